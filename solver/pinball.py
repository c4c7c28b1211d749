"""The quantile, or pinball, loss."""

import heapq

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import Deadline
from stepbid.solver.jit import kernel
from stepbid.solver.level_path import LevelPath
from stepbid.solver.loss import Loss, Steps
from stepbid.solver.options import Levels, nearest
from stepbid.solver.sample import Sample
from stepbid.solver.step_cost import Wavelet, wavelet


class Pinball(Loss):
    def __init__(self, sample: Sample, levels: Levels, quantile: float) -> None:
        super().__init__(sample, levels, quantile)
        self._rows = _on_allowed_levels(sample, levels)
        self.isotonic = self.refit(np.arange(len(sample.starts)))
        # No optimum leaves the range of the isotonic curve, so loads beyond it need no rank.
        load = self._rows.load.clip(self.isotonic.levels[-1], self.isotonic.levels[0])
        self._rows = self._rows._replace(load=load)
        self._path: LevelPath | None = None

    def refit(self, cuts: Ints) -> Steps:
        _, starts, load, weight = self._rows
        return self._allowed(cuts, _isotonic(load, weight, starts[cuts], self.quantile))

    def best_cuts(self, max_steps: int, deadline: Deadline) -> Ints:
        if self._path is None:
            deadline.check()
            self._path = LevelPath(self._rows, self.quantile, self.isotonic)
        return self._path.cuts(max_steps, deadline)

    def tilt(self) -> Floats:
        _, starts, load, weight = self._rows
        return _tilt(load, weight, starts, *self.isotonic, self.quantile)

    def magnitude(self) -> float:
        levels = self.isotonic.levels
        return float(self._rows.weight.sum() * (levels[0] - levels[-1]))

    def table_cells(self) -> int:
        rows = len(self._rows.load)
        return 3 * rows * (rows.bit_length() + 1)

    def _build_table(self) -> Wavelet:
        values, rank = np.unique(self._rows.load, return_inverse=True)
        return wavelet(rank, self._rows.weight, self._rows.starts, values, self.quantile)


def _on_allowed_levels(sample: Sample, levels: Levels) -> Sample:
    """Rows whose loads are all allowed levels, and that rank allowed curves as the sample does.

    Clipping a load to the bounds changes its loss by a constant. Sharing its weight between
    the lots on either side changes nothing, as the loss is linear there. A quantile is always
    one of the loads, so the searches never have to think of bounds or lots.
    """
    load = sample.load.clip(levels.low, levels.high)
    if not levels.lot:
        return sample._replace(load=load)
    near = nearest(load, *levels)
    other = nearest(near + np.sign(load - near) * levels.lot, *levels)
    share = np.minimum(np.abs(load - near) / levels.lot, 0.5)
    loads = np.column_stack((near, other)).ravel()
    weights = (np.column_stack((1 - share, share)) * sample.weight[:, None]).ravel()
    kept = np.column_stack((share < 1, share > 0)).ravel()
    starts = np.concatenate(([0], kept.cumsum()))[2 * sample.starts]
    return Sample(sample.prices, starts, loads[kept], weights[kept])


@kernel
def _isotonic(load: Floats, weight: Floats, edges: Ints, quantile: float) -> Floats:
    """The falling level of each run of rows between `edges`, in O(n log n).

    From the highest price down, the least loss so far is convex in the current level. A heap
    holds its kinks. Dropping the kinks where it rises leaves its minimum on top.
    """
    levels = np.empty(len(edges) - 1)
    kinks = [(0.0, 0.0) for _ in range(0)]  # empty, but numba learns the type
    for run in range(len(levels) - 1, -1, -1):
        rise = 0.0
        for row in range(edges[run], edges[run + 1]):
            heapq.heappush(kinks, (-load[row], weight[row]))
            rise += (1 - quantile) * weight[row]
        while len(kinks) > 1 and kinks[0][1] <= rise:
            rise -= heapq.heappop(kinks)[1]
        kinks[0] = (kinks[0][0], max(kinks[0][1] - rise, 0.0))
        levels[run] = -kinks[0][0]
    for run in range(1, len(levels)):
        levels[run] = min(levels[run], levels[run - 1])
    return levels


@kernel
def _tilt(
    load: Floats, weight: Floats, starts: Ints, cuts: Ints, levels: Floats, quantile: float
) -> Floats:
    """Rows on the isotonic curve have a choice of slope, and a block's slopes must sum to 0.

    The earliest rows take the largest, which keeps the running sum from going negative.
    """
    tilt = np.zeros(len(starts))
    for block, level in enumerate(levels):
        slack = running = 0.0
        for row in range(starts[cuts[block]], starts[cuts[block + 1]]):
            slack += weight[row] * (quantile - (load[row] < level))
        for group in range(cuts[block], cuts[block + 1] - 1):
            for row in range(starts[group], starts[group + 1]):
                taken = min(max(slack, 0.0), weight[row]) if load[row] == level else 0.0
                slack -= taken
                running += taken - weight[row] * (quantile - (load[row] < level))
            tilt[group + 1] = max(running, 0.0)
    return tilt
