"""Whether a file's times start or end their intervals."""

import numpy as np
from numpy.typing import NDArray

from stepbid.adapters.reader.dates import DAY_SECONDS
from stepbid.adapters.reader.hints import Stamps
from stepbid.adapters.reader.table import Column
from stepbid.adapters.reader.written_times import Clocks
from stepbid.bidding.errors import FileError
from stepbid.bidding.history.readings import HOUR
from stepbid.solver.arrays import Ints


def side_of(column: Column, days: Ints, clocks: Clocks) -> Stamps:
    """Of times that neither the user nor their column's name has spoken for."""
    wall = days * DAY_SECONDS + clocks.seconds
    in_turn = wall[np.diff(wall, prepend=-1) != 0]
    midnights = np.flatnonzero(in_turn % DAY_SECONDS == 0)
    closes_days = (
        len(midnights)
        and midnights[0]
        and _is_late(in_turn[midnights - 1] - in_turn[midnights]).all()
    )
    if (clocks.seconds >= DAY_SECONDS).any() or closes_days:
        return "end"
    # In UTC, a local day may begin at any hour.
    if len(wall := np.unique(wall)) > 20 and (clocks.offset != 0).any():
        first, last = wall[[0, -1]] % DAY_SECONDS
        if not last and first == wall[1] - wall[0] <= HOUR:
            raise FileError(
                f'{column.path}: "{column.name}" runs from just after a midnight to a midnight, '
                "as the ends of intervals do; give --stamps end or --stamps start"
            )
    return "start"


def true_ends(column: Column, rows: Ints, days: Ints, seconds: Ints) -> Ints:
    """One series' ends on the local clock.

    Some files write 00:59 for 01:00. Some end a day with 00:00 under that day's own date, which
    only their order shows.
    """
    wall, is_midnight = days * DAY_SECONDS + seconds, seconds == 0
    if (seconds % 300 == 240).all():
        return wall + 60
    steps = np.diff(wall)
    beside_its_evening = _is_late(np.append(0, -steps)) | _is_late(np.append(steps, 0))
    if beside_its_evening[is_midnight].all():
        return np.where(is_midnight, wall + DAY_SECONDS, wall)
    has_order = max((steps >= -HOUR).sum(), (steps <= HOUR).sum()) >= 0.9 * len(steps)
    if is_midnight[wall.argmin()] and not is_midnight[wall.argmax()] and not has_order:
        problem = "could be the midnight before its date or after it; write the latter as 24:00"
        raise column.error(int(rows[wall.argmin()]), problem)
    return wall


def _is_late(seconds: Ints) -> NDArray[np.bool_]:
    return (seconds >= DAY_SECONDS - HOUR) & (seconds < DAY_SECONDS)
