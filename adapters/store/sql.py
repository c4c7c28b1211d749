"""Revisions in SQL. Rows are only ever added."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError

from stepbid.adapters.database import Connector
from stepbid.adapters.store.tables import files, revisions
from stepbid.bidding.errors import StoreError
from stepbid.bidding.revisions import Draft, Revision

_LOCK = int.from_bytes(b"stepbid")


class SqlStore:
    def __init__(self, connector: Connector) -> None:
        self._connector = connector
        self._migrated = False

    def migrate(self) -> None:
        """Make the tables, or bring them up to date."""
        config = Config()
        folder = Path(__file__).parent / "migrations"
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        with self._locked() as connection:
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError:
                raise StoreError("store: it was written by a newer stepbid; upgrade") from None
        self._migrated = True

    def save(self, draft: Draft) -> tuple[Revision, bool]:
        if not self._migrated:
            self.migrate()
        bid = draft.model_dump(include={"portfolio", "auction", "day", "replay"})
        query = sa.select(revisions.c.id, revisions.c.fingerprint).filter_by(**bid)
        with self._locked() as connection:
            earlier = connection.execute(query.order_by(revisions.c.sequence)).all()
            # Going back to an older live bid is news: it must supersede the one between.
            for revision_id, fingerprint in earlier if draft.replay else earlier[-1:]:
                if fingerprint == draft.fingerprint:
                    return _load(connection, revision_id), False

            row = {"fingerprint": draft.fingerprint, "record": draft.model_dump_json()}
            insert = revisions.insert().values(**bid, **row, sequence=len(earlier) + 1)
            revision_id = connection.execute(insert.returning(revisions.c.id)).scalar_one()
            for position, (suffix, content) in enumerate(draft.files.items()):
                file = {"suffix": suffix, "sha256": draft.file_hashes[suffix], "content": content}
                connection.execute(
                    files.insert().values(revision_id=revision_id, position=position, **file)
                )
        return Revision(revision_id, draft), True

    def load(self, revision_id: int) -> Revision:
        if not self._migrated:
            self.migrate()
        with self._connector.transaction() as connection:
            return _load(connection, revision_id)

    @contextmanager
    def _locked(self) -> Iterator[sa.Connection]:
        """One writer at a time, across processes. On SQLite every transaction is so."""
        with self._connector.transaction() as connection:
            if connection.dialect.name == "postgresql":
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
            yield connection


def _load(connection: sa.Connection, revision_id: int) -> Revision:
    record = connection.scalar(sa.select(revisions.c.record).filter_by(id=revision_id))
    if record is None:
        raise StoreError(f"store: there is no revision {revision_id}")
    query = sa.select(files).filter_by(revision_id=revision_id).order_by(files.c.position)
    rows = connection.execute(query).all()
    draft = Draft(**json.loads(record), files={row.suffix: row.content for row in rows})
    if not rows or draft.file_hashes != {row.suffix: row.sha256 for row in rows}:
        raise StoreError(f"store: the files of revision {revision_id} do not match their hashes")
    return Revision(revision_id, draft)
