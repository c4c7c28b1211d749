"""The last weeks of load and price as charts, with what was left out or holds the bid marked."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.adapters.reports.charts import Axis
from stepbid.bidding.bids.revisions import Draft
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.history.series import PRICE
from stepbid.bidding.history.weeks import Trace, Weeks
from stepbid.bidding.market.auctions import DAY, midnight

_LEAST_WIDTH = 1.5  # so that one lost quarter-hour shows


class WeeksChart(NamedTuple):
    title: str
    y: Axis
    line: str
    left_out: str
    held: str
    """These three are SVG paths."""
    mondays: list[tuple[float, str]]


def weeks_charts(draft: Draft, zone: ZoneInfo, currency: str) -> Iterator[WeeksChart]:
    if (weeks := draft.weeks) is None:  # made by an earlier release
        return
    x, mondays = Axis(weeks.start, weeks.end, 52, 952), list(_mondays(weeks, zone))
    traces = {"Load, MW": weeks.load_mw, f"Price, {currency}/MWh": weeks.price}
    for title, trace in traces.items():
        y = Axis.around([0, *(value for value in trace.hourly if value is not None)], 126, 8)
        newest = trace.start + HOUR * len(trace.hourly)
        held = [
            (finding.since or weeks.start, finding.until or newest)
            for finding in draft.findings
            if finding.rule in draft.holds and (finding.series == PRICE) == (trace is weeks.price)
        ]
        days = [(x(monday.timestamp()), f"{monday.day} {monday:%b}") for monday in mondays]
        yield WeeksChart(
            title, y, _line(trace, x, y), _bands(trace.left_out, x), _bands(held, x), days
        )


def _line(trace: Trace, x: Axis, y: Axis) -> str:
    """Broken at each gap."""
    values = np.array(trace.hourly, float)
    hours = np.flatnonzero(np.isfinite(values))
    pens = np.where(np.diff(hours, prepend=-2) > 1, "M", "L").tolist()
    across, up = x.places(trace.start + (hours + 0.5) * HOUR), y.places(values[hours])
    return "".join(f"{pen}{a},{b}" for pen, a, b in zip(pens, across, up, strict=True))


def _bands(spans: Iterable[tuple[int, int]], x: Axis) -> str:
    edges = ((x(start), x(end)) for start, end in spans if end > x.low)
    return "".join(f"M{a},8H{max(b, round(a + _LEAST_WIDTH, 1))}V126H{a}Z" for a, b in edges)


def _mondays(weeks: Weeks, zone: ZoneInfo) -> Iterator[datetime]:
    first, last = (datetime.fromtimestamp(s, zone).date() for s in (weeks.start, weeks.end))
    days = (first + n * DAY for n in range(1, (last - first).days))
    return (midnight(day, zone).astimezone(zone) for day in days if day.weekday() == 0)
