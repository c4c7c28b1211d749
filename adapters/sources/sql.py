"""History from the platform's own tables."""

import math
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.adapters.connections.database import Connector
from stepbid.adapters.sources.memberships import read_memberships
from stepbid.adapters.sources.queries import Queries, Rows
from stepbid.adapters.sources.stamps import either_time, packed_to_utc, query_bounds, to_utc
from stepbid.bidding.errors import (
    ConflictingReadingsError,
    SourceError,
    TooLittleHistoryError,
    UnreadableRowsError,
)
from stepbid.bidding.history.inputs import counted
from stepbid.bidding.history.readings import (
    NOTHING,
    Readings,
    from_rows,
    from_sparse_rows,
    require_one_value,
)
from stepbid.bidding.market.auctions import DAY, in_words
from stepbid.config.databases import Mapping, Source
from stepbid.config.meters import Membership
from stepbid.solver.arrays import Floats

_METERS_A_TIMEOUT = 100


class SqlSource:
    def __init__(self, settings: Source, connector: Connector) -> None:
        self._settings, self._connector = settings, connector

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._read(self._settings.prices, "node", node, start, end)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self._read(self._settings.loads, "meter", meter, start, end)

    def loads_at_once(
        self, meters: Sequence[str], start: datetime, end: datetime
    ) -> dict[str, Readings]:
        found: dict[str, Readings] = {}
        if len(meters) < 2:
            return found
        seconds = self._settings.timeout_seconds * math.ceil(len(meters) / _METERS_A_TIMEOUT)
        with self._connector.transaction(seconds=seconds) as connection:
            series, asked, last = Queries(connection, self._settings.loads), set(meters), NOTHING
            with closing(self._read_many(series, meters, start, end)) as each:
                for key, readings in each:
                    if key not in asked or key in found:  # the database spells keys its own way
                        return {}
                    # Most meters have the same intervals, which are two thirds of their size.
                    if np.array_equal(readings.start, last.start) and np.array_equal(
                        readings.end, last.end
                    ):
                        readings = replace(readings, start=last.start, end=last.end)
                    found[key] = last = readings
        return {key: readings for key, readings in found.items() if len(readings)}

    def memberships(self, query: str) -> list[Membership]:
        with self._connector.transaction() as connection:
            return read_memberships(connection, query)

    def availability(
        self, portfolio: str, start: datetime, end: datetime, *, strict: bool = True
    ) -> Readings:
        if (mapping := self._settings.availability) is None:
            return NOTHING
        with self._connector.transaction() as connection:
            series = Queries(connection, mapping)
            if (sample := series.any_stamp_among([portfolio])) is None:
                return NOTHING
            with _about("portfolio", portfolio, mapping):
                zone = self._zone(series, mapping)
                rows = series.between(portfolio, *query_bounds(sample, start - DAY, end + DAY))
                rows = [(both, *row[1:]) for row in rows for both in either_time(row[0], zone)]
                seconds, values, _ = self._parsed(rows, series, mapping)
                kept = np.isfinite(seconds)
                stamps, values = seconds[kept].astype(np.int64), values[kept]
                found = from_sparse_rows(stamps, values, mapping, zone).touching(start, end)
                if strict:
                    require_one_value(stamps, values, mapping, found)
                return found

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        mapping = self._settings.positions
        return self._read(mapping, "portfolio", portfolio, start, end) if mapping else None

    def intraday_prices(self, node: str, start: datetime, end: datetime) -> Readings:
        mapping = self._settings.intraday_prices
        return self._read(mapping, "node", node, start, end) if mapping else NOTHING

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return self._read(self._settings.features[name], f"{name} key", key, start, end)

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        mapping = self._settings.settlement.get(kind)
        return self._read(mapping, "node", node, start, end) if mapping else NOTHING

    @property
    def optional_series(self) -> dict[str, Mapping]:
        settings = self._settings
        series = {f"{kind} prices": mapping for kind, mapping in settings.settlement.items()}
        others = {"positions": settings.positions, "intraday prices": settings.intraday_prices}
        others |= {"availability": settings.availability}
        return {**{k: each for k, each in others.items() if each}, **settings.features, **series}

    def check(self, mapping: Mapping) -> None:
        """That the table and its columns are there."""
        with self._connector.transaction() as connection:
            Queries(connection, mapping)

    def _read(
        self, mapping: Mapping, kind: str, key: str, start: datetime, end: datetime
    ) -> Readings:
        with self._connector.transaction() as connection:
            series = Queries(connection, mapping)
            sample = series.any_stamp(kind, key)
            with _about(kind, key, mapping):
                bounds = query_bounds(sample, start, end)
                if packed := series.packed(key, *bounds, sample):
                    parsed = self._unpacked(*packed, sample, series, mapping)
                else:
                    parsed = self._parsed(series.between(key, *bounds), series, mapping)
                readings = _to_readings(parsed, mapping, start, end)
            if not len(readings):
                oldest, newest = series.extent(key)
                left_out = f"; left out: {counted(readings.left_out)}" if readings.left_out else ""
                raise TooLittleHistoryError(
                    f'too little history: nothing for {kind} "{key}" from {in_words(start)} to '
                    f"{in_words(end)} ({mapping.place} has it from {oldest} to {newest}{left_out})"
                )
        return readings

    def _read_many(
        self, series: Queries, meters: Sequence[str], start: datetime, end: datetime
    ) -> Generator[tuple[str, Readings]]:
        mapping = self._settings.loads
        if (sample := series.any_stamp_among(meters)) is None:
            return
        with _about("meter", meters[0], mapping):
            bounds = query_bounds(sample, start, end)
        if not series.can_pack:
            for key, rows in series.rows_by_key(meters, *bounds):
                with _about("meter", key, mapping):
                    yield (
                        key,
                        _to_readings(self._parsed(rows, series, mapping), mapping, start, end),
                    )
            return
        for key, stamps, values in series.packed_by_key(meters, *bounds):
            with _about("meter", key, mapping):
                parsed = self._unpacked(stamps, values, sample, series, mapping)
                yield key, _to_readings(parsed, mapping, start, end)

    def _zone(self, series: Queries, mapping: Mapping) -> ZoneInfo | None:
        zone = "UTC" if series.is_utc else mapping.timezone or self._settings.timezone
        return ZoneInfo(zone) if zone else None

    def _unpacked(
        self, stamps: Floats, values: Floats, sample: object, series: Queries, mapping: Mapping
    ) -> "_Parsed":
        zone, ends = self._zone(series, mapping), mapping.stamps == "end"
        stamps, left_out = packed_to_utc(stamps, sample, zone, ends=ends)
        return _Parsed(stamps, values, left_out)

    def _parsed(self, rows: Rows, series: Queries, mapping: Mapping) -> "_Parsed":
        times, ends = [row[0] for row in rows], mapping.stamps == "end"
        stamps, left_out = to_utc(times, self._zone(series, mapping), ends=ends)
        if mapping.version:
            stamps = np.where(_is_newest(stamps, [row[2] for row in rows]), stamps, np.nan)
        return _Parsed(stamps, _numbers([row[1] for row in rows]), left_out)


