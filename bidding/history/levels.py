"""Find where a series has left the size that it had before."""

from collections.abc import Iterator

import numpy as np

from stepbid.bidding.history.findings import Finding, during
from stepbid.bidding.history.series import PRICE, Series, ranked
from stepbid.solver.arrays import Floats, Ints

_LEAST_DAYS, _DAYS_BEFORE = 5, 28  # that a change is compared with
_OLD_DAYS = 60
_BEYOND = 1.5  # times the highest day before, or under the lowest
_LEAST_FACTOR, _LEAST_PRICE_FACTOR = 1.8, 5
_LEAST_PAST_FACTOR = 3
_GROSS = 30  # no spread explains this factor
RESCALE = "`unit` and `scale` apply to all rows, so correct these, or convert them in `query`"


def level_changes(series: Series, recently: int) -> Iterator[Finding]:
    """Each is compared with the days before it, which it cannot have moved."""
    highs = series.highs
    if len(highs) <= _LEAST_DAYS or highs.max() < _BEYOND * highs.min():
        return
    highest, lowest = np.maximum.accumulate(highs)[:-1], _second_lowest_before(highs)
    rises = highs[1:] > _BEYOND * highest
    falls = np.maximum(highs[1:], highs[-1]) < lowest / _BEYOND
    found = 0
    for day in (np.flatnonzero(rises | falls) + 1).tolist():
        # The first days of a window may be the last of an outage that was dealt with long ago.
        if day < max(found + 3, _DAYS_BEFORE if len(highs) - day > _OLD_DAYS else _LEAST_DAYS):
            continue
        is_rise = rises[day - 1]
        limit = _BEYOND * highest[day - 1] if is_rise else lowest[day - 1]
        beyond = day + np.flatnonzero(highs[day:] > limit if is_rise else highs[day:] < limit)
        if (change := _change(series, day, beyond)) and (change.until or recently) >= recently:
            found = day
            yield change


def _change(series: Series, day: int, beyond: Ints) -> Finding | None:
    """From `day` to the last of the days that are `beyond` those before, if most of them are."""
    highs, end = series.highs, int(beyond[-1]) + 1
    before, after = slice(max(day - _DAYS_BEFORE, 0), day), slice(day, min(day + _DAYS_BEFORE, end))
    old = ranked(highs[before], 0.5)
    factor = ranked(highs[after], 0.5 if highs[day] > old else 0.7) / old
    if len(beyond) < 0.6 * (end - day) or not _is_unlike_before(series, before, after, factor):
        return None
    until = None
    if len(highs) - end > min(2, len(beyond) // 2):  # two days short of the end may be a weekend
        # What is over matters only if it inflates the bid. Holidays and dear weeks pass.
        if series.name == PRICE or factor < _LEAST_PAST_FACTOR or len(beyond) < 2:
            return None
        until = series.start_of(series.active[end - 1] + 1)
    since, mw = _onset(series, day, old, factor), ranked(series.means[before], 0.5)
    text = scaled(series, factor, since, until)
    return Finding("level", series.name, text, RESCALE, since, until, factor, mw * abs(factor - 1))


def _second_lowest_before(highs: Floats) -> Floats:
    """For each day but the first. One holiday in the weeks before must not hide a change."""
    padded = np.concatenate((np.full(_DAYS_BEFORE - 1, np.inf), highs[:-1]))
    return np.sort(padded[np.arange(len(highs) - 1)[:, None] + np.arange(_DAYS_BEFORE)])[:, 1]


def _is_unlike_before(series: Series, before: slice, after: slice, factor: float) -> bool:
    """Whether the series' own ups and downs fail to explain a change by this factor."""
    old, days = series.highs[before], after.stop - after.start
    usual, size = ranked(old, 0.5), max(factor, 1 / factor)
    if factor < 1 and days <= 2 * _longest_lull(series, before.stop, 2 * usual * factor):
        return False
    if size >= _GROSS:
        return True
    spread = ranked(old, 0.9) / usual if factor > 1 else usual / ranked(old, 0.1)
    least = _LEAST_PRICE_FACTOR if series.name == PRICE else _LEAST_FACTOR
    if size < max(least * (1 + 1 / days**2), _BEYOND * spread ** (1.5 + 1.5 / days)):
        return False
    # A wrong unit scales the base load too. A holiday, a cold spell or a dear week does not.
    base, new_base = ranked(series.lows[before], 0.5), ranked(series.lows[after], 0.5)
    return base < 0.05 * usual or (new_base > base * factor**0.5) == (factor > 1)


def _longest_lull(series: Series, day: int, high: float) -> int:
    """The most days in a row, before this one, that were idle or stayed below `high`."""
    busy = series.active[:day][series.highs[:day] > high]
    return int(np.diff(busy[-3 * _DAYS_BEFORE :]).max(initial=1)) - 1


def _onset(series: Series, day: int, old: float, factor: float) -> int:
    """The first large reading of a rise, or the end of the last one before a fall."""
    readings = series.readings
    first, last = series.start_of(series.active[day - 1]), series.start_of(series.active[day] + 1)
    is_near = (readings.start >= first) & (readings.start < last)
    is_large = is_near & (np.abs(readings.value) > old * min(factor**0.5, 3))
    edges = readings.start[is_large][:1] if factor > 1 else readings.end[is_large][-1:]
    return int(edges[0]) if len(edges) else series.start_of(series.active[day])


def scaled(series: Series, factor: float, since: int, until: int | None = None) -> str:
    times = f"{float(f'{max(factor, 1 / factor):.2g}'):,.10g}"
    size = f"about {times} times" if factor > 1 else f"about 1/{times} of"
    cause = _likely_unit(factor, series.name == PRICE)
    return f"reads {size} its usual size {during(since, until)}, as if {cause}"


def _likely_unit(factor: float, is_price: bool) -> str:
    units = (
        {1e-3: "per kWh", 0.1: "in ct/kWh", 100: "in cents", 1e3: "per MWh and read as per kWh"}
        if is_price
        else {1e3: "in kW", 1e6: "in W", 1e-3: "in MW and read as kW"}
    )
    for usual, unit in units.items():
        if 1 / 3 < factor / usual < 3:
            return f"it were {unit}"
    if is_price:
        return "its currency or unit had changed"
    if 3 < max(factor, 1 / factor) < 5:
        return "MW and MWh a quarter-hour were mixed up"
    return "its unit or the meter's factor had changed"
