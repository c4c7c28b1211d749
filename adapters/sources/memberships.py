"""A portfolio's meters, from a query on the platform's tables."""

from datetime import date

import sqlalchemy as sa

from stepbid.adapters.sources.queries import subquery
from stepbid.bidding.errors import SourceError
from stepbid.config.meters import Membership, require_apart

_COLUMNS = "key", "from", "until"


def read_memberships(connection: sa.Connection, query: str) -> list[Membership]:
    """Any of them may be new, so each gets a first day."""
    result = connection.execute(sa.select(sa.text("*")).select_from(subquery(query)))
    names, rows = [name.casefold() for name in result.keys()], result.all()  # noqa: SIM118
    try:
        # A misspelt `until` would keep every meter that has ever left.
        if "key" not in names or not set(names) <= set(_COLUMNS):
            raise ValueError(
                f"it must give key, and may give from and until; not {', '.join(names)}"
            )
        members = []
        for row in rows:
            cells = {
                n: str(cell) for n, cell in zip(names, row, strict=True) if cell not in (None, "")
            }
            members.append(Membership.of({"from": date.min} | cells))
        require_apart(members)
    except ValueError as error:
        raise SourceError(f"the query of `meters`: {error}") from None
    return sorted(members, key=lambda each: (each.key, each.days))
