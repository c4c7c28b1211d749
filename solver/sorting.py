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
_ONE = np.uint64(1)  # with an unsigned index, numba does not test for a negative one


def sort_into_groups(
    key: Floats, first: Floats, second: Floats
) -> tuple[Floats, Ints, Floats, Floats]:
    """The distinct keys, where each starts (and the last ends), and both columns in order.

    A constant second column, as weights often are, is in order already and is not copied.
    """
    rows, varies = len(key), _varies(second)
    # Made here, since numpy asks for huge pages and numba does not.
    columns = np.empty(rows), np.empty(rows), np.empty(rows) if varies else second
    starts = np.empty(rows + 1, np.int64)
    groups = _sort((key, first, second), columns, varies, starts)
    return columns[0][:groups], starts[: groups + 1], columns[1], columns[2]


@kernel
def _varies(column: Floats) -> bool:
    others = 0
    for row in range(len(column)):
        others += column[row] != column[0]
    return others > 0


@kernel
def _sort(source: Columns, columns: Columns, varies: bool, starts: Ints) -> int:
    rows = len(source[0])
    spare = np.empty(rows), np.empty(rows), np.empty(rows)
    crowded = [(0, rows)]
    while crowded:
        start, end = crowded.pop()
        if end - start < rows:  # a bucket of an earlier round
            source = spare
            for column in range(2 + varies):
                _copy(columns[column][start:end], spare[column])
        _spread(source, columns, varies, start, end, starts, crowded)  # starts is free till later

    key, first, second = columns
    for row in range(1, rows):  # only rows of one small bucket are out of order now
        i, j = np.uint64(row - 1), np.uint64(row)
        while j and key[i] > key[j]:
            key[i], key[j], first[i], first[j] = key[j], key[i], first[j], first[i]
            if varies:
                second[i], second[j] = second[j], second[i]
            i, j = i - _ONE, i
    groups, last = np.uint64(0), np.nan
    for row in range(rows):
        value = key[row]
        key[groups], starts[groups] = value, row
        groups, last = groups + np.uint64(value != last), value
    starts[groups] = rows
    return int(groups)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        target[row] = source[row]


@kernel
def _spread(
    source: Columns,
    target: Columns,
    varies: bool,
    start: int,
    end: int,
    bucket_of: Ints,
    crowded: list[tuple[int, int]],
) -> None:
    """Deal the source's first rows into buckets of equal width, and list the crowded ones."""
    key, first, second = source
    rows, least, most = end - start, key[0], key[0]
    for row in range(rows):
        least, most = min(least, key[row]), max(most, key[row])
    buckets, span = 2 * rows if rows <= _CACHED else _STREAMS, most - least or 1.0
    for row in range(rows):
        bucket_of[row] = np.int32((key[row] - least) / span * buckets)
    place = np.zeros(buckets + 1, np.uint32)
    for row in range(rows):
        place[np.uint64(bucket_of[row])] += 1
    filled = start
    for bucket in range(buckets + 1):
        size, place[bucket] = int(place[bucket]), filled
        if size > _FEW and least < most:
            crowded.append((filled, filled + size))
        filled += size
    for row in range(rows):
        at = np.uint64(bucket_of[row])
        to = place[at]
        target[0][to], target[1][to] = key[row], first[row]
        if varies:
            target[2][to] = second[row]
        place[at] += 1
