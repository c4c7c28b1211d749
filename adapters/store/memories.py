"""What the models have learnt. It can all be worked out again, so the table may be emptied."""

from datetime import date

import sqlalchemy as sa

from stepbid.adapters.store.tables import models
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.market.calendar import day_number, numbered_day
from stepbid.bidding.models.memory import Memory


def load(connection: sa.Connection, slot: Slot) -> Memory:
    # SQLite would let a damaged row hold text.
    content = sa.cast(models.c.content, sa.LargeBinary)
    query = sa.select(models.c.what, models.c.day, content)
    rows = connection.execute(query.filter_by(portfolio=slot.portfolio, auction=slot.auction))
    return {(what, day): kept for what, day, kept in rows if isinstance(day, int)}


def save(connection: sa.Connection, slot: Slot, learnt: Memory, oldest: int) -> None:
    whose = {"portfolio": slot.portfolio, "auction": slot.auction}
    keys = [whose | {"what": what, "day": day} for what, day in learnt]
    same = (column == sa.bindparam(column.name) for column in models.primary_key)
    connection.execute(models.delete().where(*same), keys)
    rows = [key | {"content": kept} for key, kept in zip(keys, learnt.values(), strict=True)]
    connection.execute(models.insert(), rows)
    connection.execute(models.delete().where(models.c.day < oldest))


def having(connection: sa.Connection, what: str, since: date) -> set[Slot]:
    query = sa.select(models.c.portfolio, models.c.auction, models.c.day).filter_by(what=what)
    days = range(day_number(since), day_number(since) + 14)
    rows = connection.execute(query.where(models.c.day.in_(days)))
    return {Slot(portfolio, auction, numbered_day(day)) for portfolio, auction, day in rows}
