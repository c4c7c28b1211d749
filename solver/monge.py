"""Shortest paths over cuts, one more step at a time."""

import numpy as np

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
        self._origins: list[Ints] = []
        self.cost = np.full(len(reach), np.inf)
        """Of reaching each cut with the steps added so far."""
        self.cost[0] = 0.0

    def add_step(self, deadline: Deadline) -> None:
        cost, origin = np.zeros(len(self.cost)), np.zeros(len(self.cost), np.int64)
        stride = widest_stride(len(cost) - 1)
        while stride:
            deadline.check()
            stride = _fill(*self._graph, self.cost, cost, origin, stride)
        self.cost = cost
        self._origins.append(origin)

    def cuts(self, max_steps: int, deadline: Deadline) -> Ints:
        while len(self._origins) < max_steps:
            self.add_step(deadline)
        cuts = [len(self.cost) - 1]
        for origin in reversed(self._origins[:max_steps]):
            if cuts[-1]:
                cuts.append(origin[cuts[-1]])
        return np.array(cuts[::-1], dtype=np.int64)


@kernel
def _fill(
    table: Table,
    reach: Ints,
    tilt: Floats,
    backward: bool,
    before: Floats,
    cost: Floats,
    origin: Ints,
    stride: int,
) -> int:
    """Fill odd multiples of `stride`, then of its half, and so on. Returns the next stride."""
    last, work = len(before) - 1, 0
    while stride and work < COSTS_BETWEEN_CHECKS:
        for j in range(stride, last + 1, 2 * stride):
            best, best_i = np.inf, origin[j - stride]
            stop = min(reach[j], origin[j + stride] if j + stride <= last else last)
            for i in range(best_i, stop + 1):
                start, end = (last - j, last - i) if backward else (i, j)
                total = before[i] + step_cost(table, start, end, tilt[end] - tilt[start])[1]
                if total < best:
                    best, best_i = total, i
            cost[j], origin[j] = best, best_i
        stride, work = stride // 2, work + last
    return stride


@kernel
def widest_stride(rows: int) -> int:
    stride = 1
    while 2 * stride <= rows:
        stride *= 2
    return stride
