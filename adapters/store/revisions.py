"""Write a revision to the store, and read it back. Those of schemas 1 and 2 are not packed."""

from typing import NamedTuple, Self

import sqlalchemy as sa

from stepbid.adapters.store.packing import pack, unpack
from stepbid.adapters.store.tables import files, plots, revisions
from stepbid.bidding.bids.revisions import Draft, Revision
from stepbid.bidding.errors import NotFoundError, StoreError

PLOTTED = {"history", "weeks"}
"""The fields of a draft that are kept apart, so that they can be dropped when it is old."""


class Packed(NamedTuple):
    """Made before the store is locked, as that takes longer than the writing."""

    draft: Draft
    record: bytes
    plots: bytes
    files: dict[str, bytes]

    @classmethod
    def of(cls, draft: Draft) -> Self:
        return cls(
            draft,
            record=pack(draft.model_dump_json(exclude=PLOTTED).encode()),
            plots=pack(draft.model_dump_json(include=PLOTTED).encode()),
            files={suffix: pack(content) for suffix, content in draft.files.items()},
        )


def save(connection: sa.Connection, packed: Packed) -> tuple[Revision, bool]:
    draft = packed.draft
    bid = draft.model_dump(include={"portfolio", "auction", "day", "replay"})
    query = sa.select(revisions.c.id, revisions.c.fingerprint, revisions.c.sequence)
    earlier = connection.execute(query.filter_by(**bid).order_by(revisions.c.sequence)).all()
    # Going back to an older live bid is news: it must supersede the one between.
    for row in earlier if draft.replay else earlier[-1:]:
        if row.fingerprint == draft.fingerprint:
            return load(connection, row.id), False

    insert = revisions.insert().values(
        **bid,
        sequence=earlier[-1].sequence + 1 if earlier else 1,
        fingerprint=draft.fingerprint,
        record="",
        packed_record=packed.record,
    )
    number = connection.execute(insert.returning(revisions.c.id)).scalar_one()
    connection.execute(plots.insert().values(revision_id=number, packed=packed.plots))
    for position, (suffix, content) in enumerate(packed.files.items()):
        file = {"suffix": suffix, "sha256": draft.file_hashes[suffix], "content": content}
        connection.execute(
            files.insert().values(revision_id=number, position=position, is_packed=True, **file)
        )
    return Revision(number, draft), True


def load(connection: sa.Connection, number: int) -> Revision:
    query = sa.select(revisions.c.record, revisions.c.packed_record, plots.c.packed)
    query = query.outerjoin_from(revisions, plots).where(revisions.c.id == number)
    if not 0 < number < 2**31 or (found := connection.execute(query).first()) is None:
        raise NotFoundError(f"there is no revision {number}")
    damaged = f"the record of revision {number} is damaged"
    parts = [unpack(each, damaged) for each in (found.packed_record, found.packed) if each]
    # As one JSON object, which pydantic reads in half the time of a dict.
    members = (part[1:-1] for part in (found.record.encode(), *parts, b'{"files":{}}'))
    record = b"{%s}" % b",".join(filter(None, members))

    altered = f"the files of revision {number} do not match their hashes"
    contents = sa.select(files).filter_by(revision_id=number).order_by(files.c.position)
    rows = connection.execute(contents).all()
    own = {r.suffix: unpack(r.content, altered) if r.is_packed else r.content for r in rows}
    draft = Draft.model_validate_json(record).model_copy(update={"files": own})
    if not rows or draft.file_hashes != {row.suffix: row.sha256 for row in rows}:
        raise StoreError(f"store: {altered}")
    return Revision(number, draft)
