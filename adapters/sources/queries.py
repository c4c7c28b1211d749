"""The SQL that reads one mapping. Names are quoted and values are bound."""

import re
from collections.abc import Iterator, Sequence, Sized
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, TypeVar

import numpy as np
import sqlalchemy as sa

from stepbid.adapters.sources.sqlite import Packed, packed_by_sqlite
from stepbid.bidding.errors import SourceError, UnknownKeyError
from stepbid.config.databases import Mapping
from stepbid.config.mistakes import one_of
from stepbid.solver.arrays import Floats

MAX_ROWS = 2_000_000  # of one series in one window: nearly four years of minutes

# The numbers of types in each database's protocol.
_MYSQL_TIMESTAMP = 7
_PG_STAMPS, _PG_REAL = (1114, 1184), 700
_PG_NUMBERS = (20, 21, 23, _PG_REAL, 701, 1700)

T = TypeVar("T", bound=Sized)
Rows = Sequence[Sequence[Any]]
"""Each a stamp, a value and any version."""


class Queries:
    def __init__(self, connection: sa.Connection, mapping: Mapping) -> None:
        self._connection, self._mapping = connection, mapping
        rows = self._table() if mapping.query is None else subquery(mapping.query)
        everything = sa.select(sa.text("*")).select_from(rows).where(sa.false())
        with connection.execute(everything) as result:
            self._names, kinds = (
                list(result.keys()),
                [each[1] for each in result.cursor.description],
            )
        columns: list[sa.ColumnClause[Any]] = [sa.column(name) for name in self._names]
        self._rows = (
            self._table(*columns) if mapping.query is None else subquery(mapping.query, *columns)
        )
        self._time, self._key = self._column(mapping.time), self._column(mapping.key)
        is_mysql = connection.dialect.name in ("mysql", "mariadb")
        kind = kinds[self._names.index(self._time.name)]
        self.is_utc = is_mysql and kind == _MYSQL_TIMESTAMP
        self._values = [self._column(name) for name in (mapping.value, mapping.version) if name]
        self._kinds = kind, kinds[self._names.index(self._values[0].name)]
        self._filters = [self._column(name) == _bound(v) for name, v in mapping.where.items()]

    def any_stamp(self, kind: str, key: str) -> object:
        if (stamp := self.any_stamp_among([key])) is not None:
            return stamp
        keys = sa.select(self._key).where(*self._filters).distinct().order_by(self._key).limit(1000)
        known = one_of(key, map(str, self._connection.scalars(keys)))
        filtered = " that passes `where`" if self._filters else ""
        raise UnknownKeyError(f'no {kind} "{key}" in {self._mapping.place}{filtered}; {known}')

    def any_stamp_among(self, keys: Sequence[str]) -> object:
        query = self._select(keys, self._time).where(self._time.is_not(None))
        return self._connection.scalar(query.limit(1))

    def between(self, key: str, first: object, last: object) -> Rows:
        query = self._between([key], first, last, self._time, *self._values)
        with self._connection.execute(query.limit(MAX_ROWS + 1)) as result:
            try:  # the driver's own tuples, as SQLAlchemy's rows cost more than the query
                return _not_too_many(result.cursor.fetchall())
            except self._connection.dialect.loaded_dbapi.Error as error:
                raise sa.exc.DBAPIError(None, None, error) from None

    @property
    def can_pack(self) -> bool:
        time, value = self._kinds
        is_plain = time in (*_PG_STAMPS, *_PG_NUMBERS) and value in _PG_NUMBERS
        return (
            self._connection.dialect.name == "postgresql" and is_plain and not self._mapping.version
        )

    def rows_by_key(
        self, keys: Sequence[str], first: object, last: object
    ) -> Iterator[tuple[str, Rows]]:
        """In one statement, and with only one key's rows in memory."""
        query = self._between(keys, first, last, self._time, *self._values, self._key)
        with self._streamed(query.order_by(self._key), 50_000) as result:
            for key, rows in groupby(result, itemgetter(-1)):
                yield str(key), _not_too_many(list(islice(rows, MAX_ROWS + 1)))

    def packed_by_key(
        self, keys: Sequence[str], first: object, last: object
    ) -> Iterator[tuple[str, Floats, Floats]]:
        """PostgreSQL packs each key's stamps and values into bytes, which spares Python a row each.

        A stamp that is no number comes as seconds since 1970, and one without an offset as if UTC.
        """
        time: sa.ColumnElement[Any] = sa.cast(self._time, sa.Double)
        if self._kinds[0] in _PG_STAMPS:
            time = sa.func.date_part(sa.literal_column("'epoch'"), self._time)
        value = self._values[0]
        if self._kinds[1] == _PG_REAL:  # or 0.1 would become 0.10000000149
            value = sa.cast(value, sa.Text)
        number = sa.func.coalesce(sa.cast(value, sa.Double), sa.literal_column("'NaN'"))
        pair = sa.func.float8send(time).op("||")(sa.func.float8send(number))
        packed = sa.func.string_agg(pair, sa.literal_column("''"), type_=sa.LargeBinary)
        query = self._between(keys, first, last, self._key, packed.label("pairs")).group_by(
            self._key
        )
        is_one = len(keys) == 1
        with self._connection.execute(query) if is_one else self._streamed(query, 10) as result:
            for row in result:
                pairs = _not_too_many(np.frombuffer(row.pairs, ">f8").reshape(-1, 2))
                yield str(row[0]), pairs[:, 0].astype(float), pairs[:, 1].astype(float)

    def packed(self, key: str, first: object, last: object, sample: object) -> Packed | None:
        """One key's rows as `packed_by_key` gives them, if the database can pack these."""
        if self.can_pack:
            found = list(self.packed_by_key([key], first, last))
            return found[0][1:] if len(found) == 1 else None  # it may take other spellings too
        if self._connection.dialect.name == "sqlite" and not self._mapping.version:
            columns = self._time.label("time"), self._values[0].label("value")
            rows = self._between([key], first, last, *columns).limit(MAX_ROWS + 1).subquery()
            if packed := packed_by_sqlite(self._connection, rows, sample):
                return _not_too_many(packed[0]), packed[1]
        return None

    def extent(self, key: str) -> Sequence[object]:
        extremes = sa.func.min(self._time), sa.func.max(self._time)
        return self._connection.execute(self._select([key], *extremes)).one()

    def _streamed(self, query: sa.Select[Any], rows_at_a_time: int) -> sa.CursorResult[Any]:
        if self._connection.dialect.name == "postgresql":
            # Or it plans for the first rows, and walks the index, which is slow for all of them.
            self._connection.exec_driver_sql("SET LOCAL cursor_tuple_fraction = 1")
        return self._connection.execute(query, execution_options={"yield_per": rows_at_a_time})

    def _select(self, keys: Sequence[str], *columns: sa.ColumnElement[Any]) -> sa.Select[Any]:
        return sa.select(*columns).where(self._key.in_(list(map(_bound, keys))), *self._filters)

    def _between(
        self, keys: Sequence[str], first: object, last: object, *columns: sa.ColumnElement[Any]
    ) -> sa.Select[Any]:
        within = self._time >= _bound(first), self._time < _bound(last)
        return self._select(keys, *columns).where(*within)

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


def _not_too_many(rows: T) -> T:
    if len(rows) > MAX_ROWS:
        raise SourceError(f"more than {MAX_ROWS:,} rows in the window; sum them in a query")
    return rows


def subquery(query: str, *columns: sa.ColumnClause[Any]) -> sa.FromClause:
    # A colon is the user's own text, not a parameter. The new line ends a closing comment.
    text = re.sub(r";(\s*--[^'\n]*)*\s*$", "", query).replace(":", r"\:") + "\n"
    return sa.text(text).columns(*columns).subquery("series")


def _bound(value: object) -> sa.BindParameter[Any]:
    # With no type of ours, the database reads the value as its column's type.
    return sa.bindparam(None, value, type_=sa.types.TypeEngine())
