"""Make the store smaller. It drops only what no order, audit or result rests on."""

import json
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import sqlalchemy as sa

from stepbid.adapters.store.packing import pack
from stepbid.adapters.store.revisions import PLOTTED
from stepbid.adapters.store.sql import BIDS, SqlStore
from stepbid.adapters.store.tables import files, plots, revisions

_SCAN_SECONDS = 3600


class Pruned(NamedTuple):
    revisions: int
    freed_bytes: int


class Pruning(NamedTuple):
    replays: Pruned
    plots: Pruned
    packed: Pruned
    """Revisions of an earlier release."""


def prune(store: SqlStore, before: date, *, dry_run: bool) -> Pruning:
    """Of the revisions for delivery before this day. A dry run gives the same figures."""

    def each(work: Callable[[sa.Connection, int], int], *which: sa.ColumnElement[bool]) -> Pruned:
        with store.transaction(seconds=_SCAN_SECONDS) as connection:
            numbers = connection.scalars(sa.select(revisions.c.id).where(*which)).all()
        freed = 0
        for number in numbers:  # one at a time, so that no send waits for the lock
            with store.transaction("" if dry_run else BIDS) as connection:
                freed += work(connection, number)
        return Pruned(len(numbers), freed)

    def write(connection: sa.Connection, statement: sa.Executable) -> None:
        if not dry_run:
            connection.execute(statement)

    def drop_replay(connection: sa.Connection, number: int) -> int:
        freed = drop_plots(connection, number) + _size(connection, files.c.content, number)
        freed += _size(connection, revisions.c.record, number)
        freed += _size(connection, revisions.c.packed_record, number)
        write(connection, files.delete().filter_by(revision_id=number))
        write(connection, revisions.delete().filter_by(id=number))
        return freed

    def drop_plots(connection: sa.Connection, number: int) -> int:
        freed = _size(connection, plots.c.packed, number)
        write(connection, plots.delete().filter_by(revision_id=number))
        return freed

    def repack(connection: sa.Connection, number: int) -> int:
        row = connection.execute(sa.select(revisions).filter_by(id=number)).first()
        if row is None or not row.record:  # another run has been here
            return 0
        fields = json.loads(row.record)
        plotted = _packed({name: fields.pop(name) for name in PLOTTED & fields.keys()})
        record = _packed(fields)
        freed = len(row.record) - len(record)
        own = revisions.update().filter_by(id=number)
        write(connection, own.values(record="", packed_record=record))
        if row.day >= before:
            write(connection, plots.insert().values(revision_id=number, packed=plotted))
            freed -= len(plotted)
        for file in connection.execute(sa.select(files).filter_by(revision_id=number)).all():
            content = pack(file.content)
            own = files.update().filter_by(revision_id=number, position=file.position)
            write(connection, own.values(content=content, is_packed=True))
            freed += len(file.content) - len(content)
        return freed

    is_old = revisions.c.day < before
    is_old_replay = is_old & revisions.c.replay
    has_plots = revisions.c.id.in_(sa.select(plots.c.revision_id))
    return Pruning(
        replays=each(drop_replay, is_old_replay),
        plots=each(drop_plots, is_old, ~is_old_replay, has_plots),
        packed=each(repack, revisions.c.packed_record.is_(None), ~is_old_replay),
    )


def _size(connection: sa.Connection, column: sa.Column[Any], number: int) -> int:
    key = revisions.c.id if column.table is revisions else column.table.c.revision_id
    query = sa.select(sa.func.sum(sa.func.length(column))).where(key == number)
    return int(connection.scalar(query) or 0)


def _packed(fields: dict[str, Any]) -> bytes:
    return pack(json.dumps(fields, separators=(",", ":")).encode())
