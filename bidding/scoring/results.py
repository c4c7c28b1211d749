"""What a delivered day's bids bought against what was used. The models are a stored format."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from stepbid.bidding.history.findings import in_brief
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.history.series import meter_named
from stepbid.bidding.scoring.scores import REFERENCE, cost, imbalance_mwh
from stepbid.solver.arrays import Floats

Column = list[float | None]
"""By period, and None where it is not known."""
Basis = Literal["trades", "cleared", "cleared at the day-ahead price", "stopped"]
HELD, UNCHANGED = "held", "unchanged"


def column(values: Floats) -> Column:
    return [None if np.isnan(value) else value for value in (values.round(6) + 0.0).tolist()]


def array(values: Column) -> Floats:
    return np.array(values, float)


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Purchase(Frozen):
    """What one auction's bid bought, less what it sold."""

    auction: str
    revision: int | None
    basis: Basis
    mw: Column
    price: Column


class Figures(Frozen):
    """Sums over days. Money is in the market's currency, and null where it is not known."""

    days: int = Field(default=0, description="With a bid. The other figures are of these alone.")
    incomplete_days: int = 0
    days_without_a_bid: int = 0
    bought_mwh: float = Field(default=0, description="In all auctions, less what was sold.")
    other_mwh: float = Field(default=0, description="Held besides, such as a forward purchase.")
    used_mwh: float = 0
    estimated_mwh: float = Field(default=0, description="Of that used, for meters that are late.")
    imbalance_mwh: float = Field(default=0, description="Short plus long.")
    short_mwh: float = Field(default=0, description="Short less long.")
    flat_imbalance_mwh: float | None = None
    saved_mwh: float | None = Field(default=None, description="Against the flat bid.")
    operators_saved_mwh: float = Field(default=0, description="Against the bids as fitted.")
    paid: float | None = Field(default=None, description="For what was bought.")
    imbalance_cost: float | None = Field(
        default=None, description="Over buying exactly the load at the day-ahead price."
    )
    intraday_cost: float | None = Field(default=None, description="Over the day-ahead price.")
    flat_cost: float | None = None
    saved_cost: float | None = Field(default=None, description="Less the intraday cost.")
    operators_saved_cost: float | None = None


_MONEY = [name for name in Figures.model_fields if name == "paid" or name.endswith("_cost")]


class DayTotals(Frozen):
    """All that is needed of a day without its periods."""

    portfolio: str
    day: date
    currency: str
    bases: list[Basis]
    lacks: list[str]
    figures: Figures
    worst_mwh: float
    worst_cost: float | None


def added(days: Sequence[DayTotals]) -> Figures:
    """Two currencies have no sum."""
    is_mixed, sums = len({day.currency for day in days}) > 1, dict[str, Any]()
    for name in Figures.model_fields.keys() - set(_MONEY * is_mixed):
        values = [value for day in days if (value := getattr(day.figures, name)) is not None]
        sums |= {name: round(sum(values), 6)} if values else {}
    return Figures(**sums)


