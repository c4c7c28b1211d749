"""Who did what, and when."""

from datetime import date

from stepbid.bidding.auctions import DAY
from stepbid.bidding.desk import Desk
from stepbid.bidding.trading.journal import DESK, Event, Slot


def audit_trail(
    desk: Desk, since: date | None = None, portfolio: str | None = None
) -> list[tuple[Slot, Event]]:
    """In order, for delivery from `since` on, which is yesterday unless given."""
    if portfolio and not portfolio.isprintable():
        return []
    since = since or desk.clock().date() - DAY
    trail = [(s, e) for s, case in desk.store.cases(since, portfolio).items() for e in case.events]
    trail += [(DESK, e) for e in desk.store.case(DESK).events if (since - e.at.date()).days <= 1]
    return sorted(trail, key=lambda each: each[1].id)
