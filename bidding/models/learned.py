"""Responses to price that are learned from a year of days."""

import json
import zlib
from abc import ABC, abstractmethod
from functools import cache
from threading import Lock
from typing import Any

import numpy as np

from stepbid.bidding.models import trees
from stepbid.bidding.models.context import Context
from stepbid.bidding.models.tables import daily_mean, filled, rank, weekly_mean
from stepbid.solver.arrays import Floats

HALF_LIFE_DAYS = 180
_MOST_ROWS = 9_000  # of a year's quarter-hours, one in each hour says as much as all
_RIDGE = 30  # in rows
_REACH = 3  # a line is followed to this many times the largest value that it was fitted to
_LIMITING = Lock()  # the limit on threads is the process's, and each user puts back what it found

Trained = bytes
"""A line of JSON with each array's name and length, and then their floats, all compressed.

It can be stored, and reading it runs no code.
"""


class Regression(ABC):
    """The load less a base, from columns that rise with the price, and others."""

    def __init__(self, context: Context) -> None:
        self._context, self._profiles = context, context.profiles
        self._others = [np.broadcast_to(c, self._profiles.load.shape) for c in self._columns()]

    def train(self, rows: slice) -> Trained:
        p = self._profiles
        load, slot = (p.load - self._base())[rows], self._context.slot
        age_days = np.arange(len(load))[::-1, None]
        usable = np.isfinite(load + (p.week_load + p.price + p.week_price)[rows])
        usable &= slot >= p.gate.first_slot
        usable &= (age_days + slot) % max(-(-usable.sum() // _MOST_ROWS), 1) == 0
        weight = np.broadcast_to(0.5 ** (age_days / HALF_LIFE_DAYS), load.shape)

        prices = [each[usable, 0] for each in self._price_columns(rows, p.price[rows, :, None])]
        design = np.column_stack((*prices, *(each[rows][usable] for each in self._others)))
        model = self._fit(design, load[usable], weight[usable], len(prices))
        return _closed(model)

    def respond(self, trained: Trained, rows: slice, prices: Floats) -> Floats:
        """The load at rising `prices`, which broadcast to days × slots × prices."""
        base = self._base()[rows, :, None]
        prices = np.broadcast_to(prices, np.broadcast_shapes(base.shape, prices.shape))
        others = (each[rows, :, None] for each in self._others)
        design = np.stack(np.broadcast_arrays(*self._price_columns(rows, prices), *others), -1)
        load = self._predict(_opened(trained), design.reshape(-1, *design.shape[2:]))
        return base + load.reshape(prices.shape)

    def _base(self) -> Floats:
        return self._profiles.week_load

    @abstractmethod
    def _price_columns(self, rows: slice, prices: Floats) -> list[Floats]:
        """The load may only fall as any of them rises, since a bid must."""

    @abstractmethod
    def _columns(self) -> list[Any]: ...

    @abstractmethod
    def _fit(self, design: Floats, load: Floats, weight: Floats, price_columns: int) -> Any: ...

    @abstractmethod
    def _predict(self, model: Any, design: Floats) -> Floats:
        """`design` is by period, price and column."""


class Boosted(Regression):
    """Trees that learn the load itself. They suit one that is off, or else at a set level."""

    def _base(self) -> Floats:
        return np.zeros_like(self._profiles.load)

    def _price_unit(self) -> Floats:
        return np.ones_like(self._context.spread)

    def _price_columns(self, rows: slice, prices: Floats) -> list[Floats]:
        c, unit = self._context, self._price_unit()[rows, :, None]
        above = [(prices - each[rows, :, None]) / unit for each in c.price_references]
        return [prices, *above, *(rank(prices, each[rows]) for each in c.ranked_among)]

    def _columns(self) -> list[Any]:
        c, p, unit = self._context, self._profiles, self._price_unit()
        yesterday = daily_mean(p.newest_price)
        prices = [
            p.newest_price - yesterday,
            p.week_price - c.usual_price,
            yesterday - c.usual_price,
        ]
        if (
            p.gate.knows_the_day and p.gate.has_intraday_prices
        ):  # part of the load may follow it, too
            prices += [p.day_ahead - c.usual_price, p.day_ahead - daily_mean(p.day_ahead)]
        calendar, news = [c.slot, c.weekday, c.day_off], [c.last_surprise, c.day_surprise]
        return [*calendar, *news, *(each / unit for each in prices), *self._loads(), *c.features]

    def _loads(self) -> list[Floats]:
        c, week = self._context, self._profiles.week_load
        return [*_recent_loads(c), week, daily_mean(c.newest_load), daily_mean(week)]

    def _fit(self, design: Floats, load: Floats, weight: Floats, price_columns: int) -> Any:
        # Our own columns repeat each other, so half will do. Nothing stands in for a feature.
        return trees.grow(design, load, weight, price_columns, 1 if self._context.features else 0.5)

    def _predict(self, model: Any, design: Floats) -> Floats:
        return trees.predict(model, design)


class BoostedResidual(Boosted):
    """Trees that learn how the load departs from the week's profile.

    They see loads against that profile and prices against the week's spread, so what they learn
    still holds in a season or a price crisis that they have not seen.
    """

    def _base(self) -> Floats:
        return self._profiles.week_load

    def _price_unit(self) -> Floats:
        return self._context.spread

    def _loads(self) -> list[Floats]:
        c, week = self._context, self._profiles.week_load
        apart = [each - week for each in _recent_loads(c)]
        shape = week / (daily_mean(np.abs(week)) + 1e-12)
        return [*apart, shape, daily_mean(apart[0]), *_feature_changes(c)]


class Linear(Regression):
    """The week's profile, corrected in proportion to how far other things are from theirs."""

    def _price_columns(self, rows: slice, prices: Floats) -> list[Floats]:
        c, p = self._context, self._profiles
        references = [p.week_price, p.newest_price, self._metered_week]
        if p.gate.knows_the_day:
            references.append(daily_mean(p.day_ahead) + p.week_price - c.usual_price)
            references += [p.day_ahead] * p.gate.has_intraday_prices
        return [prices - each[rows, :, None] for each in references]

    def _columns(self) -> list[Any]:
        c, week = self._context, self._profiles.week_load
        self._metered_week = weekly_mean(c.metered_price)
        apart = [each - week for each in _recent_loads(c)]
        beside = (np.roll(week, 1, axis=1) + np.roll(week, -1, axis=1)) / 2 - week
        if_alike = c.is_like_newest * (c.newest_load - c.like_days_load)
        by_slot = [if_alike, c.newest_beyond_its_like, filled(c.metered_price) - self._metered_week]
        hours_in = (c.slot - self._profiles.gate.first_slot).clip(
            0
        ) / self._profiles.gate.slots_an_hour
        news = [c.last_surprise, c.last_surprise * np.exp(-hours_in / 8)]
        daily = [daily_mean(each) for each in (apart[0], *by_slot)]
        return [*apart, beside, *by_slot, *daily, *news, *_feature_changes(c)]

    def _fit(self, design: Floats, load: Floats, weight: Floats, price_columns: int) -> Any:
        """Huber's loss, by reweighted least squares. A ridge, as the columns repeat each other."""
        from scipy.optimize import lsq_linear

        design, width = np.nan_to_num(design), design.shape[1]
        # A column that hardly moved has a slope of chance, which may be of any size.
        reach = _REACH * np.abs(design).max(axis=0)
        scale = np.sqrt(np.mean(design**2, axis=0)) + 1e-12
        design, trust = design / scale, weight
        upper = np.where(np.arange(width) < price_columns, 0, np.inf)
        with _LIMITING, _one_thread():
            for _ in range(3):
                ridge = min(_RIDGE, len(load) / 100) * np.eye(width)
                root = np.linalg.cholesky(design.T @ (design * trust[:, None]) + ridge)
                target = np.linalg.solve(root, design.T @ (trust * load))
                slopes = lsq_linear(root.T, target, (-np.inf, upper), "bvls").x
                miss = np.abs(load - design @ slopes)
                trust = weight / np.maximum(miss / (miss.mean() or 1), 0.5)
        return {"slopes": slopes / scale, "reach": reach}

    def _predict(self, model: Any, design: Floats) -> Floats:
        reach = model["reach"]
        return np.asarray((np.nan_to_num(design).clip(-reach, reach) * model["slopes"]).sum(axis=2))


def _closed(model: dict[str, Any]) -> Trained:
    lengths = json.dumps({name: np.size(numbers) for name, numbers in model.items()})
    numbers = np.hstack(list(model.values())).astype("<f8")
    return zlib.compress(f"{lengths}\n".encode() + numbers.tobytes(), 1)


def _opened(trained: Trained) -> dict[str, Floats]:
    line, _, numbers = zlib.decompress(trained).partition(b"\n")
    lengths = json.loads(line)
    arrays = np.split(np.frombuffer(numbers, "<f8").astype(float), np.cumsum([*lengths.values()]))
    return dict(zip(lengths, arrays, strict=False))


def _recent_loads(c: Context) -> list[Floats]:
    return [c.newest_load, c.last_week_load, c.like_days_load, c.month_load, c.median_load]


def _feature_changes(c: Context) -> list[Floats]:
    """Each feature against the week that the load's profile is of: on the day, and when metered."""
    changes = []
    for feature in c.features:
        week = weekly_mean(newest := c.profiles.newest(feature))
        changes += [feature - week, newest - week]
    return changes


def _one_thread() -> Any:
    """Portfolios and spans already fill the cores, and threads that outnumber them crawl."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
