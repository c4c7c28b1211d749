"""Lower bounds for the label search: ours, and the paper's three to compare it with."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.budget import Deadline
from stepbid.solver.jit import kernel
from stepbid.solver.loss import Loss
from stepbid.solver.monge import CutPath
from stepbid.solver.step_cost import Table, step_cost
from stepbid.solver.widths import mirrored


class Bound(NamedTuple):
    """For a curve that has k steps and level u before cut b, and at most r steps after it:

    its cost up to b is at least before[k, b] + tilt[b]·u,
    and its cost from b on is at least after[r, b] − tilt[b]·u.
    """

    before: Floats
    after: Floats
    tilt: Floats
    cuts: Ints
    """Of a wide-enough path that is worth trying as an incumbent."""


Bounding = Callable[[Loss, Ints, int, Deadline], Bound]


def tilted(loss: Loss, reach: Ints, max_steps: int, deadline: Deadline) -> Bound:
    """Price the falling order instead of enforcing it, and keep K and `step_min`.

    Each row's tilted loss is least on the isotonic curve, so step costs are Monge.
    """
    tilt = loss.tilt()
    forward = CutPath(loss.table, reach, tilt)
    backward = CutPath(loss.table, mirrored(reach), tilt, backward=True)
    before, after = np.empty((2, max_steps + 1, len(reach)))
    for k in range(max_steps + 1):
        before[k], after[k] = forward.cost(k, deadline), backward.cost(k, deadline)[::-1]
    return Bound(before, after, tilt, forward.cuts(max_steps, deadline))


def unbounded(loss: Loss, reach: Ints, max_steps: int, deadline: Deadline) -> Bound:
    """Only that no step costs less than nothing."""
    before = np.zeros((max_steps + 1, len(reach)))
    after = np.zeros_like(before)
    after[0, :-1] = np.inf
    return Bound(before, after, np.zeros(len(reach)), np.array([0, len(reach) - 1]))


def isotonic(loss: Loss, reach: Ints, max_steps: int, deadline: Deadline) -> Bound:
    """Drop the limit on steps."""
    bound = unbounded(loss, reach, max_steps, deadline)
    bound.after[1:] = _isotonic_after(loss.table, len(reach) - 1)
    return bound


def relaxed(loss: Loss, reach: Ints, max_steps: int, deadline: Deadline) -> Bound:
    """Drop the falling order: O(n²) step costs for each step. The isotonic bound still holds."""
    bound = isotonic(loss, reach, max_steps, deadline)
    free = bound.after[0]
    for k in range(1, max_steps + 1):
        deadline.check()
        free = _add_free_step(loss.table, free, reach)
        bound.after[k] = np.maximum(bound.after[k], free)
    return bound


@kernel
def _isotonic_after(table: Table, last: int) -> Floats:
    """Pooling violators from the right passes through the isotonic curve of every suffix."""
    cost, level, block_end = np.zeros(last + 1), np.zeros(last + 1), np.zeros(last + 1, np.int64)
    for start in range(last - 1, -1, -1):
        end = start + 1
        level[start], block = step_cost(table, start, end, 0.0)
        while end < last and level[start] <= level[end]:
            end = block_end[end]
            level[start], block = step_cost(table, start, end, 0.0)
        cost[start], block_end[start] = block + cost[end], end
    return cost


@kernel
def _add_free_step(table: Table, after: Floats, reach: Ints) -> Floats:
    cost = after.copy()
    for end in range(len(after)):
        for start in range(reach[end] + 1):
            cost[start] = min(cost[start], step_cost(table, start, end, 0.0)[1] + after[end])
    return cost
