"""The best level and the cost of a single step, under either loss.

The searches see a loss only through `step_cost`, so each is written once for both.
Levels and costs here are relative to a table's own origin: compare them, never report them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.jit import kernel
from stepbid.solver.options import Levels


class Moments(NamedTuple):
    """Squared loss: running sums of w, w·y and w·y² at each cut, y taken from `centre`."""

    sums: Floats
    centre: float
    low: float
    high: float
    lot: float

    def only(self, cuts: Ints) -> "Moments":
        return self._replace(sums=self.sums[cuts])


class Wavelet(NamedTuple):
    """Quantile loss: a wavelet matrix over the ranks of the loads.

    Plane p holds, before each row, the count, Σw and Σw·y of the rows whose p-th highest bit
    of rank is 0. The next plane has those rows first. The last plane sums over all rows.
    """

    planes: Floats
    starts: Ints
    values: Floats
    quantile: float

    def only(self, cuts: Ints) -> "Wavelet":
        return self._replace(starts=self.starts[cuts])


Table = Moments | Wavelet


def step_cost(table: Table, start: int, end: int, tilt: float) -> tuple[float, float]:
    """The level that minimises loss − tilt·level between two cuts, and that minimum."""
    return _BY_TABLE[type(table)](table, start, end, tilt)


@overload(step_cost, jit_options={"error_model": "numpy", "forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _compiled_step_cost(table: Any, start: Any, end: Any, tilt: Any) -> Any:
    return _BY_TABLE[table.instance_class]


def _squares_cost(table: Any, start: Any, end: Any, tilt: Any) -> Any:
    sums = table.sums
    weight = sums[end, 0] - sums[start, 0]
    moment = sums[end, 1] - sums[start, 1] + tilt / 2
    level = moment / weight if weight > 0 else 0.0  # tiny weights vanish in a running sum
    if table.lot:
        level = np.rint((level + table.centre) / table.lot) * table.lot - table.centre
    level = min(max(level, table.low), table.high)
    return level, sums[end, 2] - sums[start, 2] + level * (level * weight - 2 * moment)


def _pinball_cost(table: Any, start: Any, end: Any, tilt: Any) -> Any:
    planes = table.planes
    i, j = table.starts[start], table.starts[end]
    weight = planes[-1, j, 1] - planes[-1, i, 1]
    moment = planes[-1, j, 2] - planes[-1, i, 2]
    # The slope of the tilted loss turns positive where the weight below the level passes this.
    target = table.quantile * weight + tilt
    rank, weight_below, moment_below = 0, 0.0, 0.0
    for p in range(len(planes) - 1):
        zeros_i, zeros_j = int(planes[p, i, 0]), int(planes[p, j, 0])
        zeros, zeros_weight = zeros_j - zeros_i, planes[p, j, 1] - planes[p, i, 1]
        if zeros == j - i or (zeros > 0 and weight_below + zeros_weight >= target):
            rank, i, j = 2 * rank, zeros_i, zeros_j
        else:
            weight_below += zeros_weight
            moment_below += planes[p, j, 2] - planes[p, i, 2]
            all_zeros = int(planes[p, -1, 0])
            rank, i, j = 2 * rank + 1, all_zeros + i - zeros_i, all_zeros + j - zeros_j
    level = table.values[rank]
    return level, table.quantile * moment - moment_below + level * (weight_below - target)


_BY_TABLE: dict[type, Callable[..., tuple[float, float]]] = {
    Moments: _squares_cost,
    Wavelet: _pinball_cost,
}


@kernel
def path_cost(table: Table, cuts: Ints) -> float:
    """The cost of the steps between these cuts, each at its own best level."""
    total = 0.0
    for step in range(len(cuts) - 1):
        total += step_cost(table, cuts[step], cuts[step + 1], 0.0)[1]
    return total


def moments(mean: Floats, weight: Floats, levels: Levels) -> Moments:
    sums, centre = _centred_sums(mean, weight)
    return Moments(sums, centre, levels.low - centre, levels.high - centre, levels.lot)


@kernel
def _centred_sums(mean: Floats, weight: Floats) -> tuple[Floats, float]:
    # Uncentred sums of squares cancel on loads like 10⁶ ± 0.01.
    total = moment = 0.0
    for i in range(len(mean)):
        total += weight[i]
        moment += weight[i] * mean[i]
    centre = moment / total
    sums = np.zeros((len(mean) + 1, 3))
    for i in range(len(mean)):
        y = mean[i] - centre
        sums[i + 1, 0] = sums[i, 0] + weight[i]
        sums[i + 1, 1] = sums[i, 1] + weight[i] * y
        sums[i + 1, 2] = sums[i, 2] + weight[i] * y * y
    return sums, centre


def wavelet(rank: Ints, weight: Floats, starts: Ints, values: Floats, quantile: float) -> Wavelet:
    """`values` are the distinct loads, rising, and `rank` is each row's place among them."""
    values = values - values[len(values) // 2]
    planes = _planes(rank.copy(), weight.copy(), values, (len(values) - 1).bit_length())
    return Wavelet(planes, starts, values, quantile)


@kernel
def _planes(rank: Ints, weight: Floats, values: Floats, bits: int) -> Floats:
    rows = len(rank)
    planes = np.zeros((bits + 1, rows + 1, 3))
    ones_rank, ones_weight = np.empty(rows, np.int64), np.empty(rows)
    # Bit number `bits` is 0 in every rank, which gives the plane of all rows.
    for p in range(-1, bits):
        zeros = ones = 0
        total = moment = 0.0
        for i in range(rows):
            r, w = rank[i], weight[i]
            one = r >> (bits - 1 - p) & 1
            rank[zeros], weight[zeros], ones_rank[ones], ones_weight[ones] = r, w, r, w
            zeros, ones = zeros + 1 - one, ones + one
            total += (1 - one) * w
            moment += (1 - one) * w * values[r]
            planes[p, i + 1, 0], planes[p, i + 1, 1], planes[p, i + 1, 2] = zeros, total, moment
        for i in range(ones):
            rank[zeros + i], weight[zeros + i] = ones_rank[i], ones_weight[i]
    return planes
