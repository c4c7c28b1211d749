"""Results as JSON and CSV, for the API and the command line alike. These fields are public."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Self, TypeVar

from pydantic import BaseModel, Field

from stepbid.adapters.formats.neutral import as_text
from stepbid.bidding.desk.results import Results
from stepbid.bidding.scoring.results import (
    HELD,
    Basis,
    DayResult,
    DayTotals,
    Figures,
    WorstPeriod,
    added,
    column,
)
from stepbid.bidding.scoring.scores import REFERENCE, cost
from stepbid.config.markets import AUCTIONS

K = TypeVar("K", str, date)


def grouped(days: Iterable[DayTotals], key: Callable[[DayTotals], K]) -> dict[K, list[DayTotals]]:
    groups = defaultdict(list)
    for day in days:
        groups[key(day)].append(day)
    return dict(sorted(groups.items()))


def month_of(day: DayTotals) -> str:
    return f"{day.day:%Y-%m}"


class MonthFigures(Figures):
    month: str


class DayFigures(Figures):
    day: date
    complete: bool
    lacks: list[str]
    bases: list[Basis] = Field(description="How its purchases are known.")


class PortfolioResults(Figures):
    name: str
    currency: str
    warnings: dict[str, str] = Field(description="About the last 28 days, by the kind of alert.")
    by_month: list[MonthFigures]
    by_day: list[DayFigures]

    @classmethod
    def of(cls, days: Sequence[DayTotals], warnings: dict[str, str]) -> Self:
        months = grouped(days, month_of).items()
        return cls(
            **dict(added(days)),
            name=days[0].portfolio,
            currency=days[-1].currency,
            warnings=warnings,
            by_month=[MonthFigures(**dict(added(own)), month=month) for month, own in months],
            by_day=[
                DayFigures(
                    **dict(d.figures), day=d.day, complete=not d.lacks, lacks=d.lacks, bases=d.bases
                )
                for d in days
            ],
        )


class ResultsDocument(BaseModel):
    portfolios: list[PortfolioResults]
    worst_periods: list[WorstPeriod]

    @classmethod
    def of(cls, results: Results) -> Self:
        by_name = grouped(results.days, lambda day: day.portfolio).items()
        portfolios = [
            PortfolioResults.of(days, results.trends.get(name, {})) for name, days in by_name
        ]
        return cls(portfolios=portfolios, worst_periods=results.worst)


_HEADER = (
    *("portfolio", "day", "period", "start_utc", "end_utc", "currency"),
    *(f"{name.replace('-', '_')}_{what}" for name in AUCTIONS for what in ("mw", "price", "basis")),
    *("bought_mw", "other_mw", "used_mw", "estimated_mw", "short_mwh", "imbalance_cost"),
    *("flat_mw", "flat_cost", "operators_mw", "day_complete"),
)


def results_csv(days: Iterable[DayResult]) -> Iterator[bytes]:
    """A row for each period, a day at a time. What is not known is an empty cell."""
    yield _lines([_HEADER])
    for result in days:
        periods, count = result.periods(), len(result.start)
        purchases = {each.auction: each for each in result.purchases}
        columns: list[Sequence[object]] = [
            [as_text(result.portfolio)] * count,
            [result.day] * count,
            range(1, count + 1),
            *([_stamp(second) for second in edge] for edge in (result.start, result.end)),
            [as_text(result.currency)] * count,
        ]
        for each in map(purchases.get, AUCTIONS):
            columns += (each.mw, each.price, [each.basis] * count) if each else [[None] * count] * 3
        figures = (
            *(periods[name] for name in ("bought_mw", "other_mw", "load_mw", "estimated_mw")),
            (periods["load_mw"] - periods[HELD]) * periods["hours"],
            cost(periods, HELD),
            periods[REFERENCE],
            cost(periods, REFERENCE),
        )
        columns += (column(each.to_numpy()) for each in figures)
        columns += result.changed_mw, ["false" if result.totals().lacks else "true"] * count
        yield _lines(zip(*columns, strict=True))


def _stamp(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y-%m-%dT%H:%M:%SZ}"


def _lines(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    # Text is quoted, or a spreadsheet that splits at semicolons would start a cell inside a name.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
