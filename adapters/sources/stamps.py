"""Turn a database's time stamps into UTC, and never guess."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from stepbid.bidding.errors import SourceError
from stepbid.bidding.history.readings import on_the_minute
from stepbid.solver.arrays import Floats

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_EPOCH = int | float | Decimal
_1970 = datetime.fromtimestamp(0, UTC)


def query_bounds(sample: object, start: datetime, end: datetime) -> tuple[object, object]:
    """Bounds of the sample stamp's own kind, that surely hold the window.

    Whole days, with one to spare, compare rightly with any offset and with text in any ISO
    spelling. The exact window is cut once the stamps are UTC.
    """
    if isinstance(sample, _EPOCH):
        scale, margin = _per_second(float(sample)), 86_400
        return (int(start.timestamp()) - margin) * scale, (int(end.timestamp()) + margin) * scale
    first, last = (start - timedelta(days=1)).date(), (end + timedelta(days=2)).date()
    _as_datetime(sample)  # text in another order would select the wrong rows
    return (first.isoformat(), last.isoformat()) if isinstance(sample, str) else (first, last)


def to_utc(
    stamps: Sequence[object], zone: ZoneInfo | None, *, ends: bool = False
) -> tuple[Floats, Counter[str]]:
    """Seconds since the epoch, and NaN for a local time that happened twice or never."""
    if (numbers := _packed(stamps)) is not None:
        return packed_to_utc(numbers, stamps[0], zone, ends=ends)
    return _one_by_one(stamps, zone, ends=ends)


def packed_text(stamps: pa.StringArray, sample: object) -> Floats:
    """As `packed_to_utc` takes them. Arrow raises unless all are of the sample's kind."""
    if isinstance(sample, _EPOCH):
        return np.asarray(stamps.cast("double"))
    kind = pa.timestamp("us", "UTC" if _as_datetime(sample).tzinfo else None)
    return np.asarray(stamps.cast(kind).cast("int64").to_numpy() / 1e6)


def _packed(stamps: Sequence[object]) -> Floats | None:
    """As `packed_to_utc` takes them, if they are all of one common kind."""
    with suppress(IndexError, pa.ArrowException):
        if isinstance(stamps[0], str):
            return packed_text(pa.array(stamps, pa.string()), stamps[0])
        if set(map(type, stamps)) <= {int, float}:
            return np.array(stamps, float)
    return None


def _one_by_one(
    stamps: Sequence[object], zone: ZoneInfo | None, *, ends: bool = False
) -> tuple[Floats, Counter[str]]:
    seconds, left_out = np.full(len(stamps), np.nan), Counter[str]()
    for row, stamp in enumerate(stamps):
        if isinstance(stamp, _EPOCH):
            seconds[row] = float(stamp) / _per_second(float(stamp))
            continue
        instant = _as_datetime(stamp)
        if instant.tzinfo:
            seconds[row] = instant.timestamp()
            continue
        if zone is None:
            raise SourceError(f'the stamp "{stamp}" has no offset; set timezone on the source')
        first, second = _both_readings(instant, zone)
        if ends and first == second:
            # Numbered by their ends, both of the autumn hours may end at the hour after them.
            just_before = _both_readings(instant - timedelta(seconds=1), zone)
            second += max(just_before[1] - just_before[0], 0)
        if first == second:
            seconds[row] = first
        else:
            left_out[f"at a {'repeated' if first < second else 'nonexistent'} local time"] += 1
    return on_the_minute(seconds), left_out


def packed_to_utc(
    numbers: Floats, sample: object, zone: ZoneInfo | None, *, ends: bool
) -> tuple[Floats, Counter[str]]:
    """As `to_utc`, for stamps of the sample's kind that come as numbers, with local time as UTC."""
    if isinstance(sample, _EPOCH):
        return on_the_minute(numbers / _per_second(float(sample))), Counter()
    _one_by_one([sample], zone)  # it raises if a zone is needed
    if _as_datetime(sample).tzinfo:
        return on_the_minute(numbers), Counter()
    local = pd.DatetimeIndex((numbers * 1e6).round().astype("datetime64[us]"))
    now, just_before = (
        times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        for times in (local, local - timedelta(seconds=1))
    )
    seconds = on_the_minute(np.array((now - _1970).total_seconds()))
    at_a_change = np.logical_or(now.isna(), just_before.isna())
    seconds[at_a_change], left_out = _one_by_one(
        list(local[at_a_change].to_pydatetime()), zone, ends=ends
    )
    return seconds, left_out


def either_time(stamp: object, zone: ZoneInfo | None) -> list[object]:
    """Both instants that a repeated local time may be, for a row that must not be left out."""
    if isinstance(stamp, _EPOCH) or zone is None or (local := _as_datetime(stamp)).tzinfo:
        return [stamp]
    first, second = _both_readings(local, zone)
    return [first, second] if first < second else [first]


def _both_readings(local: datetime, zone: ZoneInfo) -> tuple[float, float]:
    return local.replace(tzinfo=zone).timestamp(), local.replace(tzinfo=zone, fold=1).timestamp()


def _as_datetime(stamp: object) -> datetime:
    if isinstance(stamp, datetime):
        return stamp
    if isinstance(stamp, str) and _ISO_DAY.match(stamp):
        try:
            if stamp.endswith(" UTC"):
                return datetime.fromisoformat(stamp.removesuffix(" UTC")).replace(tzinfo=UTC)
            if stamp[11:16] == "24:00":
                return datetime.fromisoformat(f"{stamp[:11]}00{stamp[13:]}") + timedelta(days=1)
            return datetime.fromisoformat(stamp)
        except ValueError:
            pass
    raise SourceError(f"{str(stamp)[:40]!r} is not a time like 2026-12-21 14:00")


def _per_second(epoch: float) -> int:
    """Seconds, or milli-, micro- or nanoseconds: only one of them falls in 1990 to 2100."""
    for scale in (1, 10**3, 10**6, 10**9):
        if 6.3e8 < epoch / scale < 4.1e9:
            return scale
    raise SourceError(f"{epoch:.15g} is not a time since the Unix epoch")
