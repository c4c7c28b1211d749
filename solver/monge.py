"""Shortest paths over cuts, one more step at a time."""

import numpy as np
from numpy.typing import NDArray

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import COSTS_BETWEEN_CHECKS, Deadline
from stepbid.solver.jit import kernel
from stepbid.solver.step_cost import Table, step_cost


class CutPath:
    """cost[k + 1, j] = min over i ≤ reach[j] of cost[k, i] + step_cost(i, j).

    The step costs must be Monge (docs/method.md). The best i then never falls as j rises, so
    each j is searched only between the answers of two neighbours: O(n log n) costs a step.
    Cut 0 is always free, so steps may go unused. `backward` counts cuts from the highest price.
    """

    def __init__(
        self, table: Table, reach: Ints, tilt: Floats | None = None, backward: bool = False
    ) -> None:
        self._graph = table, reach, np.zeros(len(reach)) if tilt is None else tilt, backward
        self._origins = np.empty((0, len(reach)), np.int32)
        self._cost = np.full(len(reach), np.inf)
        self._cost[0] = 0.0

    def cost(self, steps: int, deadline: Deadline) -> Floats:
        """Of reaching each cut. `steps` must not fall from one call to the next."""
        step, cuts = self._origins.shape
        if step < steps:
            origins, costs = np.zeros((steps, cuts), np.int32), np.zeros((2, cuts))
            origins[:step], costs[step % 2], stride = self._origins, self._cost, 0
            while step < steps:
                deadline.check()
                step, stride = _fill(*self._graph, costs, origins, step, stride)
            self._origins, self._cost = origins, costs[steps % 2]
        return self._cost

    def cuts(self, max_steps: int, deadline: Deadline) -> Ints:
        self.cost(max_steps, deadline)
        return _trace(self._origins, max_steps)


@kernel
def _fill(
    table: Table,
    reach: Ints,
    tilt: Floats,
    backward: bool,
    costs: Floats,
    origins: NDArray[np.int32],
    step: int,
    stride: int,
) -> tuple[int, int]:
    """For each step, fill the odd multiples of the widest stride, then of its half, and so on.

    The two rows of `costs` take turns. Returns the step and stride at which to go on.
    """
    last, work = len(reach) - 1, 0
    while step < len(origins) and work < COSTS_BETWEEN_CHECKS:
        before, cost, origin = costs[step % 2], costs[1 - step % 2], origins[step]
        stride = stride or widest_stride(last)
        for j in range(stride, last + 1, 2 * stride):
            best, best_i = np.inf, int(origin[j - stride])
            stop = min(reach[j], origin[j + stride] if j + stride <= last else last)
            for i in range(best_i, stop + 1):
                start, end = (last - j, last - i) if backward else (i, j)
                total = before[i] + step_cost(table, start, end, tilt[end] - tilt[start])[1]
                if total < best:
                    best, best_i = total, i
            cost[j], origin[j] = best, best_i
        step, stride, work = step + (stride == 1), stride // 2, work + last
    return step, stride


@kernel
def _trace(origins: NDArray[np.int32], steps: int) -> Ints:
    cuts = np.empty(steps + 1, np.int64)
    cuts[steps] = origins.shape[1] - 1
    while steps and cuts[steps]:
        steps -= 1
        cuts[steps] = origins[steps, cuts[steps + 1]]
    return cuts[steps:]


@kernel
def widest_stride(rows: int) -> int:
    stride = 1
    while 2 * stride <= rows:
        stride *= 2
    return stride
