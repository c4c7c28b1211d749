"""A stable bucket sort that carries two columns along.

`argsort` and the three gathers after it would be three quarters of a squared-loss fit.
"""

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.jit import kernel

Columns = tuple[Floats, Floats, Floats]
_FEW = 24  # rows in a bucket that insertion sorts faster than another round
_CACHED = 50_000  # rows that can be scattered at random without leaving the cache
_STREAMS = 256  # buckets for more rows than that


def sort_into_groups(
    key: Floats, first: Floats, second: Floats
) -> tuple[Floats, Ints, Floats, Floats]:
    """The distinct keys, where each starts (and the last ends), and both columns in order."""
    rows = len(key)
    # Made here, since numpy asks for huge pages and numba does not.
    columns, starts = (np.empty(rows), np.empty(rows), np.empty(rows)), np.empty(rows + 1, np.int64)
    groups = _sort((key, first, second), columns, starts)
    return columns[0][:groups], starts[: groups + 1], columns[1], columns[2]


@kernel
def _sort(source: Columns, columns: Columns, starts: Ints) -> int:
    rows = len(source[0])
    spare = np.empty(rows), np.empty(rows), np.empty(rows)
    crowded = [(0, 0) for _ in range(0)]  # empty, but numba learns the type
    _spread(source, columns, 0, rows, crowded)
    while crowded:
        start, end = crowded.pop()
        for column in range(3):
            for row in range(start, end):
                spare[column][row - start] = columns[column][row]
        _spread(spare, columns, start, end, crowded)

    key, first, second = columns
    for row in range(1, rows):  # only rows of one small bucket are out of order now
        moving, place = (key[row], first[row], second[row]), row
        while place and key[place - 1] > moving[0]:
            key[place], first[place] = key[place - 1], first[place - 1]
            second[place] = second[place - 1]
            place -= 1
        key[place], first[place], second[place] = moving
    groups, last = 0, np.nan
    for row in range(rows):
        value = key[row]
        key[groups], starts[groups] = value, row
        groups, last = groups + (value != last), value
    starts[groups] = rows
    return groups


@kernel
def _spread(
    source: Columns, target: Columns, start: int, end: int, crowded: list[tuple[int, int]]
) -> None:
    """Deal the source's first rows into buckets of equal width, and list the crowded ones."""
    key, first, second = source
    rows, least, most = end - start, key[0], key[0]
    for row in range(rows):
        least, most = min(least, key[row]), max(most, key[row])
    buckets, span = 2 * rows if rows <= _CACHED else _STREAMS, most - least or 1.0
    place = np.zeros(buckets + 1, np.uint32)
    for row in range(rows):
        place[np.uint32((key[row] - least) / span * buckets)] += 1
    filled = start
    for bucket in range(buckets + 1):
        size, place[bucket] = int(place[bucket]), filled
        if size > _FEW and least < most:
            crowded.append((filled, filled + size))
        filled += size
    for row in range(rows):
        bucket = np.uint32((key[row] - least) / span * buckets)  # type: ignore[assignment]
        to = place[bucket]
        target[0][to], target[1][to], target[2][to] = key[row], first[row], second[row]
        place[bucket] += 1
