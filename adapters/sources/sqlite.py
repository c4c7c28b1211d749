"""Have SQLite join a series into a few texts.

That takes a third of the time of a row each, for which its driver also gives up Python's lock.
"""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from stepbid.adapters.sources.stamps import packed_text
from stepbid.solver.arrays import Floats

Packed = tuple[Floats, Floats]
"""Stamps and values."""
_PARTS = 2**62
_LARGEST = 1e15


def packed_by_sqlite(connection: sa.Connection, rows: sa.Subquery, sample: object) -> Packed | None:
    """None if any row is unusual, and so needs a look of its own."""
    # SQLite rounds a float that it writes. So each goes as a whole number and so many parts of 1,
    # which is exact from 0.001 up, and to 18 places below that.
    whole = sa.cast(rows.c.value, sa.Integer)
    parts = sa.cast((rows.c.value - whole) * float(_PARTS), sa.Integer)
    texts = map(sa.func.group_concat, (rows.c.time, _or_nan(whole), _or_nan(parts)))
    extremes = sa.func.min(rows.c.value), sa.func.max(rows.c.value)  # text sorts after numbers
    *joined, least, most = connection.execute(sa.select(*texts, *extremes)).one()
    if not all(isinstance(end, int | float) and abs(end) < _LARGEST for end in (least, most)):
        return None
    with suppress(pa.ArrowException):
        times, *numbers = (pc.split_pattern(text, ",").values for text in joined)
        wholes, shares = (np.asarray(each.cast("double")) for each in numbers)
        if len(times) == len(wholes):
            return packed_text(times, sample), wholes + shares / _PARTS
    return None


def _or_nan(number: sa.ColumnElement[int]) -> sa.ColumnElement[object]:
    return sa.func.ifnull(number, sa.literal_column("'nan'"))
