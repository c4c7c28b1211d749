"""Faults with a shape of their own: a running total, a flipped sign, a series off or stuck."""

from collections.abc import Iterator

import numpy as np

from stepbid.bidding.history.findings import CORRECT, Finding, Rule, during
from stepbid.bidding.history.levels import RESCALE, scaled
from stepbid.bidding.history.outages import find_outages
from stepbid.bidding.history.readings import HOUR
from stepbid.bidding.history.series import DAY_SECONDS, PRICE, Series, ranked, runs_of
from stepbid.bidding.market.auctions import in_words

_RISING_HOURS = 24  # no load rises for a whole day
_RISES_TO_A_RESET = 4
_FROZEN_HOURS = 12
_FLIPPED_HOURS = 2
_NEGATIVE_DAYS = 2  # a stormy Sunday's prices may all be negative


def running_total(meter: Series) -> Iterator[Finding]:
    hours = np.flatnonzero(np.isfinite(meter.hourly))
    sizes = np.abs(meter.hourly[hours])
    steps = np.diff(sizes)
    # A reset goes to nearly zero, though its own hour may average before and after.
    is_reset = np.minimum(sizes[1:], np.append(sizes[2:], 0)) < 0.2 * sizes[:-1]
    falls = np.where(is_reset, _RISES_TO_A_RESET, _RISING_HOURS) * (steps < 0)
    score = np.cumsum(((steps > 0) - falls)[::-1])[::-1]
    if score.max(initial=0) >= _RISING_HOURS:
        since = meter.start + int(hours[score.argmax()]) * HOUR
        text = f"has done little but rise since {in_words(since)}, like a register's running total"
        mw = ranked(sizes[-24:], 1)
        yield Finding("cumulative", meter.name, text, "set `cumulative = true`", since, mw=mw)


def flipped_sign(series: Series) -> Iterator[Finding]:
    """Only of a series that keeps to one sign. A battery or a solar roof changes sides daily."""
    if not np.fmin.reduce(series.hourly) < 0 < np.fmax.reduce(series.hourly):
        return
    hours = np.flatnonzero(np.abs(series.hourly) > 0.02 * series.usual_high)
    values = series.hourly[hours]
    values = values * np.sign(ranked(values[:72], 0.5))  # its first days say which is its own
    first, last = runs_of(values < 0)
    if not len(first):
        return
    start, end = (series.start + HOUR * edge for edge in (hours[first], hours[last] + 1))
    lasts = last == len(values) - 1
    is_long = (end - start >= DAY_SECONDS) & (last - first >= 8)
    if series.name == PRICE:
        is_long &= lasts | (end - start >= _NEGATIVE_DAYS * DAY_SECONDS)
    else:
        is_long |= lasts & (last - first + 1 >= _FLIPPED_HOURS)
    other_side = np.add.reduceat(-values.clip(max=0), first)
    usual = ranked(values[values > 0], 0.5)
    stray_share = 0.05 if series.name == PRICE else 0.002  # prices do dip below zero
    if other_side[~is_long].sum() > stray_share * values.clip(0).sum():
        return
    # A mirror image is as large as the original. A first sunny noon exports only a little.
    is_mirrored = other_side / (last - first + 1) > usual / 2
    for run in np.flatnonzero(is_long & is_mirrored):
        since, until = int(start[run]), None if lasts[run] else int(end[run])
        text = f"has the opposite sign {during(since, until)}, as if import and export were swapped"
        advice = "`scale = -1` turns all rows, so correct these, or turn them in `query`"
        yield Finding("sign", series.name, text, advice, since, until, mw=2 * series.usual_mean)


def long_off(series: Series, recently: int) -> Iterator[Finding]:
    """The outages that were not left out: one that still lasts, or one as long as a season."""
    readings = series.readings
    for outage in find_outages(series):
        since, end = outage.start, outage.end
        if end < readings.end[-1]:
            if outage.is_a_season and end > recently:
                text = f"{outage.sign}, which is too long to leave out: it may be a season"
                yield Finding("off", series.name, text, CORRECT, since, end, mw=series.usual_mean)
            continue
        is_before = series.start + (series.active + 1) * DAY_SECONDS <= since
        high, mw = ranked(series.highs[is_before], 0.5), ranked(series.means[is_before], 0.5)
        values = np.abs(readings.value[readings.start >= since])
        factor = ranked(values, 0.9) / high if high else 0
        if series.name == PRICE and factor:
            text = scaled(series, factor, since)
            yield Finding("level", PRICE, text, RESCALE, since, size=factor)
            continue
        cause = "the feed has failed" if series.name == PRICE else "the meter or the plant is off"
        unit = ", or its `unit` has changed" if factor else ""
        text = (
            f"has read {'nearly ' * bool(values.any())}zero since {in_words(since)}, far longer "
            f"than usual: {cause}{unit}"
        )
        yield Finding("off", series.name, text, CORRECT, since, mw=mw)


def frozen(series: Series) -> Iterator[Finding]:
    """Pumps that are often off for long are not stuck, and nor is a load that never varies."""
    readings, value = series.readings, series.readings.value[-1]
    if (readings.value[readings.end > readings.end[-1] - _FROZEN_HOURS * HOUR] != value).any():
        return
    run = np.cumsum(np.diff(readings.value, prepend=readings.value[:1]) != 0)
    hours = np.bincount(run, (readings.end - readings.start) / HOUR)
    if len(hours) < 2 or hours[-1] < _FROZEN_HOURS:
        return
    alike = np.unique(run[readings.value == value])[:-1]
    # A load that moves between a few levels, each for long, may well stay at a new one.
    if hours[-1] > 2 * max(hours[alike].max(initial=0), np.median(hours[:-1])):
        since = int(readings.start[np.searchsorted(run, run[-1])])
        text = (
            f"has been {value:g} for {hours[-1]:.0f} hours, since {in_words(since)}, far longer "
            "than ever before, as if its feed were stuck"
        )
        # At zero it will soon be an outage, and one approval should do for both.
        rule: Rule = "frozen" if value else "off"
        mw = max(series.usual_mean, abs(value))
        yield Finding(rule, series.name, text, CORRECT, since, mw=mw)
