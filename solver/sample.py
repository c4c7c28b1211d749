"""Observations, checked and put in order of price.

Rows at one price form a *group*. A *cut* b, from 0 to the number of groups, is the place
before group b; a step runs from one cut to a later one.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.errors import InvalidArgumentError
from stepbid.solver.jit import kernel
from stepbid.solver.sorting import sort_into_groups

LARGEST = 1e50  # far from overflow, even squared, weighted and summed


class Sample(NamedTuple):
    prices: Floats
    """The price of each group, rising."""
    starts: Ints
    """The first row of each group, and then the number of rows."""
    load: Floats
    weight: Floats

    @classmethod
    def of(cls, price: Floats, load: Floats, weight: Floats) -> Self:
        return cls(*sort_into_groups(price, load, weight))

    def thinned(self, rows: int) -> Self:
        """Evenly spread rows, no more than that many."""
        kept = np.linspace(0, len(self.load) - 1, min(rows, len(self.load))).astype(np.int64)
        groups = np.searchsorted(self.starts, kept, side="right") - 1
        return self.of(self.prices[groups], self.load[kept], self.weight[kept])


def checked_rows(
    price: ArrayLike, load: ArrayLike, weights: ArrayLike | None, weights_name: str = "weights"
) -> tuple[Floats, Floats, Floats]:
    """The three columns as floats, less the rows of zero weight."""
    (prices, _), (loads, _) = _column("price", price), _column("load", load)
    weight, positive = (
        (np.ones(len(prices)), True) if weights is None else _column(weights_name, weights)
    )
    for name, column in ("load", loads), (weights_name, weight):
        if len(column) != len(prices):
            raise InvalidArgumentError(f"{name} has {len(column)} rows and price {len(prices)}")
    if positive:
        return prices, loads, weight
    if weight.min() < 0:
        row = weight.argmin()
        raise InvalidArgumentError(f"{weights_name} is negative at index {row}: {weight[row]}")
    if not (kept := weight > 0).any():
        raise InvalidArgumentError(f"{weights_name} must not be all zero")
    return prices[kept], loads[kept], weight[kept]


def _column(name: str, values: ArrayLike) -> tuple[Floats, bool]:
    """The values as floats, and whether all are above zero."""
    try:
        column = np.asarray(values)
        if column.dtype.kind in "cmM":
            raise TypeError(f"its type is {column.dtype}")
        column = column.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InvalidArgumentError(f"{name} must hold real numbers: {error}") from None
    if isinstance(values, np.ma.MaskedArray):
        column = np.where(np.ma.getmaskarray(values), np.nan, column)
    if column.ndim != 1:
        raise InvalidArgumentError(f"{name} must have one dimension, not shape {column.shape}")
    if not len(column):
        raise InvalidArgumentError(f"{name} has no rows")
    if not column.flags.carray:  # numba would compile again for read-only or strided arrays
        column = column.copy()
    in_range, positive = _check(column)
    if not in_range:
        row = np.argmin(np.abs(column) <= LARGEST)
        raise InvalidArgumentError(
            f"{name} must be finite and within ±{LARGEST:g}: index {row} is {column[row]}"
        )
    return column, positive


@kernel
def _check(values: Floats) -> tuple[bool, bool]:
    """Whether all are in range, and whether all are above zero."""
    in_range = positive = 0
    for row in range(len(values)):
        in_range += abs(values[row]) <= LARGEST
        positive += values[row] > 0
    return in_range == len(values), positive == len(values)
