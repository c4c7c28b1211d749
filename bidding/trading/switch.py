"""The one switch that stops all submission. It is in the store, so every process obeys it."""

from stepbid.bidding.desk import Desk
from stepbid.bidding.trading.journal import DESK, MAX_REASON, Event, storable


def stop_submission(desk: Desk, actor: str, reason: str) -> None:
    """Bids are still fitted and exported, and what is at the exchange stays there."""
    event = Event(
        "stopped",
        desk.clock(),
        text=storable(reason.strip()[:MAX_REASON]) or "no reason given",
        actor=actor,
    )
    desk.store.append(DESK, lambda _, stop: None if stop else event)


def resume_submission(desk: Desk, actor: str) -> None:
    event = Event("resumed", desk.clock(), actor=actor)
    desk.store.append(DESK, lambda _, stop: event if stop else None)
