"""Forecasts of the mean load at any price: for tomorrow, and for past days as of their gates."""

import zlib

import numpy as np

from stepbid.bidding.history.inputs import History
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.models.memory import Memory, forget_before
from stepbid.bidding.models.neighbours import noise_mw
from stepbid.bidding.models.profiles import Profiles
from stepbid.bidding.models.similar_days import SimilarDays
from stepbid.bidding.models.training import LEARNED, Training
from stepbid.bidding.models.weighted import Timeline
from stepbid.config.portfolio import RECORD_DAYS, Portfolio
from stepbid.solver.arrays import Floats


def days_since_training(portfolio: str, day: int) -> int:
    """Models are trained once a week. The name picks the day, so each day has a seventh of them."""
    return (day - zlib.crc32(portfolio.encode())) % 7


class Responses:
    """A row is a day, by its place in the profiles."""

    def __init__(
        self,
        profiles: Profiles,
        history: History,
        calendar: Calendar,
        portfolio: Portfolio,
        memory: Memory,
    ) -> None:
        self._profiles, self._gate = profiles, profiles.gate
        self._bounds = portfolio.min_load_mw, portfolio.max_load_mw
        self._training = Training(profiles, portfolio.training_days, memory)

        today = len(profiles.days) - 1
        unmetered = max(today - self._gate.load_lag + 1, 0)
        self._trained_on = today - days_since_training(portfolio.name, int(profiles.days[-1]))
        # It starts on an earlier day of training, whose models have seen none of it.
        self._record = slice(max(self._trained_on - RECORD_DAYS, 0), unmetered)
        self._lately = slice(max(unmetered - 7, 0), today + 1)
        forget_before(memory, first := int(profiles.days[self._record.start]))

        oldest = first - self._gate.load_lag - portfolio.recent_days
        past = Timeline.of(history, calendar, since=oldest)
        self._similar = SimilarDays(profiles, past, portfolio.recent_days, memory)

    @property
    def has_recent_load(self) -> bool:
        return not np.isnan(self._flat("flat", self._lately)[-1]).any()

    def can_learn(self, *, with_record: bool) -> bool:
        rows = self._trained_on, *[self._record.start] * with_record
        return all(map(self._training.has_enough, rows))

    def train(self, name: str) -> None:
        """Ahead of `tomorrow`, which would otherwise have to."""
        if name in LEARNED:
            self._training.model(name, self._trained_on)

    def tomorrow(self, name: str, prices: Floats) -> Floats:
        """MW by slot and price. The prices rise."""
        if name in LEARNED:
            load: Floats = self._by_the_newest(name, slice(-1, None), prices)[0]
        elif name == "similar":
            load = self._similar.tomorrow(prices)
        else:
            load = np.repeat(self._flat(name, self._lately)[-1, :, None], len(prices), axis=1)
        return load.clip(*self._bounds)

    def record(self, names: list[str]) -> tuple[Floats, Floats, int]:
        """Recent loads, each model's forecast of them at the real price, and on how many days."""
        load, price = self._profiles.load[self._record], self._profiles.price[self._record]
        forecasts = np.stack([self._past_days(name) for name in names], axis=-1)
        scored = np.isfinite(load + price + forecasts.sum(axis=-1))
        scored[:, : self._gate.first_slot] = False
        return load[scored], forecasts[scored].clip(*self._bounds), int(scored.any(axis=1).sum())

    def noise_mw(self, name: str) -> float:
        """What this model cannot explain of the differences between neighbouring slots."""
        p, week = self._profiles, slice(self._lately.start, self._record.stop)
        if name in LEARNED:
            from_the_end = slice(week.start - len(p.days), week.stop - len(p.days))
            forecast = self._by_the_newest(name, from_the_end, p.price[week, :, None])[..., 0]
        else:
            forecast = self._flat(name, week)
        errors = p.load[week] - forecast.clip(*self._bounds)
        return noise_mw(errors[:, self._gate.first_slot :], self._gate.slots_an_hour)

    def _by_the_newest(self, name: str, from_the_end: slice, prices: Floats) -> Floats:
        regression, _ = self._training.regression(name, self._lately)
        trained = self._training.model(name, self._trained_on)
        return regression.respond(trained, from_the_end, prices)

    def _past_days(self, name: str) -> Floats:
        if name in LEARNED:
            return self._training.record(name, self._record)
        if name == "similar":
            return self._similar.record(self._record)
        return self._flat(name, self._record)

    def _flat(self, name: str, rows: slice) -> Floats:
        profiles, own = self._profiles.around(rows)
        return (profiles.flat_load if name == "flat" else profiles.last_week_load)[own]
