"""The paper's upper bound: the isotonic curve, with neighbouring steps merged greedily."""

import heapq

import numpy as np

from stepbid.solver.arrays import Ints
from stepbid.solver.budget import Deadline
from stepbid.solver.jit import kernel
from stepbid.solver.loss import Loss, Steps
from stepbid.solver.monge import CutPath
from stepbid.solver.step_cost import Table, step_cost
from stepbid.solver.widths import Widths

_FINE_STEPS = 1000


class Heuristic:
    """Keeps the long first stretch of the merging, which is the same for any usual K."""

    def __init__(self, loss: Loss, widths: Widths) -> None:
        self._loss, self._widths = loss, widths
        self._fine = _merge(loss.table, loss.isotonic.cuts, _FINE_STEPS)

    def steps(self, max_steps: int) -> Steps:
        loss, table, fine = self._loss, self._loss.table, self._fine
        cuts = _merge(table, fine if max_steps <= _FINE_STEPS else loss.isotonic.cuts, max_steps)
        if not self._widths.allow(cuts):
            # The paper merges on until every step is wide, which can leave a single step.
            # The best wide path through the cuts met on the way is never worse than that.
            reach = np.searchsorted(fine, self._widths.reach()[fine], side="right") - 1
            path = CutPath(table.only(fine), reach)
            cuts = fine[path.cuts(min(max_steps, _FINE_STEPS), Deadline(np.inf))]
        return loss.refit(cuts)


@kernel
def _merge(table: Table, cuts: Ints, max_steps: int) -> Ints:
    """Drop the cut that is missed least, until the steps are few enough.

    Under squares this is Ward's clustering on a chain. O(m log m) for m cuts.
    """
    steps = last = len(cuts) - 1
    if steps <= max_steps:
        return cuts
    left, right = np.empty(last + 1, np.int64), np.empty(last + 1, np.int64)
    cost, rise = np.empty(last), np.empty(last)  # of the step after a cut; of dropping it
    for c in range(last):
        left[c + 1], right[c] = c, c + 1
        cost[c] = step_cost(table, cuts[c], cuts[c + 1], 0.0)[1]
    queue = [(0.0, 0) for _ in range(0)]  # empty, but numba learns the type
    for c in range(1, last):
        rise[c] = step_cost(table, cuts[c - 1], cuts[c + 1], 0.0)[1] - cost[c - 1] - cost[c]
        heapq.heappush(queue, (rise[c], c))

    while steps > max_steps:
        queued, c = heapq.heappop(queue)
        if queued != rise[c]:
            continue
        a, b = left[c], right[c]
        cost[a] += cost[c] + queued
        right[a], left[b], rise[c], steps = b, a, np.inf, steps - 1
        for near in (a, b):
            if 0 < near < last:
                merged = step_cost(table, cuts[left[near]], cuts[right[near]], 0.0)[1]
                rise[near] = merged - cost[left[near]] - cost[near]
                heapq.heappush(queue, (rise[near], near))

    kept, c = np.empty(steps + 1, np.int64), 0
    for step in range(steps):
        kept[step], c = cuts[c], right[c]
    kept[steps] = cuts[last]
    return kept
