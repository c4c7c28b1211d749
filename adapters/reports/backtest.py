"""What a backtest found, as rows, CSV and JSON."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from stepbid.bidding.scoring.scores import REFERENCE, Refit, Score, Total, before_refit, cost


@dataclass(frozen=True)
class Report:
    title: str
    model: str
    """The chosen one."""
    auction: str
    periods: pd.DataFrame
    scores: list[Score]
    refits: list[Refit]
    timezone: str
    notes: list[str]

    @property
    def span(self) -> str:
        days = self.periods["day"]
        after = "" if self.auction == "day-ahead" else f", after {self.auction}"
        return f"{days.iloc[0]} to {days.iloc[-1]}, {len(self.periods):,} periods{after}"

    @property
    def has_cost(self) -> bool:
        return self.scores[0].cost is not None

    def tables(self) -> Iterator[tuple[list[str], list[list[str]]]]:
        """A header and rows for the imbalance, for the money if that is known, and for a refit."""
        rows = [
            [
                score.model,
                figure(score.mean_imbalance_mw),
                _ratio(score.relative),
                f"{score.covered:.0%}",
                *_saving(score.model, score.imbalance_mwh),
            ]
            for score in self.scores
        ]
        yield ["Model", "Off by, MW", "To flat", "Covered", "MWh saved", "95% interval"], rows
        if self.has_cost:
            costs = [(score.model, score.cost) for score in self.scores if score.cost]
            rows = [[model, figure(total.value), *_saving(model, total)] for model, total in costs]
            yield ["Model", "Imbalance cost", "Money saved", "95% interval"], rows
        if self.refits:
            rows = [
                [
                    refit.model,
                    _ratio(refit.day_ahead_relative),
                    figure(refit.traded_mwh),
                    *_saving(refit.model, refit.imbalance_mwh),
                    *([figure(refit.cost.saving)] if refit.cost else []),
                ]
                for refit in self.refits
            ]
            header = ["The refit of", "To flat before", "MWh traded", "MWh saved", "95% interval"]
            yield header + ["Money saved"] * self.has_cost, rows

    def conclusion(self) -> str:
        chosen = next(score for score in self.scores if score.model == self.model)
        if self.model == REFERENCE:
            return f"The flat bid was off by {figure(chosen.mean_imbalance_mw)} MW on average."
        total, what = chosen.imbalance_mwh, "MWh of imbalance"
        if chosen.cost:
            total, what = chosen.cost, "in imbalance costs"
            if (priced := cost(self.periods, REFERENCE).notna().mean()) < 0.99:
                what += f", in the {priced:.0%} of the periods that have imbalance prices"
        said = f"Against the flat bid, {self.model} {_outcome(total, what)}"
        for refit in (each for each in self.refits if each.model == self.model):
            outcome = _outcome(refit.cost or refit.imbalance_mwh, what)
            traded = f"{self.auction} traded {figure(refit.traded_mwh)} MWh"
            said += f" Against the day-ahead bid alone, {traded} and {outcome}"
        return said

    def as_json(self) -> dict[str, object]:
        return {
            "model": self.model,
            "auction": self.auction,
            "from": str(self.periods["day"].iloc[0]),
            "to": str(self.periods["day"].iloc[-1]),
            "periods": len(self.periods),
            "scores": [asdict(score) for score in self.scores],
            "refits": [asdict(refit) for refit in self.refits],
            "notes": self.notes,
        }

    def as_csv(self) -> bytes:
        periods = self.periods
        table = periods[["price", "load_mw", "quantile", "short_cost", "long_cost"]].assign(
            cleared_mw=periods[self.model], cost=cost(periods, self.model)
        )
        for score in self.scores:
            table[f"{score.model}_mw"] = periods[score.model]
        if "intraday_price" in periods:
            table["intraday_price"] = periods["intraday_price"]
            table["day_ahead_mw"] = periods.get(before_refit(self.model), periods[self.model])
        return table.to_csv(date_format="%Y-%m-%dT%H:%M:%SZ", lineterminator="\n").encode()


def figure(value: float) -> str:
    """At least three digits, and never an exponent."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return np.format_float_positional(value + 0.0, 3, fractional=False, trim="-")


def _ratio(relative: float | None) -> str:
    return "n/a" if relative is None else f"{relative:.3f}"


def _outcome(total: Total, what: str) -> str:
    is_sure = total.interval and not total.interval[0] <= 0 <= total.interval[1]
    caveat = "" if is_sure else " These days cannot tell that from chance."
    return f"{'saved' if total.saving >= 0 else 'lost'} {figure(abs(total.saving))} {what}.{caveat}"


def _saving(model: str, total: Total) -> tuple[str, str]:
    if model == REFERENCE:
        return "", ""
    interval = " to ".join(map(figure, total.interval)) if total.interval else "too few days"
    return figure(total.saving), interval
