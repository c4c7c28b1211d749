"""The reasons for which a bid waits, sorted by who can let it go. Each is a key of its `holds`.

A hold that is in neither set is a warning: the portfolio's `review` and `at_deadline` decide.
"""

from stepbid.bidding.errors import AccessDeniedError, NotListedError, TransportError
from stepbid.bidding.history.findings import WRONG_HISTORY

NEVER_SENT = {
    *("late", "position", "price", "unlisted", "unreached", "denied", "cancel"),
    *("limit", "exchange", "address", "moved", "outage", "placeholder"),
}
"""The file is no bid, cannot be placed, or breaks a limit that no approval overrides."""

ONLY_IF_APPROVED = {
    *("early", "unbooked", "others", "area", "decision"),
    *("volume", "cost", "unusual", "sale", "empty", "renamed", "availability"),
    *WRONG_HISTORY,
    "rewritten",
}
"""It may be right, but only a person can say so."""


def hold_for(error: TransportError) -> str:
    """When the exchange could not tell what a bid needs to know."""
    if isinstance(error, NotListedError):
        return "unlisted"
    return "denied" if isinstance(error, AccessDeniedError) else "unreached"
