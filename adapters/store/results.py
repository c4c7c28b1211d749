"""Each delivered day's result. It is replaced as readings are corrected, and never dropped."""

from datetime import date

import sqlalchemy as sa

from stepbid.adapters.store.packing import pack, unpack
from stepbid.adapters.store.tables import results
from stepbid.bidding.scoring.results import DayResult, DayTotals


def save(connection: sa.Connection, result: DayResult) -> None:
    key = {"portfolio": result.portfolio, "day": result.day}
    row = {
        "totals": result.totals().model_dump_json(),
        "packed": pack(result.model_dump_json().encode()),
    }
    if not connection.execute(results.update().filter_by(**key).values(row)).rowcount:
        connection.execute(results.insert().values(key | row))


def load(connection: sa.Connection, portfolio: str, day: date) -> DayResult | None:
    packed = connection.scalar(sa.select(results.c.packed).filter_by(portfolio=portfolio, day=day))
    damaged = f'the result of "{portfolio}" for {day} is damaged'
    return DayResult.model_validate_json(unpack(packed, damaged)) if packed else None


def totals(
    connection: sa.Connection, first: date, last: date, portfolio: str | None
) -> list[DayTotals]:
    query = sa.select(results.c.totals).where(results.c.day.between(first, last))
    query = query if portfolio is None else query.filter_by(portfolio=portfolio)
    rows = connection.scalars(query.order_by(results.c.day, results.c.portfolio))
    return [DayTotals.model_validate_json(row) for row in rows]
