"""The prices at which a forecast is made, and how much each matters to a period's steps."""

import numpy as np

from stepbid.bidding.models.weighted import Observations
from stepbid.solver.arrays import Floats

_CELLS = 64
_ANY_HOUR = 0.1  # a period's steps also serve prices that it is not likely to see


class PriceCells:
    """Recent prices in cells of about equal weight. A forecast is made at each cell's mean."""

    def __init__(self, price: Floats, weight: Floats, published: Floats) -> None:
        """`published` are the delivery day's own prices, if any. They get half of the cells."""
        rows = len(price)
        price = np.append(price, published)
        weight = np.append(weight, np.full(len(published), weight.sum() / (len(published) or 1)))
        distinct, row = np.unique(price, return_inverse=True)
        mass = np.bincount(row, weight + 1e-9 * weight.max())
        cell = ((mass.cumsum() - mass / 2) / mass.sum() * _CELLS).astype(np.int64)
        _, first, cell = np.unique(cell, return_index=True, return_inverse=True)
        self._cell_of_row, self._lowest = cell[row[:rows]], distinct[first]
        self._mass = np.bincount(cell, mass)
        self.means = (np.bincount(cell, mass * distinct) / self._mass).round(9)

    def as_often_as(self, like_this_period: Observations) -> Floats:
        """The chance of each cell, by the prices of the past."""
        seen = np.bincount(self._cell_of_row, like_this_period.weight, len(self.means))
        return np.asarray(seen / seen.sum())

    def around(self, price: float, usual_gap: float) -> Floats:
        """The chance of each cell, if half of all prices fall within `usual_gap` of this one."""
        edges = (self._lowest[1:] + self.means[:-1]) / 2
        own = np.searchsorted(self._lowest[1:], price, side="right")
        # Cauchy's distribution, as intraday prices have long tails.
        below = 0.5 + np.arctan2(edges - self.means[own], usual_gap) / np.pi
        return np.asarray(np.diff(below, prepend=0, append=1))

    def observations(self, load_mw: Floats, chance: Floats) -> Observations:
        """A step starts where its cell does."""
        weight = chance + _ANY_HOUR * self._mass / self._mass.sum()
        return Observations(self._lowest, load_mw, weight)
