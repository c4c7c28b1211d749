"""Where each step of a quantile optimum can lie, from the same problem on a few levels.

Rounding an optimum to these *coarse* levels adds little loss, and we know how little. So each of
its levels lies next to a coarse one that some nearly best coarse path takes at that step.
Proofs are in docs/method.md.
"""

import sys
from typing import NamedTuple

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import Deadline
from stepbid.solver.coarse_paths import CoarsePaths
from stepbid.solver.jit import kernel
from stepbid.solver.level_grid import Grid, best_cut

_MOST_COARSE = 4096  # the table of drops has room for the square of this
_FEW_ROWS = 200  # on these, a rough path costs more than it saves


class Ranges(NamedTuple):
    """For each step, the ranks that its level may have and the cuts at which it may start.

    Both ranks rise strictly from step to step. The cuts have one more entry, for the end.
    """

    first_rank: Ints
    last_rank: Ints
    first_cut: Ints
    last_cut: Ints


def ranges_of_optimum(grid: Grid, paths: CoarsePaths, steps: int, deadline: Deadline) -> Ranges:
    """Ranges that hold an optimum of `steps` different levels."""
    coarse, sag = _coarse_ranks(grid.levels, paths.one_step, _coarse_count(steps))
    slack, limit = steps * sag + _rounding(grid), np.inf
    if len(grid.load) > _FEW_ROWS:
        rough = np.append(coarse[: -1 : max(1, len(coarse) // (2 * steps))], coarse[-1])
        limit = paths.regrets(rough, steps, np.inf, deadline).min() + slack
    regrets = paths.regrets(coarse, steps, limit, deadline)
    near = regrets <= regrets.min() + slack

    # A level lies short of the coarse ones on either side of those that are near the best.
    beside, step = np.concatenate(([-1], coarse, [len(grid.levels)])), np.arange(steps)
    first, last = beside[near.argmax(axis=1)] + 1, beside[::-1][near[:, ::-1].argmax(axis=1)] - 1
    first = np.maximum.accumulate(first - step) + step
    last = np.minimum.accumulate((last - step)[::-1])[::-1] + step
    early, late = (_best_cuts(grid, paths.crossing, ranks) for ranks in (first, last))
    return Ranges(first, last, np.minimum(early, late), np.maximum(early, late))


def _coarse_count(steps: int) -> int:
    """More coarse levels cost time here and save it within the ranges. This keeps the two even."""
    return min(int(12 * steps**1.5), _MOST_COARSE)


def _rounding(grid: Grid) -> float:
    """More than sums over all rows can be off. Too much only widens the ranges."""
    size = grid.weight.sum() * (grid.levels[0] - grid.levels[-1])
    return float(64 * len(grid.load) * sys.float_info.epsilon * size + sys.float_info.min)


@kernel
def _coarse_ranks(levels: Floats, loss: Floats, count: int) -> tuple[Ints, float]:
    """About `count` ranks, and the most that the convex `loss` sags below the chords between them.

    Each round splits the chords that sag most, at their deepest points.
    """
    last = len(levels) - 1
    # At the rank where a chord starts: where it ends, its deepest point, and its sag there.
    end, deepest, sag = np.empty(last, np.int64), np.empty(last, np.int64), np.empty(last)
    end[0], sag[0] = last, np.inf
    chords, deep = 1, np.inf
    while True:
        start, most = 0, 0.0
        while start < last:
            if sag[start] == np.inf:  # a new chord
                stop, sag[start] = end[start], 0.0
                for rank in range(start + 1, stop):
                    share = (levels[start] - levels[rank]) / (levels[start] - levels[stop])
                    depth = loss[start] - loss[rank] + share * (loss[stop] - loss[start])
                    if depth > sag[start]:
                        sag[start], deepest[start] = depth, rank
            if sag[start] > deep and chords < count:
                split = deepest[start]
                end[start], end[split] = split, end[start]
                sag[start] = sag[split] = np.inf
                chords += 1
            else:
                start, most = end[start], max(most, sag[start])
        if chords == count or not most:
            break
        deep = most / 2

    ranks = np.empty(chords + 1, np.int64)
    ranks[0] = 0
    for chord in range(chords):
        ranks[chord + 1] = end[ranks[chord]]
    return ranks, most


@kernel
def _best_cuts(grid: Grid, crossing: Ints, ranks: Ints) -> Ints:
    """Of the curve with these levels."""
    cuts = np.empty(len(ranks) + 1, np.int64)
    cuts[0], cuts[-1] = 0, len(grid.starts) - 1
    for step in range(1, len(ranks)):
        a, c = ranks[step - 1], ranks[step]
        cuts[step] = best_cut(grid, crossing[a], crossing[c], a, c)[0]
    return cuts
