"""History from the platform's own tables."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import sqlalchemy as sa

from stepbid.adapters.connections.database import Connector
from stepbid.adapters.sources.stamps import query_bounds, to_utc
from stepbid.bidding.errors import ConflictingReadingsError, SourceError, TooLittleHistoryError
from stepbid.bidding.history.inputs import counted
from stepbid.bidding.history.readings import NOTHING, Readings, from_rows
from stepbid.bidding.market.auctions import in_words
from stepbid.config.databases import Mapping, Source
from stepbid.config.mistakes import one_of
from stepbid.solver.arrays import Floats

MAX_ROWS = 2_000_000  # of one series in one window: nearly four years of minutes
_MYSQL_TIMESTAMP = 7  # its number in the protocol


class SqlSource:
    def __init__(self, settings: Source, connector: Connector) -> None:
        self._settings, self._connector = settings, connector

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self._read(self._settings.prices, "node", node, start, end)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self._read(self._settings.loads, "meter", meter, start, end)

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
        return {**{k: each for k, each in others.items() if each}, **settings.features, **series}

    def check(self, mapping: Mapping) -> None:
        """That the table and its columns are there."""
        with self._connector.transaction() as connection:
            _Series(connection, mapping)

    def _read(
        self, mapping: Mapping, kind: str, key: str, start: datetime, end: datetime
    ) -> Readings:
        with self._connector.transaction() as connection:
            series = _Series(connection, mapping)
            sample, utc = (
                series.any_stamp(kind, key),
                mapping.model_copy(update={"timezone": "UTC"}),
            )
            try:
                rows = series.between(key, *query_bounds(sample, start, end))
                readings = self._to_readings(rows, utc if series.is_utc else mapping, start, end)
            except (SourceError, ConflictingReadingsError) as error:
                raise type(error)(f'{kind} "{key}" ({mapping.place}): {error}') from None
            if not len(readings):
                oldest, newest = series.extent(key)
                left_out = f"; left out: {counted(readings.left_out)}" if readings.left_out else ""
                raise TooLittleHistoryError(
                    f'too little history: nothing for {kind} "{key}" from {in_words(start)} to '
                    f"{in_words(end)} ({mapping.place} has it from {oldest} to {newest}{left_out})"
                )
        return readings

    def _to_readings(
        self, rows: Sequence[Sequence[Any]], mapping: Mapping, start: datetime, end: datetime
    ) -> Readings:
        zone = mapping.timezone or self._settings.timezone
        times, ends = [row[0] for row in rows], mapping.stamps == "end"
        stamps, left_out = to_utc(times, ZoneInfo(zone) if zone else None, ends=ends)
        values, kept = _numbers([row[1] for row in rows]), np.isfinite(stamps)
        if mapping.version:
            kept &= _is_newest(stamps, [row[2] for row in rows])
        window = int(start.timestamp()), int(end.timestamp())
        return from_rows(stamps[kept].astype(np.int64), values[kept], mapping, *window, left_out)


class _Series:
    """The queries on one mapping. Names are quoted and values are bound."""

    def __init__(self, connection: sa.Connection, mapping: Mapping) -> None:
        self._connection, self._mapping = connection, mapping
        rows = self._table() if mapping.query is None else _subquery(mapping.query)
        everything = sa.select(sa.text("*")).select_from(rows).where(sa.false())
        with connection.execute(everything) as result:
            self._names, kinds = (
                list(result.keys()),
                [each[1] for each in result.cursor.description],
            )
        columns: list[sa.ColumnClause[Any]] = [sa.column(name) for name in self._names]
        self._rows = (
            self._table(*columns) if mapping.query is None else _subquery(mapping.query, *columns)
        )
        self._time, self._key = self._column(mapping.time), self._column(mapping.key)
        is_mysql = connection.dialect.name in ("mysql", "mariadb")
        kind = kinds[self._names.index(self._time.name)]
        self.is_utc = is_mysql and kind == _MYSQL_TIMESTAMP
        self._values = [self._column(name) for name in (mapping.value, mapping.version) if name]
        self._filters = [self._column(name) == _bound(v) for name, v in mapping.where.items()]

    def any_stamp(self, kind: str, key: str) -> object:
        query = self._select(key, self._time).where(self._time.is_not(None)).limit(1)
        if (stamp := self._connection.scalar(query)) is not None:
            return stamp
        keys = sa.select(self._key).where(*self._filters).distinct().order_by(self._key).limit(1000)
        known = one_of(key, map(str, self._connection.scalars(keys)))
        filtered = " that passes `where`" if self._filters else ""
        raise SourceError(f'no {kind} "{key}" in {self._mapping.place}{filtered}; {known}')

    def between(self, key: str, first: object, last: object) -> Sequence[Sequence[Any]]:
        query = self._select(key, self._time, *self._values)
        query = query.where(self._time >= _bound(first), self._time < _bound(last))
        rows = self._connection.execute(query.limit(MAX_ROWS + 1)).all()
        if len(rows) > MAX_ROWS:
            raise SourceError(f"more than {MAX_ROWS:,} rows in the window; sum them in a query")
        return rows

    def extent(self, key: str) -> Sequence[object]:
        extremes = sa.func.min(self._time), sa.func.max(self._time)
        return self._connection.execute(self._select(key, *extremes)).one()

    def _select(self, key: str, *columns: sa.ColumnElement[Any]) -> sa.Select[Any]:
        return sa.select(*columns).where(self._key == _bound(key), *self._filters)

    def _table(self, *columns: sa.ColumnClause[Any]) -> sa.FromClause:
        name, schema = str(self._mapping.table), self._mapping.schema_name
        if schema is None and name.count(".") == 1:
            schema, name = name.split(".")
        return sa.table(name, *columns, schema=schema)

    def _column(self, name: str) -> sa.ColumnElement[Any]:
        alike = [known for known in self._names if known.casefold() == name.casefold()]
        if name not in self._names and len(alike) != 1:
            raise SourceError(
                f'no column "{name}" in {self._mapping.place}, which has {", ".join(self._names)}'
            )
        return self._rows.c[name if name in self._names else alike[0]]


def _subquery(query: str, *columns: sa.ColumnClause[Any]) -> sa.FromClause:
    # A colon is the user's own text, not a parameter. The new line ends a closing comment.
    text = re.sub(r";(\s*--[^'\n]*)*\s*$", "", query).replace(":", r"\:") + "\n"
    return sa.text(text).columns(*columns).subquery("series")


def _bound(value: object) -> sa.BindParameter[Any]:
    # With no type of ours, the database reads the value as its column's type.
    return sa.bindparam(None, value, type_=sa.types.TypeEngine())


def _numbers(values: list[Any]) -> Floats:
    """NaN for NULL and for a word such as "pending", unless there is nothing but words."""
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
