"""Find a few readings far above the rest: too few to be a level, and no known placeholder."""

from collections.abc import Iterator

import numpy as np

from stepbid.bidding.history.findings import CORRECT, Finding
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.responding import at_extreme_prices
from stepbid.bidding.history.series import DAY_SECONDS, Series, is_scattered, ranked, runs_of
from stepbid.bidding.market.auctions import in_words

_FAR = 20  # times a day's usual high
_FAR_IF_REPEATED, _LEAST_REPEATS = 3, 5  # the very same value, again and again
_RECORD = 4  # times the highest before, for the newest day, where a fault may just have begun
_FAR_IF_OLD = 100  # of older history, only what would bend a learned model is worth a hold


def spikes(meter: Series, prices: Readings, recently: int) -> Iterator[Finding]:
    readings, size = meter.readings, np.abs(meter.readings.value)
    # Long spells move the second of these, and many lone rows the first.
    usual = min(meter.usual_high, ranked(size[size > 0], 0.9))
    peak, newest_day = size.argmax(), np.searchsorted(readings.start, meter.end - DAY_SECONDS)
    limit = min(_FAR * usual, _RECORD * size[:newest_day].max(initial=usual))
    is_near_peak = size > size[peak] / _RECORD
    is_repeat = readings.value == readings.value[peak]
    if is_repeat.sum() >= _LEAST_REPEATS and is_scattered(readings, is_repeat):
        limit, is_near_peak = min(limit, _FAR_IF_REPEATED * usual), is_repeat
    if not 0 < limit < size[peak]:
        return
    first, last = runs_of(is_near_peak)
    bouts = 1 + (readings.start[first[1:]] - readings.end[last[:-1]] > DAY_SECONDS).sum()
    # A standby boiler gets there now and then, or every day.
    is_often = bouts > 2 or len(first) > meter.days / 3
    is_habit = is_often and (
        not is_scattered(readings, is_near_peak)
        or at_extreme_prices(prices, readings.start[is_near_peak], cheap=readings.value[peak] > 0)
    )
    # The newest of them is named, so that the approval of an earlier one does not cover it.
    peak = first[-1] + size[first[-1] : last[-1] + 1].argmax()
    factor, when = float(size[peak] / usual), int(readings.start[peak])
    if is_habit or (when < recently and factor < _FAR_IF_OLD):
        return
    mwh = float((size * (readings.end - readings.start))[size > limit].sum()) / HOUR
    text = (
        f"read {readings.value[peak]:,.6g} MW at {in_words(when)}, {factor:,.0f} times its usual "
        "high, as if in another `unit` or a placeholder"
    )
    yield Finding(
        "spike", meter.name, text, CORRECT, when, int(readings.end[peak]), factor, mwh / 24
    )
