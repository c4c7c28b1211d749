"""How a notifier says that some of its channels are down, and others are not."""

from collections.abc import Callable

from stepbid.bidding.errors import TransportError
from stepbid.bidding.orders.alerts import Alert


class ChannelDownError(TransportError):
    """An alert did not reach every channel. `notify_others` leaves out those that failed."""

    def __init__(self, message: str, notify_others: Callable[[Alert], None]) -> None:
        super().__init__(message)
        self.notify_others = notify_others
