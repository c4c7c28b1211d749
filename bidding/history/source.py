"""What any source of history offers."""

from datetime import datetime
from typing import Protocol

from stepbid.bidding.history.readings import NOTHING, Readings


class HistorySource(Protocol):
    """Each call gives the intervals that lie wholly between `start` and `end`.

    A subclass needs only prices and loads.
    """

    def prices(self, node: str, start: datetime, end: datetime) -> Readings: ...

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings: ...

    def positions(self, portfolio: str, start: datetime, end: datetime) -> Readings | None:
        """The MW bought less those sold so far. None if this source keeps no positions."""
        return None

    def intraday_prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return NOTHING

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return NOTHING

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        """`kind` is up, down or single."""
        return NOTHING
