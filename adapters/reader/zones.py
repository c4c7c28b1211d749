"""Which clock a file's times are on: by their own labels, their column's name, or the user."""

from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from stepbid.adapters.reader.dates import read_clock
from stepbid.adapters.reader.local_times import both_readings
from stepbid.adapters.reader.names import named_offset, says
from stepbid.adapters.reader.table import Column
from stepbid.adapters.reader.written_times import Clocks
from stepbid.bidding.history.readings import HOUR
from stepbid.solver.arrays import Floats, Ints

_WINTER = {"WET": 0, "CET": 1, "MEZ": 1, "EET": 2, "AEST": 10, "NZST": 12}
_WINTER |= {"EST": -5, "CST": -6, "MST": -7, "PST": -8}
_SUMMER = {"WEST": 1, "BST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "AEDT": 11, "NZDT": 13}
_SUMMER |= {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7}


def settle_zone(
    column: Column, name: str, wall: Ints, clocks: Clocks, timezone: str | None, notes: list[str]
) -> ZoneInfo | None:
    """Fills in the offsets that the file states. The zone is for the rows that still have none."""
    labels, tags = set(clocks.tag), clocks.tag
    # Alone, CET or EST may stand for the local clock all year. Beside CEST or EDT it cannot.
    exact = _SUMMER | (_WINTER if labels & _SUMMER.keys() else {})
    stated = {tag: exact[tag] * HOUR if tag in exact else _offset_of(tag) for tag in labels}
    if any(offset is not None for offset in stated.values()):
        offsets = np.array([stated[tag] for tag in tags], float)
        clocks.offset = np.where(np.isnan(clocks.offset), offsets, clocks.offset)
    if not (local := np.isnan(clocks.offset)).any():
        notes.append("the times carry their offset or zone")
        return None

    zone = ZoneInfo(timezone) if timezone else None
    if (offset := named_offset(name)) is not None:
        clocks.offset[local] = offset
        clock = f"UTC{offset / HOUR:+g}" if offset else "UTC"
        notes.append(f"the times are {clock}, by their column's name")
        if zone and offset and _differ(wall, np.full(len(wall), offset), zone).any():
            notes.append(f"if they are in truth local to {zone}, rename that column")
        return None
    if zone is None:
        problem = "has no time zone; give --timezone, like Europe/Berlin or UTC"
        raise column.error(int(local.argmax()), problem)
    if labels & _WINTER.keys():
        hours = np.array([_WINTER.get(tag) for tag in tags], float)
        if (wrong := local & np.isfinite(hours) & _differ(wall, hours * HOUR, zone)).any():
            row = int(wrong.argmax())
            fixed = f"Etc/GMT{-hours[row]:+g}"
            raise column.error(
                row,
                f"is labelled {tags[row]}, which {zone} is not then; give --timezone {fixed} "
                "if the label is right, or else remove it",
            )
    notes.append(f"the times are local to {zone}")
    if (winter := says(name, "[ECMP]ST")) and not says(name, "[ECMP]DT"):
        hours = np.full(len(wall), _WINTER[winter[0].upper()])
        if _differ(wall, hours * HOUR, zone).any():
            notes.append(f"if {winter[0]} holds all year, give --timezone Etc/GMT{-hours[0]:+}")
    return zone


def _offset_of(label: str) -> int | None:
    """Of UTC, +02:00 or UTC-5."""
    is_offset = label.startswith(("UTC", "GMT")) or (label[:1] in "+-" and ":" in label)
    clock = read_clock(f"00:00{label}", ranges=False) if is_offset else None
    return clock.offset if clock else None


def _differ(wall: Ints, offset: Floats, zone: ZoneInfo) -> NDArray[np.bool_]:
    early, late = both_readings(wall, zone)
    return np.asarray((wall - offset != early) & (wall - offset != late) & np.isfinite(early))
