"""Forecasts of the mean load at any price: for tomorrow, and for past days as of their gates."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from stepbid.bidding.models.context import Context
from stepbid.bidding.models.learned import Boosted, BoostedResidual, Linear, Regression, Trained
from stepbid.bidding.models.neighbours import noise_mw
from stepbid.bidding.models.profiles import Profiles
from stepbid.bidding.models.weighted import Similar, Timeline
from stepbid.config.portfolio import RECORD_DAYS, Strategy
from stepbid.solver import fit_curve
from stepbid.solver.arrays import Floats

LEAST_TRAINING_DAYS = 14
_SIMILAR_STEPS = 12
_MONDAY = 4  # 1970-01-05
LEARNED: dict[str, type[Regression]] = {
    "boosted": Boosted,
    "boosted-residual": BoostedResidual,
    "linear": Linear,
}
T = TypeVar("T")


class _Learned(NamedTuple):
    result: Any
    day: int
    checksums: dict[int, int]
    """Of the days that it may rest on."""


Memory = dict[tuple[object, ...], _Learned]
"""Work that the next bid would repeat. It depends only on what was known at the time,
so a backtest or a service that keeps it bids exactly as a run that starts from nothing."""


class Responses:
    def __init__(
        self, profiles: Profiles, past: Timeline, strategy: Strategy, memory: Memory
    ) -> None:
        self._profiles, self._past, self._strategy, self._memory = profiles, past, strategy, memory
        self._regressions: dict[str, Regression] = {}
        self._today = len(profiles.days) - 1
        # Learned models are refitted on Mondays. An earlier fit has not seen the record's days.
        self._monday = self._today - int(profiles.days[-1] - _MONDAY) % 7
        self._record = slice(
            max(self._monday - RECORD_DAYS, 0), self._today - profiles.load_lag + 1
        )
        for key, learned in list(memory.items()):
            if learned.day < profiles.days[self._record.start]:
                del memory[key]
        self.features = [
            name for name, table in profiles.features.items() if np.isfinite(table[-1]).mean() > 0.9
        ]

    def can_learn(self, *, with_record: bool) -> bool:
        profiles, mondays = self._profiles, [self._monday, *([self._record.start] * with_record)]
        usable = np.isfinite(profiles.load + profiles.week_load + profiles.week_price)
        usable = usable[:, profiles.first_slot :]
        least = min(usable[self._training_rows(monday)].sum() for monday in mondays)
        return bool(least >= LEAST_TRAINING_DAYS * usable.shape[1])

    def tomorrow(self, name: str, prices: Floats) -> Floats:
        """MW by slot and price."""
        today, slots = slice(self._today, None), self._profiles.slots
        if name in LEARNED:
            load = self._respond(name, self._monday, today, prices)[0]
        elif name == "similar":
            load = self._similar(self._today, range(slots), np.tile(prices, (slots, 1)))
        else:
            load = np.repeat(self._flat(name)[-1, :, None], len(prices), axis=1)
        return self._bounded(load)

    def record(self, names: list[str]) -> tuple[Floats, Floats, int]:
        """Recent loads, each model's forecast of them at the real price, and on how many days."""
        load, price = self._profiles.load[self._record], self._profiles.price[self._record]
        forecasts = np.stack([self._past_days(name) for name in names], axis=-1)
        scored = np.isfinite(load + price + forecasts.sum(axis=-1))
        scored[:, : self._profiles.first_slot] = False
        return load[scored], self._bounded(forecasts[scored]), int(scored.any(axis=1).sum())

    def noise_mw(self, name: str) -> float:
        """What this model cannot explain of the differences between neighbouring slots."""
        p = self._profiles
        week = slice(max(self._record.stop - 7, 0), self._record.stop)
        if name in LEARNED:
            forecast = self._respond(name, self._monday, week, p.price[week, :, None])[..., 0]
        else:
            forecast = self._flat(name)[week]
        errors = p.load[week] - self._bounded(forecast)
        return noise_mw(errors[:, p.first_slot :], p.slots_an_hour)

    @cached_property
    def _context(self) -> Context:
        return Context(self._profiles, self.features)

    def _past_days(self, name: str) -> Floats:
        rows, profiles = self._record, self._profiles
        if name in LEARNED:
            return self._respond(name, rows.start, rows, profiles.price[rows, :, None])[..., 0]
        if name != "similar":
            return self._flat(name)[rows]
        table = np.full(profiles.load[rows].shape, np.nan)
        for n, row in enumerate(range(len(profiles.days))[rows]):
            table[n] = self._remembered(name, row, row + 1, self._similar_in_the_past)
        return table

    def _similar_in_the_past(self, row: int) -> Floats:
        # One period an hour is enough to judge by, taking turns from day to day.
        profiles, an_hour = self._profiles, self._profiles.slots_an_hour
        slots = range(int(profiles.days[row]) % an_hour, profiles.slots, an_hour)
        load = np.full(profiles.slots, np.nan)
        load[slots] = self._similar(row, slots, profiles.price[row, slots, None])[:, 0]
        return load

    def _similar(self, row: int, slots: range, prices: Floats) -> Floats:
        profiles = self._profiles
        newest = int(profiles.days[row]) - profiles.load_lag
        # Tomorrow's curve may use this morning too; a past day's morning has no set end.
        last = int(profiles.days[row]) if row == self._today else newest
        past = self._past.days(newest - self._strategy.recent_days + 1, last)
        load = np.full(prices.shape, np.nan)
        if past.hours.sum() >= 24:
            similar = Similar(past, bool(profiles.day_off[row]))
            for n, slot in enumerate(slots):
                price, mw, weight = similar.near((slot + 0.5) * 24 / profiles.slots)
                load[n] = fit_curve(price, mw, _SIMILAR_STEPS, weights=weight).curve(prices[n])
        return load

    def _respond(self, name: str, monday: int, rows: slice, prices: Floats) -> Floats:
        if name not in self._regressions:
            self._regressions[name] = LEARNED[name](self._context)
        regression = self._regressions[name]

        def train(row: int) -> Trained:
            return regression.train(self._training_rows(row))

        trained = self._remembered(name, monday, self._training_rows(monday).stop, train)
        return regression.respond(trained, rows, prices)

    def _training_rows(self, monday: int) -> slice:
        end = max(monday - self._profiles.load_lag + 1, 0)
        return slice(max(end - self._strategy.training_days, 0), end)

    def _flat(self, name: str) -> Floats:
        return self._profiles.flat_load if name == "flat" else self._profiles.last_week_load

    def _bounded(self, load: Floats) -> Floats:
        return load.clip(self._strategy.min_load_mw, self._strategy.max_load_mw)

    def _remembered(self, name: str, row: int, rows_used: int, work: Callable[[int], T]) -> T:
        profiles, day = self._profiles, int(self._profiles.days[row])
        gate = (*profiles.gate, *self.features) if name in LEARNED else (profiles.load_lag,)
        key = name, day, profiles.slots, *gate
        checksums = dict(zip(profiles.days[:rows_used].tolist(), profiles.checksums, strict=False))
        if key not in self._memory or not checksums.items() <= self._memory[key].checksums.items():
            self._memory[key] = _Learned(work(row), day, checksums)
        result: T = self._memory[key].result
        return result