class DayResult(Frozen):
    portfolio: str
    day: date
    timezone: str
    currency: str
    start: list[int]
    end: list[int]
    meters: list[str]
    """Those that the bid was for."""
    purchases: list[Purchase]
    other_mw: Column
    changed_mw: Column
    """What operators' changes added to the position."""
    flat_mw: Column
    price: Column
    load_mw: Column
    estimated_mw: Column
    unread_meters: list[str]
    short_cost: Column
    long_cost: Column
    is_costed: bool
    """Whether it has a way to price an imbalance, though this day's prices may be late."""

    def updated(self, **columns: Floats) -> Self:
        """A source may drop its old rows. What it has lost wholly is kept as it was."""
        new = {name: column(each) for name, each in columns.items() if np.isfinite(each).any()}
        return self.model_copy(update=new)

    def periods(self) -> pd.DataFrame:
        """In the backtest's columns, so that it is scored alike."""
        hours, price = (np.array(self.end) - self.start) / HOUR, array(self.price)
        bought, paid, premium = np.zeros((3, len(hours))) * (1 if self.purchases else np.nan)
        for each in self.purchases:
            mwh, at = array(each.mw) * hours, array(each.price)
            bought += array(each.mw)
            paid += np.where(mwh == 0, 0, mwh * at)
            premium += np.where((mwh == 0) | (each.auction == "day-ahead"), 0, mwh * (at - price))
        held = bought + array(self.other_mw)
        kept = "price", "load_mw", "estimated_mw", "other_mw", "short_cost", "long_cost"
        own = {"hours": hours, "bought_mw": bought, "paid": paid, "intraday_cost": premium}
        totals = {
            HELD: held,
            UNCHANGED: held - array(self.changed_mw),
            REFERENCE: array(self.flat_mw),
        }
        return pd.DataFrame({name: array(getattr(self, name)) for name in kept} | own | totals)

    def totals(self) -> DayTotals:
        periods = self.periods()
        lacks = list(self._lacks(periods)) if self.purchases else ["no bid"]
        return DayTotals(
            portfolio=self.portfolio,
            day=self.day,
            currency=self.currency,
            bases=list(dict.fromkeys(each.basis for each in self.purchases)),
            lacks=lacks,
            figures=_figures(periods, bool(lacks))
            if self.purchases
            else Figures(days_without_a_bid=1),
            worst_mwh=_known(imbalance_mwh(periods, HELD).max()) or 0,
            worst_cost=_known(cost(periods, HELD).max()),
        )

    def _lacks(self, periods: pd.DataFrame) -> Iterator[str]:
        no_cost = (periods["short_cost"] + periods["long_cost"]).isna()
        for text, rows in (
            ("no load", periods["load_mw"].isna()),
            ("load estimated in part", periods["estimated_mw"] > 0),
            ("no price", (periods["price"] + periods["bought_mw"]).isna()),
            ("no position", periods["other_mw"].isna() & periods["bought_mw"].notna()),
            ("no imbalance price", no_cost & periods["price"].notna() & self.is_costed),
        ):
            if rows.any():
                yield f"{text} in {rows.sum()} of {len(rows)} periods"
        if self.unread_meters:
            yield in_brief([f"no readings of {meter_named(key)}" for key in self.unread_meters])


def _figures(periods: pd.DataFrame, is_incomplete: bool) -> Figures:
    """A difference is summed over the periods that have both sides of it."""
    hours, intraday = periods["hours"], periods["intraday_cost"]
    own, flat, unchanged = (imbalance_mwh(periods, each) for each in (HELD, REFERENCE, UNCHANGED))
    money = {each: cost(periods, each) for each in (HELD, REFERENCE, UNCHANGED)}
    series = {
        "bought_mwh": periods["bought_mw"] * hours,
        "other_mwh": periods["other_mw"] * hours,
        "used_mwh": periods["load_mw"] * hours,
        "estimated_mwh": periods["estimated_mw"] * hours,
        "imbalance_mwh": own,
        "short_mwh": (periods["load_mw"] - periods[HELD]) * hours,
        "flat_imbalance_mwh": flat[own.notna()],
        "saved_mwh": flat - own,
        "operators_saved_mwh": unchanged - own,
        "paid": periods["paid"],
        "imbalance_cost": money[HELD],
        "intraday_cost": intraday,
        "flat_cost": money[REFERENCE][own.notna()],
        "saved_cost": money[REFERENCE] - money[HELD] - intraday,
        "operators_saved_cost": money[UNCHANGED] - money[HELD],
    }
    sums = {name: _known(each.sum(min_count=1)) for name, each in series.items()}
    known = {name: value for name, value in sums.items() if value is not None}
    return Figures.model_validate({"days": 1, "incomplete_days": int(is_incomplete)} | known)


def _known(value: float) -> float | None:
    return None if np.isnan(value) else round(float(value), 6) + 0.0


class WorstPeriod(Frozen):
    portfolio: str
    day: date
    period: int
    start: datetime
    timezone: str
    currency: str
    held_mw: float
    used_mw: float
    imbalance_mwh: float
    cost: float | None


def worst_periods(days: Iterable[DayResult], count: int, *, by_cost: bool) -> list[WorstPeriod]:
    found = []
    for result in days:
        periods = result.periods()
        mwh, money = imbalance_mwh(periods, HELD), cost(periods, HELD)
        for row in (money if by_cost else mwh)[mwh > 0].dropna().nlargest(count).index:
            found.append(
                WorstPeriod(
                    **result.model_dump(include={"portfolio", "day", "timezone", "currency"}),
                    period=row + 1,
                    start=datetime.fromtimestamp(result.start[row], UTC),
                    held_mw=periods[HELD][row],
                    used_mw=periods["load_mw"][row],
                    imbalance_mwh=mwh[row],
                    cost=_known(money[row]),
                )
            )
    return sorted(found, key=lambda p: -((p.cost or 0) if by_cost else p.imbalance_mwh))[:count]
