"""Responses to price that are learned from a year of days."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from stepbid.bidding.models.profiles import Profiles, before, daily_mean, stacked, weekly_mean
from stepbid.solver.arrays import Floats

HALF_LIFE_DAYS = 90
_MOST_ROWS = 18_000  # of a year's quarter-hours, every other one says as much as all

Predictor = Callable[[Floats], Floats]


class Regression(ABC):
    """A design of price columns, and of others that are known at the gate."""

    def __init__(self, profiles: Profiles, features: Sequence[str]) -> None:
        self._profiles = profiles
        self._references = stacked(self._price_references())
        self._others = stacked(self._other_columns([profiles.features[name] for name in features]))

    def train(self, rows: slice) -> Predictor:
        load = self._profiles.load[rows]
        design = self._design(rows, self._profiles.price[rows, :, None])[:, :, 0]
        age_days = np.arange(len(load))[::-1, None]
        usable = np.isfinite(load) & np.isfinite(self._profiles.week_load[rows])
        usable &= np.isfinite(design[..., 0])
        usable &= (age_days + np.arange(load.shape[1])) % -(-usable.sum() // _MOST_ROWS) == 0
        weight = np.broadcast_to(0.5 ** (age_days / HALF_LIFE_DAYS), load.shape)
        return self._fit(design[usable], load[usable], weight[usable])

    def respond(self, predictor: Predictor, rows: slice, prices: Floats) -> Floats:
        """The load at `prices`, which broadcast to days × slots × prices."""
        design = self._design(rows, prices)
        return predictor(design.reshape(-1, design.shape[-1])).reshape(design.shape[:-1])

    def _design(self, rows: slice, prices: Floats) -> Floats:
        relative = prices[..., None] - self._references[rows, :, None]
        others = self._others[rows, :, None]
        others = np.broadcast_to(others, (*relative.shape[:-1], others.shape[-1]))
        return np.concatenate((relative, others), axis=-1)

    @abstractmethod
    def _price_references(self) -> list[Floats]:
        """The price enters once for each, less that reference."""

    @abstractmethod
    def _other_columns(self, features: list[Floats]) -> list[Any]: ...

    @abstractmethod
    def _fit(self, design: Floats, load: Floats, weight: Floats) -> Predictor: ...


class Boosted(Regression):
    """Trees that never raise the load with the price, or with the price against recent ones."""

    def _price_references(self) -> list[Floats]:
        p = self._profiles
        return [
            np.zeros_like(p.price),
            daily_mean(p.week_price),
            daily_mean(p.newest_price),
            p.week_price,
            p.newest_price,
        ]

    def _other_columns(self, features: list[Floats]) -> list[Any]:
        p = self._profiles
        calendar = [np.arange(p.slots)[None, :], (p.days % 7)[:, None], p.day_off[:, None]]
        loads = [p.newest_load, p.last_week_load, p.week_load, p.like_days_load]
        return [*calendar, *loads, daily_mean(p.newest_load), daily_mean(p.week_load), *features]

    def _fit(self, design: Floats, load: Floats, weight: Floats) -> Predictor:
        from sklearn.ensemble import HistGradientBoostingRegressor

        prices = self._references.shape[-1]
        trees = HistGradientBoostingRegressor(
            learning_rate=0.08,
            max_iter=120,
            max_leaf_nodes=15,
            max_bins=63,
            monotonic_cst=[-1] * prices + [0] * (design.shape[1] - prices),
            early_stopping=False,
            random_state=0,
        )
        # The trees stop splitting at a fixed gain, so give them loads of a known size.
        centre, scale = load.mean(), load.std() or 1.0
        design = np.where(np.isnan(design).all(axis=0), 0.0, design)
        with _one_thread():
            trees.fit(design, (load - centre) / scale, weight)

        def predict(design: Floats) -> Floats:
            with _one_thread():
                return np.asarray(centre + scale * trees.predict(design))

        return predict


class Linear(Regression):
    """The week's profile, corrected in proportion to how far other things are from theirs.

    Unlike trees, it follows a load into a season that it has not seen.
    """

    def _price_references(self) -> list[Floats]:
        return [self._profiles.week_price, self._profiles.newest_price]

    def _other_columns(self, features: list[Floats]) -> list[Any]:
        p = self._profiles
        loads = [load - p.week_load for load in (p.newest_load, p.last_week_load, p.like_days_load)]
        surprises = [each - weekly_mean(before(each, p.load_lag)) for each in features]
        newest = [
            before(each, p.load_lag) - weekly_mean(before(each, p.load_lag)) for each in features
        ]
        return [*loads, daily_mean(loads[0]), *surprises, *newest, p.week_load]

    def _fit(self, design: Floats, load: Floats, weight: Floats) -> Predictor:
        from scipy.optimize import lsq_linear

        columns, root = np.nan_to_num(design[:, :-1]), np.sqrt(weight)
        scale = np.sqrt(np.mean(columns**2, axis=0)) + 1e-12
        width = columns.shape[1]
        upper = np.where(np.arange(width) < self._references.shape[-1], 0, np.inf)
        with _one_thread():
            # A little ridge, since the columns may repeat each other.
            matrix = np.vstack((columns / scale * root[:, None], np.eye(width)))
            target = np.append((load - design[:, -1]) * root, np.zeros(width))
            slopes = lsq_linear(matrix, target, (-np.inf, upper), "bvls").x / scale
        return lambda design: design[:, -1] + (np.nan_to_num(design[:, :-1]) * slopes).sum(axis=1)


def _one_thread() -> Any:
    """Portfolios and spans already fill the cores, and threads that outnumber them crawl."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    import sklearn.ensemble  # noqa: F401 (loads the libraries whose pools we look for)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
