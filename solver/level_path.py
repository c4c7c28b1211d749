"""The quantile optimum without `step_min`, as a shortest path over levels. O(K·n log² n).

Let P(b, u) be the loss of all rows before cut b at level u. A curve's loss is P(end, its last
level), plus P(b, a) − P(b, c) for each drop from a to c. Each drop may take its own best cut,
because that cut never moves back as a or c falls. So with D(a, c) that least difference,

    cost[k + 1, c] = min over a above c of cost[k, a] + D(a, c)

and D is Monge. Proofs are in docs/method.md. Levels go by rank, the highest first.
"""

from typing import NamedTuple

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import Deadline, check_cells
from stepbid.solver.jit import inline, kernel
from stepbid.solver.monge import widest_stride
from stepbid.solver.sample import Sample
from stepbid.solver.sorting import sort_into_groups

Cursor = tuple[int, int, float, float]
"""A cut, a rank, P there, and how fast P grows as the level falls."""


class _Grid(NamedTuple):
    """The rows twice: by price, and from the highest load to the lowest."""

    starts: Ints
    load: Floats
    weight: Floats
    levels: Floats
    level_starts: Ints
    level_group: Floats
    level_weight: Floats
    quantile: float


class _Layer(NamedTuple):
    """For each last level: the least cost, the level before it, and the cut between the two."""

    cost: Floats
    above: Ints
    cut: Ints


class LevelPath:
    """Keeps its layers, since the optimum for K steps builds on that for K − 1."""

    def __init__(self, rows: Sample, quantile: float) -> None:
        group = np.repeat(np.arange(len(rows.prices), dtype=np.float64), np.diff(rows.starts))
        negated, starts, group, weight = sort_into_groups(-rows.load, group, rows.weight)
        by_level = -negated, starts, group, weight
        self._grid = _Grid(rows.starts, rows.load, rows.weight, *by_level, quantile)
        self._at_end = _loss_of_all_rows(self._grid)
        self._layers = [self._new_layer()]

    def cuts(self, max_steps: int, deadline: Deadline) -> Ints:
        grid, layers = self._grid, self._layers
        check_cells(3 * max_steps * len(grid.levels))
        while len(layers) < max_steps:
            layer, stride = self._new_layer(), widest_stride(len(grid.levels) - 1)
            while stride:
                deadline.check()
                _add_drops(grid, layers[-1].cost, layer, stride)
                stride //= 2
            layers.append(layer)

        cuts = [0, len(grid.starts) - 1]
        rank = np.argmin(layers[max_steps - 1].cost + self._at_end)
        for layer in reversed(layers[:max_steps]):
            cuts.append(layer.cut[rank])
            rank = layer.above[rank]
        return np.unique(cuts)

    def _new_layer(self) -> _Layer:
        ranks = len(self._grid.levels)
        return _Layer(np.zeros(ranks), np.zeros(ranks, np.int64), np.zeros(ranks, np.int64))


@kernel
def _add_drops(grid: _Grid, before: Floats, layer: _Layer, stride: int) -> None:
    """Fill the ranks c that are odd multiples of `stride`.

    The best a and its cut lie between those of c's two neighbours. Within that box the best
    cut is monotone in a, so a second divide and conquer finds both.
    """
    cost, above, cut = layer
    ranks, last_cut = len(cost), len(grid.starts) - 1
    at_c, cut_of = np.empty(last_cut + 1), np.empty(ranks, np.int64)
    corner = lower = (0, 0, 0.0, 0.0)
    for c in range(stride, ranks, 2 * stride):
        first_a, first_b = above[c - stride], cut[c - stride]
        last_a, last_b = c - 1, last_cut
        if c + stride < ranks:
            last_a, last_b = min(last_a, above[c + stride]), cut[c + stride]
        for b in range(first_b, last_b + 1):
            lower = _advance(grid, lower, b, c)
            at_c[b] = lower[2]
        corner = _advance(grid, corner, first_b, first_a)

        best = (np.inf, first_a, first_b)
        inner = widest_stride(last_a - first_a + 1)
        while inner:
            upper = corner
            for a in range(first_a + inner - 1, last_a + 1, 2 * inner):
                start = cut_of[a - inner] if a - inner >= first_a else first_b
                stop = cut_of[a + inner] if a + inner <= last_a else last_b
                drop, cut_of[a] = np.inf, start
                for b in range(start, stop + 1):
                    upper = _advance(grid, upper, b, a)
                    if upper[2] - at_c[b] < drop:
                        drop, cut_of[a] = upper[2] - at_c[b], b
                if before[a] + drop < best[0]:
                    best = (before[a] + drop, a, cut_of[a])
            inner //= 2
        cost[c], above[c], cut[c] = best


@kernel
def _loss_of_all_rows(grid: _Grid) -> Floats:
    loss, cursor = np.empty(len(grid.levels)), (0, 0, 0.0, 0.0)
    for rank in range(len(loss)):
        cursor = _advance(grid, cursor, len(grid.starts) - 1, rank)
        loss[rank] = cursor[2]
    return loss


@inline
def _advance(grid: _Grid, cursor: Cursor, to_cut: int, to_rank: int) -> Cursor:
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
