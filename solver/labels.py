"""The paper's label-setting search, for either loss and any bound.

A label is a falling path from the lowest price to a cut: its cost, its steps and its last
level. One label dominates another at its cut if it is no dearer, no longer and no lower.
"""

from typing import NamedTuple

import numpy as np

from stepbid.solver import budget
from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.bounds import Bound
from stepbid.solver.jit import kernel
from stepbid.solver.step_cost import Table, step_cost


class _Labels(NamedTuple):
    """A *front* is the labels of one cut and one number of steps: level and cost both fall."""

    level: Floats
    cost: Floats
    parent: Ints
    cut: Ints
    fronts: Ints
    """[steps, n]: the n-th front's first label, and the one past its last."""
    front_count: Ints


def cheapest_below(
    threshold: float, table: Table, reach: Ints, bound: Bound, deadline: budget.Deadline
) -> Ints | None:
    """The cuts of the optimal curve if it costs less than `threshold`, and otherwise None."""
    layers, cuts = bound.before.shape
    room = min(budget.MAX_LABELS, layers * cuts * cuts + cuts)
    labels = _Labels(
        *(np.empty(room), np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64)),
        fronts=np.empty((layers, cuts, 2), np.int64),
        front_count=np.zeros(layers, np.int64),
    )
    labels.level[0], labels.cost[0], labels.cut[0] = np.inf, 0.0, 0
    labels.fronts[0, 0], labels.front_count[0] = (0, 1), 1

    cut = used = 1
    while cut < cuts:
        deadline.check()
        cut, used = _extend(labels, used, cut, threshold, table, reach, bound)
        if used < 0:
            raise budget.OverBudgetError

    finished = np.flatnonzero(labels.cut[:used] == cuts - 1)
    if not len(finished):
        return None
    path = [finished[labels.cost[finished].argmin()]]
    while path[-1]:
        path.append(labels.parent[path[-1]])
    return labels.cut[path[::-1]]


@kernel
def _extend(
    labels: _Labels,
    used: int,
    first: int,
    threshold: float,
    table: Table,
    reach: Ints,
    bound: Bound,
) -> tuple[int, int]:
    """Set the labels of some cuts from `first` on. Returns the next cut and the labels in use."""
    level, cost, parent, cut, fronts, front_count = labels
    before, after, tilt, _ = bound
    max_steps, arcs = len(before) - 1, 0
    # One arc serves every number of steps, so price it once.
    priced, arc = np.zeros(len(reach), np.int64), np.empty((len(reach), 2))
    for end in range(first, len(reach)):
        if arcs > budget.COSTS_BETWEEN_CHECKS:
            return end, used
        for k in range(1, max_steps + 1):
            allowed = threshold - after[max_steps - k, end]
            if not before[k, end] < allowed:
                continue
            if used + front_count[k - 1] > len(level):
                return end, -1
            top = used
            for front in range(front_count[k - 1]):
                low, high = fronts[k - 1, front, 0], fronts[k - 1, front, 1]
                start = cut[low]
                if start > reach[end]:
                    break
                arcs += 1
                if priced[start] != end:
                    priced[start] = end
                    arc[start, 0], arc[start, 1] = step_cost(table, start, end, 0.0)
                new_level = arc[start, 0]
                source = _first_not_above(level, low, high, new_level) - 1
                if source < low:
                    continue
                new_cost = cost[source] + arc[start, 1]
                if new_cost - tilt[end] * new_level < allowed:
                    top = _insert(level, cost, parent, used, top, new_level, new_cost, source)
            top = _drop_dominated_by_fewer_steps(labels, used, top, k, end)
            if top > used:
                fronts[k, front_count[k], 0], fronts[k, front_count[k], 1] = used, top
                front_count[k] += 1
                cut[used:top] = end
                used = top
    return len(reach), used


@kernel
def _first_not_above(level: Floats, low: int, high: int, value: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if level[middle] > value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _insert(
    level: Floats,
    cost: Floats,
    parent: Ints,
    low: int,
    high: int,
    new_level: float,
    new_cost: float,
    source: int,
) -> int:
    """Add a label to the front from `low` to `high` unless it is dominated. Returns the new end."""
    place = rest = _first_not_above(level, low, high, new_level)
    if place > low and cost[place - 1] <= new_cost:
        return high
    if place < high and level[place] == new_level and cost[place] <= new_cost:
        return high
    while rest < high and cost[rest] >= new_cost:
        rest += 1
    shift = place + 1 - rest
    for moved in range(high - rest if shift else 0):
        old = high - 1 - moved if shift > 0 else rest + moved
        level[old + shift], cost[old + shift] = level[old], cost[old]
        parent[old + shift] = parent[old]
    level[place], cost[place], parent[place] = new_level, new_cost, source
    return high + shift


@kernel
def _drop_dominated_by_fewer_steps(labels: _Labels, low: int, high: int, k: int, end: int) -> int:
    level, cost, parent, cut, fronts, front_count = labels
    for fewer in range(1, k):
        newest = front_count[fewer] - 1
        if newest < 0 or cut[fronts[fewer, newest, 0]] != end:
            continue
        rival, stop = fronts[fewer, newest, 0], fronts[fewer, newest, 1]
        kept, cheapest = low, np.inf
        for label in range(low, high):
            while rival < stop and level[rival] >= level[label]:
                rival, cheapest = rival + 1, cost[rival]
            if cost[label] < cheapest:
                level[kept], cost[kept], parent[kept] = level[label], cost[label], parent[label]
                kept += 1
        high = kept
    return high