class _Parsed(NamedTuple):
    stamps: Floats
    """In seconds since 1970, or NaN for a row that is not to be used."""
    values: Floats
    left_out: Counter[str]


def _to_readings(rows: _Parsed, mapping: Mapping, start: datetime, end: datetime) -> Readings:
    kept, window = np.isfinite(rows.stamps), (int(start.timestamp()), int(end.timestamp()))
    stamps = rows.stamps[kept].astype(np.int64)
    return from_rows(stamps, rows.values[kept], mapping, *window, rows.left_out)


@contextmanager
def _about(kind: str, key: str, mapping: Mapping) -> Iterator[None]:
    subject = f'{kind} "{key}" ({mapping.place})'
    try:
        yield
    except ConflictingReadingsError as error:
        raise ConflictingReadingsError(f"{subject}: {error}") from None
    except SourceError as error:
        raise UnreadableRowsError(f"{subject}: {error}") from None


def _numbers(values: list[Any]) -> Floats:
    """NaN for NULL and for a word such as "pending", unless there is nothing but words."""
    with suppress(TypeError, ValueError):
        return np.fromiter(values, float, len(values))
    numbers, word = np.full(len(values), np.nan), None
    for row, value in enumerate(values):
        try:
            numbers[row] = float(value)
        except (TypeError, ValueError):
            word = word or value
    if word and np.isnan(numbers).all():
        raise SourceError(f"the value {str(word)[:40]!r} is not a number")
    return numbers


def _is_newest(stamps: Floats, versions: list[Any]) -> list[bool]:
    ranked = [(stamp, _rank(v)) for stamp, v in zip(stamps.tolist(), versions, strict=True)]
    newest: dict[float, tuple[int, Any]] = {}
    for stamp, rank in ranked:
        newest[stamp] = max(newest.get(stamp, rank), rank)
    return [newest[stamp] == rank for stamp, rank in ranked]


def _rank(version: Any) -> tuple[int, Any]:
    """NULL is oldest, and the text "10" is newer than "9"."""
    if isinstance(version, str):
        return (1, int(version)) if version.isdecimal() else (2, version)
    return (0, 0) if version is None else (1, version)
