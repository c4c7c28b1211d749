"""The best paths over a few of the levels, by the level that they take at each step.

Costs here are *regrets*, the loss beyond that of the isotonic curve. No part of a path has a
negative one, so a drop that costs more than a whole known path need not be priced.
Proofs are in docs/method.md.
"""

from typing import NamedTuple

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import ROWS_BETWEEN_CHECKS, Deadline, check_cells
from stepbid.solver.jit import kernel
from stepbid.solver.level_grid import Grid, best_cut, losses_before
from stepbid.solver.loss import Steps
from stepbid.solver.monge import widest_stride


class _Drops(NamedTuple):
    """For each coarse level, its widest drop so far: the cut, and the loss on either side."""

    cut: Ints
    left: Floats
    right: Floats


class CoarsePaths:
    def __init__(self, grid: Grid, isotonic: Steps) -> None:
        self._grid = grid
        edges = grid.starts[isotonic.cuts]
        miss = grid.load - isotonic.levels.repeat(edges[1:] - edges[:-1])
        losses = np.add.reduceat(grid.weight * miss * (grid.quantile - (miss < 0)), edges[:-1])
        blocks = np.searchsorted(-isotonic.levels, -grid.levels, side="right")
        self.crossing = isotonic.cuts[blocks]
        """For each rank, the cut at which the isotonic curve falls below it."""
        self.one_step = losses_before(grid, np.full(len(blocks), isotonic.cuts[-1]))
        """For each rank, the loss of all rows."""
        # The isotonic loss up to each crossing, and the regrets of a first and of a last step.
        self._floor = np.append(0.0, losses.cumsum())[blocks]
        self._first = losses_before(grid, self.crossing) - self._floor
        self._last = self.one_step - self._floor[-1] - self._first

    def regrets(self, ranks: Ints, steps: int, limit: float, deadline: Deadline) -> Floats:
        """[k, i]: the least regret of a path over `ranks` whose step k is at ranks[i].

        A path may stay at a level. Entries above `limit` may be too high.
        """
        check_cells(len(ranks) * (len(ranks) + 3 * steps))
        table = self._drops(ranks, limit, deadline)
        down, up = np.empty((2, steps, len(ranks)))
        down[0], up[0] = self._first[ranks], self._last[ranks[::-1]]
        for step in range(1, steps):
            deadline.check()
            _extend(table, down, step, False)
            _extend(table, up, step, True)
        regrets: Floats = down + up[::-1, ::-1]
        return regrets

    def _drops(self, ranks: Ints, limit: float, deadline: Deadline) -> Floats:
        drops = _Drops(self.crossing[ranks], np.zeros(len(ranks)), np.zeros(len(ranks)))
        table, floor = np.empty((len(ranks), len(ranks))), self._floor[ranks]
        table[0], width, done = 0.0, 1, False
        while not done:
            deadline.check()
            width, done = _widen(self._grid, ranks, floor, limit, drops, table, width)
        return table[:width]


@kernel
def _widen(
    grid: Grid, ranks: Ints, floor: Floats, limit: float, drops: _Drops, table: Floats, width: int
) -> tuple[int, bool]:
    """table[width, a]: the regret of the drop from ranks[a] to ranks[a + width]. O(n) a width.

    Its cut lies between those of the two drops just inside it, and it costs no less than either.
    Returns the next width, and whether all drops from there on are past the limit.
    """
    cut, left, right = drops
    for _ in range(1 + ROWS_BETWEEN_CHECKS // len(grid.load)):
        within = False
        for a in range(len(ranks) - width):
            c, regret = a + width, np.inf
            if max(table[width - 1, a], table[width - 1, a + 1]) <= limit:
                cut[a], before, after = best_cut(grid, cut[a], cut[a + 1], ranks[a], ranks[c])
                left[a], right[a] = left[a] + before, right[a + 1] + after
                regret, within = left[a] + right[a] - (floor[c] - floor[a]), True
            table[width, a] = regret
        if not within:
            return width, True
        width += 1
    return width, False


@kernel
def _extend(table: Floats, regret: Floats, step: int, upward: bool) -> None:
    """regret[step, c] = min over a ≤ c of regret[step − 1, a] + the drop's, which is Monge.

    `upward` counts steps and levels from the lowest.
    """
    last = regret.shape[1] - 1
    origin, stride = np.empty(last + 1, np.int64), widest_stride(last + 1)
    while stride:
        for c in range(stride - 1, last + 1, 2 * stride):
            start = max(origin[c - stride] if c >= stride else 0, c + 1 - len(table))
            stop = min(origin[c + stride] if c + stride <= last else c, c)
            best, best_a = np.inf, start
            for a in range(start, stop + 1):
                total = regret[step - 1, a] + table[c - a, last - c if upward else a]
                if total < best:
                    best, best_a = total, a
            regret[step, c], origin[c] = best, best_a
        stride //= 2
