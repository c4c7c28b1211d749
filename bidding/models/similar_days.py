"""The model `similar` as one of the forecasts that `auto` blends, with its record."""

from functools import partial

import numpy as np

from stepbid.bidding.models.memory import Memory, remembered
from stepbid.bidding.models.profiles import Profiles
from stepbid.bidding.models.weighted import Similar, Timeline
from stepbid.solver import fit_curve
from stepbid.solver.arrays import Floats

_STEPS = 12


class SimilarDays:
    def __init__(self, profiles: Profiles, past: Timeline, days: int, memory: Memory) -> None:
        self._profiles, self._past, self._days, self._memory = profiles, past, days, memory
        self._gate = profiles.gate

    def tomorrow(self, prices: Floats) -> Floats:
        """MW by slot and price. Unlike a past day's, it may use this morning's load too."""
        day, slots = int(self._profiles.days[-1]), self._gate.slots
        past = self._past.days(self._known_on(day)[0], day)
        return self._forecast(past, -1, range(slots), np.tile(prices, (slots, 1)))

    def record(self, rows: slice) -> Floats:
        p, table = self._profiles, np.empty_like(self._profiles.load[rows])
        if not (days := p.days[rows].tolist()):
            return table
        checksums = self._past.checksums(self._known_on(days[0])[0], self._known_on(days[-1])[1])
        for n, day in enumerate(days):
            row, key = rows.start + n, (f"record of similar {self._gate.load_lag}", day)
            inputs = checksums[n : n + self._days], p.day_off[row], p.price[row]
            work = partial(self._past_day, row)
            kept = remembered(self._memory, key, b"".join(x.tobytes() for x in inputs), work)
            table[n] = np.frombuffer(kept, "<f8")
        return table

    def _past_day(self, row: int) -> bytes:
        # One period an hour is enough to judge by, taking turns from day to day.
        day, an_hour = int(self._profiles.days[row]), self._gate.slots_an_hour
        slots, past = (
            range(day % an_hour, self._gate.slots, an_hour),
            self._past.days(*self._known_on(day)),
        )
        load = np.full(self._gate.slots, np.nan, "<f8")
        load[slots] = self._forecast(past, row, slots, self._profiles.price[row, slots, None])[:, 0]
        return load.tobytes()

    def _known_on(self, day: int) -> tuple[int, int]:
        """The first and the last whole day that its bid looks at."""
        newest = day - self._gate.load_lag
        return newest - self._days + 1, newest

    def _forecast(self, past: Timeline, row: int, slots: range, prices: Floats) -> Floats:
        load = np.full(prices.shape, np.nan)
        if past.hours.sum() >= 24:
            similar = Similar(past, bool(self._profiles.day_off[row]))
            for n, slot in enumerate(slots):
                price, mw, weight = similar.near((slot + 0.5) * 24 / self._gate.slots)
                load[n] = fit_curve(price, mw, _STEPS, weights=weight).curve(prices[n])
        return load
