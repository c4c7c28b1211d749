"""Find a load that is shifted in time, against the prices or against its own daily shape.

Both tests compare changes from hour to hour, on which a change of level has no bearing.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from stepbid.bidding.history.findings import Finding
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.series import Series
from stepbid.bidding.market.auctions import in_words
from stepbid.bidding.market.calendar import Calendar
from stepbid.solver.arrays import Floats, Ints

ADVICE = "check `timezone` and `stamps`"
_MOST_HOURS = 12
_PADDING = np.zeros(_MOST_HOURS)
# A shape with two like peaks fits 11 hours late as well as one hour early.
_PENALTIES = 0.005 * np.abs(np.arange(-_MOST_HOURS, _MOST_HOURS + 1))
_SPANS = 3, 5, 7, 10, 14, 21, 28, 42, 60  # days that a shift may have lasted
_LEAST_DAYS, _DAYS_BEFORE = 7, 28  # that teach the daily shape


class _Match(NamedTuple):
    """How well the newest days of a load follow what was expected, at the best shift."""

    hours_late: int
    shifted: float
    unshifted: float
    """Both are correlations."""
    gains: Floats
    """What the shift gains, by day and hour, also before the span."""
    days: int

    def is_clear(self, least: float, standard_errors: float) -> bool:
        """Beyond chance, and day after day."""
        if not self.hours_late or self.shifted <= max(least, 5 / (24 * self.days) ** 0.5):
            return False
        gains = self.gains[-self.days :].sum(axis=1)
        return bool(gains.mean() * self.days**0.5 > standard_errors * gains.std(ddof=1))


def _best_match(seen: Floats, expected: Floats, days: int) -> _Match:
    """Over the newest `days` of both."""
    hours = 24 * days
    padded = np.concatenate((_PADDING, expected, _PADDING))
    newest, due = seen[-hours:], expected[-hours:]
    match = np.correlate(padded[-hours - 2 * _MOST_HOURS :], newest)[::-1]
    match /= (newest @ newest * (due @ due)) ** 0.5 or 1
    best = int((match - _PENALTIES).argmax())
    hours_late = best - _MOST_HOURS
    gains = seen * (padded[_MOST_HOURS - hours_late :][: len(seen)] - expected)
    return _Match(hours_late, match[best], match[_MOST_HOURS], gains.reshape(-1, 24), days)


def clock_shifts(
    loads: Iterable[Series], prices: Readings, calendar: Calendar, most_days: int
) -> Iterator[Finding]:
    """In the newest `most_days`."""

    @cache  # most meters of a pool cover the same hours
    def price_and_hour(end: int, days: int) -> tuple[Floats, Ints]:
        starts = end + HOUR * np.arange(-24 * days, 0)
        price = _changes(prices.mean_over(starts, starts + HOUR))
        return price, calendar.clock(starts)[1].astype(np.int64)

    for load in loads:
        if (days := min(most_days, load.days)) >= _LEAST_DAYS:
            yield from _shift_of(load, *price_and_hour(load.end, days))


def _shift_of(load: Series, price: Floats, hour: Ints) -> Iterator[Finding]:
    mw = _changes(load.hourly[-len(price) :])
    if match := _against_prices(mw, price, hour):
        sign = "responds to the price of {} more than to its own"
        side = "earlier" if match.hours_late > 0 else "later"
    elif match := _against_its_past(mw, price, hour):
        sign = "runs through its daily shape {} than it did"
        side = "later" if match.hours_late > 0 else "earlier"
    else:
        return
    hours, lasted = (
        abs(match.hours_late),
        int(np.cumsum(match.gains[::-1].sum(axis=1)).argmax()) + 1,
    )
    since = load.start_of(load.days - lasted)
    sign = sign.format(f"{hours} hour{'s' * (hours > 1)} {side}")
    text = f"{sign}, since about {in_words(since)[:10]}, as if stamps were shifted"
    # Its onset is too rough to know it again by, so an approval goes by the hours alone.
    yield Finding("clock", load.name, text, ADVICE, size=match.hours_late, mw=load.usual_mean)


def _against_prices(mw: Floats, price: Floats, hour: Ints) -> _Match | None:
    """A load that responds to price at all falls most as its own hour's price rises."""
    everything, days = slice(None), len(mw) // 24
    dearer = _surprises(price, hour, everything)
    if dearer @ dearer < 0.05 * (price @ price):  # a tariff that is the same every day
        return None
    own = _surprises(mw, hour, everything)
    # A load that peaks with the price, as a cause of it, echoes it faintly at other hours.
    least = 0.5 if mw @ price > 0.3 * (mw @ mw * (price @ price)) ** 0.5 else 0.25
    for span in days, *(span for span in reversed(_SPANS) if span < days):
        match = _best_match(own, -dearer, span)
        # A load that rises with its own price seems to fall with the next hour's, half as much.
        if -match.shifted < match.unshifted < match.shifted / 1.5 and match.is_clear(least, 4.5):
            return match
    return None


def _against_its_past(mw: Floats, price: Floats, hour: Ints) -> _Match | None:
    """The weeks before each span say what to expect of an hour of the day and of its price."""
    for span in (span for span in _SPANS if span + _LEAST_DAYS <= len(mw) // 24):
        seen, before = slice(-24 * (span + _DAYS_BEFORE), None), slice(-24 * span)
        own, dearer = (_surprises(each[seen], hour[seen], before) for each in (mw, price))
        slope = own[before] @ dearer[before] / (dearer[before] @ dearer[before] or 1)
        match = _best_match(mw[seen], mw[seen] - own + slope * dearer, span)
        # The shift must explain a fifth of what was unexplained, and more in under a week.
        left = (1 - match.unshifted) * 0.8 ** max(7 / span, 1)
        is_better = match.shifted > max(1 - left, match.unshifted + 0.05)
        if is_better and match.is_clear(0.5, 3) and not _on_a_timer(match, mw, price, hour[seen]):
            return match
    return None


def _on_a_timer(match: _Match, mw: Floats, price: Floats, hour: Ints) -> bool:
    """A timer, or the sun, ignores a change of the clocks. A load that follows price does not."""
    if (hour[-1] - hour[0] - (len(hour) - 1) - match.hours_late) % 24:
        return False
    to_price = _best_match(mw, -price, match.days)
    return to_price.shifted < 0.25 or to_price.hours_late * match.hours_late <= 0


def _changes(hourly: Floats) -> Floats:
    """Under a root, so that a few large ones cannot decide."""
    changes = np.nan_to_num(np.diff(hourly, prepend=np.nan))
    return np.asarray(np.sign(changes) * np.sqrt(np.abs(changes)))


def _surprises(changes: Floats, hour: Ints, usual: slice) -> Floats:
    """Less what is usual at that time of day."""
    counts = np.maximum(np.bincount(hour[usual], minlength=24), 1)
    return changes - (np.bincount(hour[usual], changes[usual], 24) / counts)[hour]
