"""Imported history, in the store. As a source it needs no mapping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from stepbid.adapters.store.sql import SqlStore
from stepbid.adapters.store.tables import history
from stepbid.bidding.errors import (
    InvalidRequestError,
    NotFoundError,
    TooLittleHistoryError,
    UnknownKeyError,
)
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.history.source import HistorySource
from stepbid.bidding.market.auctions import in_words
from stepbid.config.mistakes import one_of
from stepbid.solver.arrays import Ints

_LONGEST_SECONDS = 25 * 3600
_BATCH = 50_000


@dataclass(frozen=True)
class Imported:
    """What became of one series."""

    added: int
    unchanged: int
    replaced: Readings
    """The old intervals."""
    new: Readings


@dataclass(frozen=True)
class Stored:
    """One series, and the time that it covers."""

    series: str
    key: str
    start: int
    end: int
    intervals: int


class ImportedHistory(HistorySource):
    def __init__(self, store: SqlStore) -> None:
        self._store = store

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._required("prices", node, start, end)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self._required("loads", meter, start, end)

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        with self._store.transaction() as connection:
            kept = connection.scalar(
                sa.select(history.c.start).where(_of("positions", portfolio)).limit(1)
            )
            return (
                None if kept is None else _between(connection, "positions", portfolio, start, end)
            )

    def intraday_prices(self, node: str, start: datetime, end: datetime) -> Readings:
        with self._store.transaction() as connection:
            return _between(connection, "intraday-prices", node, start, end)

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        series = f"{'imbalance' if kind == 'single' else kind}-prices"
        with self._store.transaction() as connection:
            return _between(connection, series, node, start, end)

    def add(self, series: str, by_key: dict[str, Readings]) -> dict[str, Imported]:
        """All of it or none. A new interval replaces every old one that it overlaps."""
        with self._store.transaction(lock="history", seconds=3600) as connection:
            return {key: _merge(connection, series, key, new) for key, new in by_key.items()}

    def stored(self) -> list[Stored]:
        with self._store.transaction() as connection:
            return _stored(connection)

    def remove(self, key: str, series: str | None) -> Stored:
        """Without `series`, the key must have only one."""
        with self._store.transaction(lock="history", seconds=3600) as connection:
            of_its_kind = [each for each in _stored(connection) if series in (None, each.series)]
            if not (found := [each for each in of_its_kind if each.key == key]):
                known = one_of(key, [each.key for each in of_its_kind][:1000])
                raise NotFoundError(
                    f'no {series or "series"} have been imported for "{key}"; {known}'
                )
            if len(found) > 1:
                kinds = " and ".join(each.series for each in found)
                raise InvalidRequestError(f'"{key}" has {kinds}; pick one with --series')
            connection.execute(history.delete().where(_of(found[0].series, key)))
        return found[0]

    def _required(self, series: str, key: str, start: datetime, end: datetime) -> Readings:
        with self._store.transaction() as connection:
            if len(readings := _between(connection, series, key, start, end)):
                return readings
            extent = sa.select(sa.func.min(history.c.start), sa.func.max(history.c.end))
            first, last = connection.execute(extent.where(_of(series, key))).one()
            keys = sa.select(history.c.key).filter_by(series=series).distinct().limit(1000)
            if first is None:
                known = one_of(key, connection.scalars(keys))
                raise UnknownKeyError(f'no {series} have been imported for "{key}"; {known}')
        raise TooLittleHistoryError(
            f'too little history: no {series} for "{key}" from {in_words(start)} to '
            f"{in_words(end)} (those imported run from {in_words(first)} to {in_words(last)})"
        )


def _of(series: str, key: str) -> sa.ColumnElement[bool]:
    return (history.c.series == series) & (history.c.key == key)


def _stored(connection: sa.Connection) -> list[Stored]:
    names = history.c.series, history.c.key
    extent = sa.func.min(history.c.start), sa.func.max(history.c.end), sa.func.count()
    query = sa.select(*names, *extent).group_by(*names).order_by(*names)
    return [Stored(*row) for row in connection.execute(query)]


def _between(
    connection: sa.Connection, series: str, key: str, start: datetime, end: datetime
) -> Readings:
    span = int(start.timestamp()), int(end.timestamp())
    return _starting_in(connection, series, key, *span).between(start, end)


def _starting_in(
    connection: sa.Connection, series: str, key: str, first: int, last: int
) -> Readings:
    query = sa.select(history.c.start, history.c.end, history.c.value).order_by(history.c.start)
    result = connection.execute(query.where(_of(series, key), history.c.start.between(first, last)))
    if not (parts := [np.array(list(map(tuple, rows))) for rows in result.partitions(_BATCH)]):
        return NOTHING
    start, end, value = np.concatenate(parts).T
    return Readings(start.astype(np.int64), end.astype(np.int64), value.copy())


def _merge(connection: sa.Connection, series: str, key: str, new: Readings) -> Imported:
    span = int(new.start[0]) - _LONGEST_SECONDS, int(new.end[-1])
    old = _starting_in(connection, series, key, *span)
    _, in_old, in_new = np.intersect1d(
        old.start, new.start, assume_unique=True, return_indices=True
    )
    is_same = np.zeros(len(new), bool)
    is_same[in_new] = (old.end[in_old] == new.end[in_new]) & (
        old.value[in_old] == new.value[in_new]
    )
    fresh = new.where(~is_same)
    replaced = old.where(_overlapping(old, fresh))

    gone = history.delete().where(_of(series, key), history.c.start.in_(sa.bindparam("starts")))
    for rows in _batches(len(replaced), 900):
        connection.execute(gone, {"starts": replaced.start[rows].tolist()})
    for rows in _batches(len(fresh), _BATCH):
        columns = fresh.start[rows].tolist(), fresh.end[rows].tolist(), fresh.value[rows].tolist()
        _insert(connection, [(series, key, *row) for row in zip(*columns, strict=True)])
    added = len(fresh) - int(_overlapping(fresh, replaced).sum())
    return Imported(added, int(is_same.sum()), replaced, fresh)


def _overlapping(these: Readings, those: Readings) -> NDArray[np.bool_]:
    begun: Ints = np.searchsorted(those.start, these.end)
    return begun > np.searchsorted(those.end, these.start, side="right")


def _batches(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _insert(connection: sa.Connection, rows: Sequence[tuple[object, ...]]) -> None:
    """In bulk, each database in its own way: row by row takes several times as long."""
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {history.name} VALUES (?, ?, ?, ?, ?)", list(rows))
        return
    arrays = dict(zip(history.c.keys(), map(list, zip(*rows, strict=True)), strict=True))
    casts = (sa.cast(sa.bindparam(c.name), sa.ARRAY(c.type)) for c in history.c)
    unnested = sa.select(*map(sa.func.unnest, casts))
    connection.execute(history.insert().from_select(history.c.keys(), unnested), arrays)
