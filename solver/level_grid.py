"""P(b, u), the quantile loss of all rows before cut b at level u, along any rising walk.

The levels are the distinct loads. They go by *rank*, the highest first.
"""

from typing import NamedTuple, Self

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.jit import inline, kernel
from stepbid.solver.sample import Sample
from stepbid.solver.sorting import sort_into_groups

Cursor = tuple[int, int, float, float]
"""A cut, a rank, P there, and how fast P grows as the level falls."""
ORIGIN: Cursor = 0, 0, 0.0, 0.0


class Grid(NamedTuple):
    """The rows twice: by price, and from the highest load to the lowest."""

    starts: Ints
    load: Floats
    weight: Floats
    group: Floats
    barrier: Floats
    """0 for a row with a cut after it, and otherwise infinite."""
    levels: Floats
    level_starts: Ints
    level_group: Floats
    level_weight: Floats
    quantile: float

    @classmethod
    def of(cls, rows: Sample, quantile: float) -> Self:
        group = np.repeat(np.arange(len(rows.prices), dtype=np.float64), np.diff(rows.starts))
        barrier = np.full(len(group), np.inf)
        barrier[rows.starts[1:] - 1] = 0.0
        by_level = sort_into_groups(-rows.load, group, rows.weight)
        return cls(*rows[1:], group, barrier, -by_level[0], *by_level[1:], quantile)


@kernel
def losses_before(grid: Grid, cuts: Ints) -> Floats:
    """P at each rank and that rank's own cut. The cuts must not fall."""
    loss, cursor = np.empty(len(cuts)), ORIGIN
    for rank in range(len(cuts)):
        cursor = advance(grid, cursor, cuts[rank], rank)
        loss[rank] = cursor[2]
    return loss


@inline
def advance(grid: Grid, cursor: Cursor, to_cut: int, to_rank: int) -> Cursor:
    """Carry P forward, at the cost of the rows passed on either axis."""
    cut, rank, loss, slope = cursor
    for row in range(grid.starts[cut], grid.starts[to_cut]):
        miss = grid.load[row] - grid.levels[rank]
        pull = grid.weight[row] * (grid.quantile - (miss < 0))
        loss, slope = loss + pull * miss, slope + pull
    for lower in range(rank + 1, to_rank + 1):
        loss += slope * (grid.levels[lower - 1] - grid.levels[lower])
        for row in range(grid.level_starts[lower], grid.level_starts[lower + 1]):
            slope += grid.level_weight[row] * (grid.level_group[row] < to_cut)
    return to_cut, to_rank, loss, slope


@inline
def best_cut(grid: Grid, first: int, last: int, a: int, c: int) -> tuple[int, float, float]:
    """Where to drop from rank a to c, between two cuts, and the loss on either side of it."""
    high, drop, quantile = grid.levels[a], grid.levels[a] - grid.levels[c], grid.quantile
    start, end = np.uint64(grid.starts[first]), np.uint64(grid.starts[last])
    best, least, left = end, 0.0, 0.0
    # The change is summed by itself, since a difference of losses would drown a tiny drop.
    at_high = change = 0.0
    for row in range(start, end):
        excess = max(high - grid.load[row], 0.0)
        at_high += grid.weight[row] * (excess - quantile * (high - grid.load[row]))
        change += grid.weight[row] * (min(excess, drop) - quantile * drop)
        at_cut = change + grid.barrier[row]
        better = at_cut < least  # no branch, which noise would mispredict
        best, left = np.uint64(row) if better else best, at_high if better else left
        least = min(least, at_cut)
    cut = first if best == end else int(grid.group[best]) + 1
    return cut, left, at_high - left - (change - least)
