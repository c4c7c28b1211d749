"""The quantile optimum without `step_min`, as a shortest path over levels. O(K·n log² n).

Let P(b, u) be the loss of all rows before cut b at level u. A curve's loss is P(end, its last
level), plus P(b, a) − P(b, c) for each drop from a to c. Each drop may take its own best cut,
because that cut never moves back as a or c falls. So with D(a, c) that least difference,

    cost[k + 1, c] = min over a above c of cost[k, a] + D(a, c)

and D is Monge. Each step is sought only within its ranges. Proofs are in docs/method.md.
"""

from typing import NamedTuple

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import COSTS_BETWEEN_CHECKS, Deadline, check_cells
from stepbid.solver.coarse_paths import CoarsePaths
from stepbid.solver.jit import kernel
from stepbid.solver.level_grid import ORIGIN, Cursor, Grid, advance, best_cut
from stepbid.solver.level_ranges import Ranges, ranges_of_optimum
from stepbid.solver.loss import Steps
from stepbid.solver.monge import widest_stride
from stepbid.solver.sample import Sample


class _Layers(NamedTuple):
    """For each step and last level: the least cost, the level before, and the cut between them.

    Only ranks within a step's range are held, at shift[step] + rank.
    """

    shift: Ints
    cost: Floats
    above: Ints
    cut: Ints


class LevelPath:
    def __init__(self, rows: Sample, quantile: float, isotonic: Steps) -> None:
        self._grid = Grid.of(rows, quantile)
        self._coarse = CoarsePaths(self._grid, isotonic)

    def cuts(self, steps: int, deadline: Deadline) -> Ints:
        """For two steps or more, and fewer than the isotonic curve has."""
        ranges = ranges_of_optimum(self._grid, self._coarse, steps, deadline)
        ends = (ranges.last_rank + 1 - ranges.first_rank).cumsum()
        check_cells(3 * ends[-1])
        shift = ends - 1 - ranges.last_rank
        layers = _Layers(shift, np.zeros(ends[-1]), *np.empty((2, ends[-1]), np.int64))
        step, stride, corner = 1, 0, ORIGIN
        while step < steps:
            deadline.check()
            step, stride, corner = _fill(self._grid, ranges, layers, step, stride, corner)

        first, last = ranges.first_rank[-1], ranges.last_rank[-1]
        total = layers.cost[ends[-2] :] + self._coarse.one_step[first : last + 1]
        cuts, rank = {0, ranges.last_cut[-1]}, first + total.argmin()
        for at in shift[:0:-1]:
            cuts.add(layers.cut[at + rank])
            rank = layers.above[at + rank]
        return np.array(sorted(cuts))


@kernel
def _fill(
    grid: Grid, ranges: Ranges, layers: _Layers, step: int, stride: int, corner: Cursor
) -> tuple[int, int, Cursor]:
    """For each step, fill every second rank at the widest stride, then at its half, and so on.

    The best a and its cut lie between those of c's two neighbours. Within that box the best
    cut is monotone in a, so a second divide and conquer finds both. Returns where to go on.
    """
    shift, cost, above, cut = layers
    at_c, cut_of = np.empty(len(grid.starts)), np.empty(len(grid.levels), np.int64)
    work = 0
    while step < len(shift) and work < COSTS_BETWEEN_CHECKS:
        first_c, last_c = ranges.first_rank[step], ranges.last_rank[step]
        stride = stride or widest_stride(last_c + 1 - first_c)
        corner = advance(grid, corner, ranges.first_cut[step], ranges.first_rank[step - 1])
        start_of_box = lower = corner
        for c in range(first_c + stride - 1, last_c + 1, 2 * stride):
            first_a, first_b = ranges.first_rank[step - 1], ranges.first_cut[step]
            last_a, last_b = min(c - 1, ranges.last_rank[step - 1]), ranges.last_cut[step]
            at = shift[step] + c
            if c - stride >= first_c:
                first_a, first_b = above[at - stride], cut[at - stride]
            if c + stride <= last_c:
                last_a, last_b = min(last_a, above[at + stride]), cut[at + stride]
            for b in range(first_b, last_b + 1):
                lower = advance(grid, lower, b, c)
                at_c[b] = lower[2]
            start_of_box = advance(grid, start_of_box, first_b, first_a)

            best = (np.inf, first_a, first_b)
            inner = widest_stride(last_a - first_a + 1)
            while inner:
                upper = start_of_box
                for a in range(first_a + inner - 1, last_a + 1, 2 * inner):
                    start = cut_of[a - inner] if a - inner >= first_a else first_b
                    stop = cut_of[a + inner] if a + inner <= last_a else last_b
                    cut_of[a] = b = best_cut(grid, start, stop, a, c)[0]
                    upper = advance(grid, upper, b, a)
                    total = cost[shift[step - 1] + a] + (upper[2] - at_c[b])
                    if total < best[0]:
                        best = (total, a, b)
                inner //= 2
            cost[at], above[at], cut[at] = best
        work += grid.starts[ranges.last_cut[step]] - grid.starts[corner[0]]
        work += grid.level_starts[last_c + 1] - grid.level_starts[corner[1]]
        step, stride = step + (stride == 1), stride // 2
    return step, stride, corner
