"""Estimate a meter's load where it has no reading, from its own nearest weeks."""

import numpy as np
from numpy.typing import NDArray

from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.series import DAY_SECONDS
from stepbid.bidding.market.calendar import Calendar
from stepbid.solver.arrays import Floats, Ints

SPAN_DAYS = 28
_PRICE_BANDS = 16
_ROWS_A_BAND = 8
_ROUNDS = 8


class Estimator:
    """For any meter on one grid of intervals: a part by time of day, plus a part by price.

    Without the second, a new customer would seem to ignore the price in all the older history.
    """

    def __init__(self, start: Ints, end: Ints, prices: Readings, calendar: Calendar) -> None:
        day, hour = calendar.clock((start + end) // 2)
        self._hour, self._is_off = hour.astype(np.int64), calendar.is_day_off(day)
        # Or every new reading would change old estimates, and outdate the night's training.
        self._is_of_a_whole_day = day < calendar.clock(end[-1:])[0]
        self._price = prices.mean_over(start, end)
        # Spans are fixed in the calendar, so that old estimates stay as the window moves.
        self._span = start // (SPAN_DAYS * DAY_SECONDS)
        self._rows = int(SPAN_DAYS * 24 * HOUR / np.median(end - start)) or 1

    def fill(self, mw: Floats, wanted: NDArray[np.bool_]) -> Floats:
        """An estimate for each interval that is wanted. `mw` is NaN where it is unknown."""
        known, rows, parts = np.flatnonzero(np.isfinite(mw)), np.flatnonzero(wanted), []
        if len(of_whole_days := known[self._is_of_a_whole_day[known]]):
            known = of_whole_days
        spans, firsts = np.unique(self._span[rows], return_index=True)
        ends = np.maximum(self._span[known].searchsorted(spans, "right"), self._rows)
        for own, end in zip(np.split(rows, firsts[1:]), ends, strict=True):
            parts.append(self._from(known[end - self._rows : end], mw, own))
        return np.concatenate(parts)

    def _from(self, seen: Ints, mw: Floats, rows: Ints) -> Floats:
        both = np.concatenate((seen, rows))
        hour, band = self._hour[both], _bands(self._price[both], len(seen))
        estimate = np.full(len(both), mw[seen].mean())
        # Each factor in turn takes the mean of what is left, which converges on least squares.
        for factor in *(hour, band) * _ROUNDS, hour + 24 * self._is_off[both]:
            own, left = factor[: len(seen)], mw[seen] - estimate[: len(seen)]
            sums, counts = (np.bincount(own, each, 48) for each in (left, None))
            estimate += (sums / counts.clip(1))[factor]
        return estimate[len(seen) :].clip(mw[seen].min(), mw[seen].max())


def _bands(price: Floats, seen: int) -> Ints:
    """Of equal shares of the first `seen` prices. No price is a band of its own."""
    known = np.sort(price[:seen][np.isfinite(price[:seen])])
    count = min(len(known) // _ROWS_A_BAND, _PRICE_BANDS)
    edges = known[np.arange(1, count) * len(known) // max(count, 1)]
    return np.where(np.isnan(price), _PRICE_BANDS, edges.searchsorted(price, "right"))
