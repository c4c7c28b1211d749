"""Results as the page, the report and the terminal show them: tables of text, and two charts."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from stepbid.adapters.reports.charts import Axis
from stepbid.adapters.reports.html import amount, templates
from stepbid.adapters.reports.results import grouped, month_of
from stepbid.bidding.desk.results import Results
from stepbid.bidding.market.auctions import DAY, midnight
from stepbid.bidding.scoring.results import HELD, DayResult, DayTotals, Figures, added
from stepbid.bidding.scoring.scores import REFERENCE, interval_of_sum
from stepbid.solver.arrays import Floats, Ints

_CHART_DAYS = 7
_BASES = {
    "cleared": "the bid, cleared at the published price",
    "cleared at the day-ahead price": "an intraday bid, cleared at the day-ahead price",
    "stopped": "a bid that a person stopped",
    "trades": "the exchange's trades",
}


class Row(NamedTuple):
    label: str
    query: dict[str, object]
    """What picks it on the page."""
    figures: list[str]
    trouble: str = ""
    remark: str = ""


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[Row]


class Chart(NamedTuple):
    title: str
    unit: str
    y: Axis
    ticks: list[tuple[float, str]]
    lines: list[tuple[str, str, str]]
    """Each with its class, its name and its SVG path."""


class ResultsView:
    def __init__(
        self, results: Results, read: Callable[[list[DayTotals]], Iterator[DayResult]]
    ) -> None:
        """`read` gives the periods of some days."""
        self._results, self._days, self._read = results, results.days, read
        self._by_name = grouped(self._days, lambda day: day.portfolio)
        self._by_day = grouped(self._days, lambda day: day.day)
        self.total = added(self._days)
        self.currency = self._days[-1].currency if self._days else ""

    def __bool__(self) -> bool:
        return bool(self._days)

    @property
    def title(self) -> str:
        names = list(self._by_name)
        whose = names[0] if len(names) == 1 else f"{len(names):,} portfolios"
        first, last = self._days[0].day, self._days[-1].day
        return f"{whose}, {first}" + f" to {last}" * (first != last)

    @property
    def shortcomings(self) -> str:
        return _shortcomings(self.total)

    @property
    def warnings(self) -> list[str]:
        trends = self._results.trends.items()
        return [f"{name}: {text}" for name, found in trends for text in found.values()]

    @property
    def conclusion(self) -> str:
        total, (name, unit) = self.total, self._saving
        if total.saved_mwh is None:
            return "There is no flat bid to compare with yet."
        share = total.saved_mwh / total.flat_imbalance_mwh if total.flat_imbalance_mwh else 0
        side = "more" if share < 0 else "less"
        text = f"The imbalance was {abs(share):.0%} {side} than a flat bid's"
        text += f", which {'lost' if getattr(total, name) < 0 else 'saved'} "
        text += f"{amount(abs(getattr(total, name)))} {unit}"
        if name == "saved_cost" and (total.saved_mwh < 0) != (getattr(total, name) < 0):
            text = text.replace(", which ", ", but at those prices the bids ")
        daily = self._daily(name)
        if interval := interval_of_sum(daily[np.isfinite(daily)]):
            return f"{text} (the saving, at 95%: {amount(interval[0])} to {amount(interval[1])})."
        return f"{text}. It takes three weeks to tell that from chance."

    @property
    def notes(self) -> list[str]:
        bases = dict.fromkeys(basis for day in self._days for basis in day.bases)
        notes = [f"Purchases are {'; or '.join(_BASES[each] for each in bases)}."] * bool(bases)
        if self.total.other_mwh:
            notes.append(
                f"The position also held {amount(self.total.other_mwh)} MWh from elsewhere."
            )
        if self.total.estimated_mwh:
            notes.append(f"{amount(self.total.estimated_mwh)} MWh are estimates for late meters.")
        if all(day.figures.imbalance_cost is None for day in self._days):
            notes.append("For costs, map imbalance prices, or set short_cost and long_cost.")
        return notes

    @property
    def by_portfolio(self) -> Table:
        rows = [
            self._row(name, {"portfolio": name}, days, days[-1].currency * self._is_mixed)
            for name, days in self._by_name.items()
        ]
        return self._table("Portfolio", rows)

    @property
    def by_month(self) -> Table:
        rows = [
            self._row(month, {"from": days[0].day, "to": days[-1].day}, days)
            for month, days in reversed(grouped(self._days, month_of).items())
        ]
        return self._table("Month", rows)

    @property
    def by_day(self) -> Table:
        rows = []
        for day, own in reversed(self._by_day.items()):
            row = self._row(f"{day:%a} {day}", {"from": day, "to": day}, own)
            if len(self._by_name) == 1:
                lacks = "; ".join(own[0].lacks)
                trouble = f"incomplete: {lacks}" if lacks and own[0].bases else lacks
                row = row._replace(trouble=trouble, remark=", ".join(own[0].bases))
            else:
                row = row._replace(trouble=_shortcomings(added(own), "portfolio"))
            rows.append(row)
        return self._table("Day", rows)

    @property
    def tables(self) -> list[Table]:
        """Less those that would only repeat the total."""
        tables = self.by_portfolio, self.by_month, self.by_day
        return [each for each in tables if len(each.rows) > 1 or each is tables[-1]]

    @property
    def worst(self) -> Table:
        rows = []
        for each in self._results.worst:
            start = each.start.astimezone(ZoneInfo(each.timezone))
            figures = [amount(mw) for mw in (each.held_mw, each.used_mw, each.imbalance_mwh)]
            figures.append("" if each.cost is None else f"{amount(each.cost)} {each.currency}")
            query = {"portfolio": each.portfolio, "from": each.day, "to": each.day}
            whose = each.portfolio * (len(self._by_name) > 1)
            rows.append(Row(f"{start:%a %Y-%m-%d %H:%M %Z}", query, figures, remark=whose))
        header = ["Period", "Held, MW", "Used, MW", "Imbalance, MWh", "Its cost"]
        return Table("The worst periods", header, rows)

    @property
    def charts(self) -> list[Chart]:
        bought = self._periods_chart() if len(self._by_name) == 1 else self._days_chart()
        has_a_course = len(self._by_day) > 1 and self.total.saved_mwh is not None
        return [bought, self._saving_chart()] if has_a_course else [bought]

    @cached_property
    def _is_mixed(self) -> bool:
        return len({day.currency for day in self._days}) > 1

    @cached_property
    def _columns(self) -> dict[str, str]:
        columns = {
            "bought_mwh": "Bought, MWh",
            "used_mwh": "Used, MWh",
            "imbalance_mwh": "Imbalance, MWh",
            "flat_imbalance_mwh": "Flat's, MWh",
        }
        if any(day.figures.imbalance_cost is not None for day in self._days):
            money = "" if self._is_mixed else f", {self.currency}"
            costs = {
                "imbalance_cost": "Cost",
                "saved_cost": "Saved",
                "operators_saved_cost": "By operators",
            }
            return columns | {name: title + money for name, title in costs.items()}
        return columns | {"saved_mwh": "Saved, MWh", "operators_saved_mwh": "By operators, MWh"}

    @property
    def _saving(self) -> tuple[str, str]:
        in_money = self.total.saved_cost is not None
        return ("saved_cost", self.currency) if in_money else ("saved_mwh", "MWh")

    def _table(self, by: str, rows: list[Row]) -> Table:
        return Table(f"By {by.lower()}", [by, *self._columns.values()], rows)

    def _row(
        self, label: str, query: dict[str, object], days: Sequence[DayTotals], remark: str = ""
    ) -> Row:
        total = added(days)
        figures = [_cell(total, name) for name in self._columns]
        return Row(label, query, figures, _shortcomings(total), remark)

    @cached_property
    def _by_date(self) -> list[Figures]:
        """With the days between that have no result."""
        first, count = self._days[0].day, (self._days[-1].day - self._days[0].day).days + 1
        return [added(self._by_day.get(first + n * DAY, [])) for n in range(count)]

    def _daily(self, name: str) -> Floats:
        return np.array([getattr(day, name) if day.days else None for day in self._by_date], float)

    def _periods_chart(self) -> Chart:
        since = self._days[-1].day - _CHART_DAYS * DAY
        days = list(self._read([day for day in self._days if day.day > since]))
        periods, zone = pd.concat([day.periods() for day in days]), ZoneInfo(days[-1].timezone)
        start, end = (
            np.concatenate([getattr(day, edge) for day in days]) for edge in ("start", "end")
        )
        x = Axis(start[0], end[-1], 52, 952)
        ticks = [(x(midnight(day.day, zone).timestamp()), f"{day.day:%a %d %b}") for day in days]
        if len(days) == 1:
            clock = ((second, datetime.fromtimestamp(second, zone)) for second in start.tolist())
            ticks = [(x(s), f"{at:%H:%M}") for s, at in clock if at.hour % 3 == at.minute == 0]
        mw = [periods[name].to_numpy() for name in ("load_mw", REFERENCE, HELD)]
        y = _upright(mw)
        paths = (_steps(start, end, values, x, y) for values in mw)
        kinds = ("used", "yesterday", "bought"), ("used", "a flat bid", "bought")
        title = "Bought against used" + ", in the last week" * (self._days[0].day <= since)
        return Chart(title, "MW", y, ticks, list(zip(*kinds, paths, strict=True)))

    def _days_chart(self) -> Chart:
        used, held = self._daily("used_mwh"), self._daily("bought_mwh") + self._daily("other_mwh")
        (x, ticks), y, start = self._across(), _upright([used, held]), np.arange(len(used))
        lines = [
            (n, n, _steps(start, start + 1, mwh, x, y))
            for n, mwh in (("used", used), ("bought", held))
        ]
        return Chart("Bought against used", "MWh a day", y, ticks, lines)

    def _saving_chart(self) -> Chart:
        (name, unit), (x, ticks) = self._saving, self._across()
        series = {("bought", "saved against a flat bid"): name}
        if getattr(self.total, f"operators_{name}"):
            series["previous", "of that, by operators' changes"] = f"operators_{name}"
        sums = {
            k: np.array([0, *accumulate(np.nan_to_num(self._daily(n)))]) for k, n in series.items()
        }
        largest = max(np.abs(values).max() for values in sums.values())
        size, word = (
            (1e6, "million ")
            if largest >= 1e7
            else (1e3, "thousand ")
            if largest >= 1e4
            else (1, "")
        )
        sums = {kind: values / size for kind, values in sums.items()}
        y = _upright(list(sums.values()))
        lines = [
            (*kind, "M" + "L".join(f"{x(n)},{up}" for n, up in enumerate(y.places(values))))
            for kind, values in sums.items()
        ]
        return Chart("Saved so far", word + unit, y, ticks, lines)

    def _across(self) -> tuple[Axis, list[tuple[float, str]]]:
        count, first = len(self._by_date), self._days[0].day
        x, form = Axis(0, count, 52, 952), "%d %b" if count < 330 else "%b %Y"
        return x, [
            (x(n), (first + n * DAY).strftime(form)) for n in range(0, count, -(-count // 7))
        ]


def _cell(total: Figures, name: str) -> str:
    """All of a column have the same places."""
    value = getattr(total, name)
    if not total.days or value is None or (not value and name.startswith("operators")):
        return ""
    return f"{value:z,.{int(name.endswith('_mwh'))}f}".replace("-", "−")


def _shortcomings(total: Figures, unit: str = "day") -> str:
    counts = (total.incomplete_days, "incomplete"), (total.days_without_a_bid, "without a bid")
    return ", ".join(
        f"{count:,} {unit}{'s' * (count > 1)} {what}" for count, what in counts if count
    )


def results_report(view: ResultsView) -> bytes:
    """One page that needs nothing else."""
    return templates().get_template("results_report.html").render(view=view).encode()


def _upright(series: Sequence[Floats]) -> Axis:
    values = np.concatenate(series)
    return Axis.around([0, *values[np.isfinite(values)].tolist()], 176, 8)


def _steps(start: Ints, end: Ints, values: Floats, x: Axis, y: Axis) -> str:
    """An SVG path, broken at each gap."""
    known = np.isfinite(values)
    start, end = start[known], end[known]
    pens = np.where(start == np.roll(end, 1), "L", "M").tolist()
    corners = zip(pens, x.places(start), y.places(values[known]), x.places(end), strict=True)
    return "".join(f"{pen}{left},{up}H{right}" for pen, left, up, right in corners)
