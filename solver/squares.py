"""The squared loss."""

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import Deadline, check_cells
from stepbid.solver.jit import kernel
from stepbid.solver.loss import Loss, Steps
from stepbid.solver.monge import CutPath
from stepbid.solver.options import Levels
from stepbid.solver.sample import Sample
from stepbid.solver.step_cost import Moments, moments

_BATCH = 1024  # runs, which stay in the cache between sweeps
_SWEEPS = 4
_ONE = np.uint64(1)  # with an unsigned index, numba does not test for a negative one


class Squares(Loss):
    def __init__(self, sample: Sample, levels: Levels) -> None:
        super().__init__(sample, levels)
        self._blocks, self._means, self._weights = _pool(sample.load, sample.weight, sample.starts)
        self.isotonic = self._allowed(self._blocks, self._means)
        self._path: CutPath | None = None

    def refit(self, cuts: Ints) -> Steps:
        _, starts, load, weight = self.sample
        kept, means, _ = _pool(load, weight, starts[cuts])
        return self._allowed(cuts[kept], means)

    def best_cuts(self, max_steps: int, deadline: Deadline) -> Ints:
        # Some optimum merges whole isotonic blocks, which leaves k-means on a line.
        check_cells(max_steps * len(self._blocks))
        if self._path is None:
            table = moments(self._means, self._weights, self.levels)
            self._path = CutPath(table, np.arange(-1, len(self._means)))
        return self._blocks[self._path.cuts(max_steps, deadline)]

    def tilt(self) -> Floats:
        means, weights = self._groups()
        slopes = 2 * weights * (np.repeat(self._means, np.diff(self._blocks)) - means)
        tilt = np.concatenate(([0.0], np.maximum(slopes.cumsum(), 0.0)))
        tilt[self._blocks] = 0.0
        return tilt

    def magnitude(self) -> float:
        return _sum_of_squares(self._means, self._weights)

    def table_cells(self) -> int:
        return 3 * len(self.sample.starts)

    def _build_table(self) -> Moments:
        return moments(*self._groups(), self.levels)

    def _groups(self) -> tuple[Floats, Floats]:
        _, starts, load, weight = self.sample
        weights = np.add.reduceat(weight, starts[:-1])
        return np.add.reduceat(weight * load, starts[:-1]) / weights, weights


@kernel
def _sum_of_squares(means: Floats, weights: Floats) -> float:
    """About the mean."""
    total = centre = squares = 0.0
    for block in range(len(means)):
        total += weights[block]
        centre += weights[block] * means[block]
    for block in range(len(means)):
        squares += weights[block] * (means[block] - centre / total) ** 2
    return squares


@kernel
def _pool(load: Floats, weight: Floats, edges: Ints) -> tuple[Ints, Floats, Floats]:
    """Pool adjacent violators among the runs of rows between `edges`, in O(n).

    Returns the edges that are left, by index, and each block's mean and weight. Means move by
    differences, so a constant load comes back exactly and a large one loses no digits.
    """
    runs = len(edges) - 1
    kept, means, weights = np.empty(runs + 1, np.int64), np.empty(runs), np.empty(runs)
    kept[0] = 0
    blocks = kept[0]  # from a literal 0, numba would compile the sweep three times
    for first in range(0, runs, _BATCH):
        end = blocks
        for run in range(first, min(first + _BATCH, runs)):
            mean, total = load[edges[run]], weight[edges[run]]
            if edges[run + 1] > edges[run] + 1:
                moment = 0.0
                for row in range(edges[run] + 1, edges[run + 1]):
                    total += weight[row]
                    moment += weight[row] * (load[row] - mean)
                mean += moment / total
            means[end], weights[end], kept[end + 1] = mean, total, run + 1
            end += 1
        for _ in range(_SWEEPS):
            end = _sweep(kept, means, weights, blocks, end)
        for block in range(blocks, end):
            mean, total, edge = means[block], weights[block], kept[block + 1]
            while blocks and means[blocks - 1] <= mean:
                blocks -= 1
                total += weights[blocks]
                mean += (means[blocks] - mean) * (weights[blocks] / total)
            means[blocks], weights[blocks], kept[blocks + 1] = mean, total, edge
            blocks += 1
    return kept[: blocks + 1], means[:blocks], weights[:blocks]


@kernel
def _sweep(kept: Ints, means: Floats, weights: Floats, start: int, end: int) -> int:
    """Pool each stretch of blocks that does not fall, and return where the blocks now end.

    Violators may be pooled in any order. This order needs no branch, which noise would mispredict.
    """
    last, base, before = np.uint64(start), means[start], means[start]
    moment = total = 0.0
    for block in range(np.uint64(start), np.uint64(end)):
        mean, weight, edge = means[block], weights[block], kept[block + _ONE]
        falls = mean < before
        last += np.uint64(falls)
        base = mean if falls else base
        total = total * (not falls) + weight
        moment = moment * (not falls) + weight * (mean - base)
        means[last], weights[last], kept[last + _ONE] = base + moment / total, total, edge
        before = mean
    return int(last + _ONE)
