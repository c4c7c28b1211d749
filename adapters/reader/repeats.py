"""Rows that share a start: which of them count, and what to say when they disagree."""

import re

import numpy as np

from stepbid.adapters.reader.table import Table
from stepbid.adapters.reader.time_columns import TimeColumns
from stepbid.bidding.errors import FileError
from stepbid.bidding.market.auctions import in_words
from stepbid.solver.arrays import Floats, Ints


def one_a_start(start: Ints, length: Ints, value: Floats) -> tuple[Ints, Ints]:
    """The rows to keep, in order, and the first two that disagree, if any do.

    Identical repeats count once, and a value beats a blank.
    """
    order: Ints = np.lexsort((length, value, start))  # NaN last
    repeat = np.diff(start[order], prepend=-1) == 0
    clashes = np.flatnonzero(repeat & (np.diff(value[order], prepend=0) > 0))
    pair = order[clashes[0] - 1 : clashes[0] + 1] if len(clashes) else order[:0]
    return np.compress(~repeat, order), pair


def clash_error(
    table: Table, found: TimeColumns, name: str, start: int, lines: list[int], lengths: list[int]
) -> FileError:
    first, second = sorted(lines)
    labels = {
        place: cell
        for place, cell in table.differences(first, second).items()
        if place not in (*found.places, *found.across)
        and table.header[place] != name
        and not any(re.fullmatch(r"[^a-zA-Z]*\d[.,]\d+", each) for each in table.samples[place])
    }
    remedy = "remove one" if table.sheet.is_standard else "is the time zone right?"
    if all(lengths) and lengths[0] != lengths[1]:
        remedy = "give --interval-minutes {} or {}".format(*sorted(n // 60 for n in lengths))
    elif labels:
        place, cell = next(iter(labels.items()))
        remedy = f'pick a row with --value, like "{cell[:80]}"'
        if column := table.header[place]:
            remedy = (
                f"they differ in {table.names(list(labels))}, so give --where COLUMN=VALUE, "
                f'like "{column}={cell[:80]}", or --key'
            )
    return FileError(
        f'{table.path}, {table.sheet.row_word}s {first} and {second}: "{name}" has two values '
        f"for {in_words(start)}; {remedy}"
    )
