"""What any source of history offers."""

from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

from stepbid.bidding.errors import SettingsError
from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.config.meters import Membership


class HistorySource(Protocol):
    """Each call gives the intervals that lie wholly between `start` and `end`.

    A subclass needs only prices and loads.
    """

    def prices(self, node: str, start: datetime, end: datetime) -> Readings: ...

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings: ...

    def loads_at_once(
        self, meters: Sequence[str], start: datetime, end: datetime
    ) -> dict[str, Readings]:
        """Of as many as it can read together. Any other is then asked for alone."""
        return {}

    def memberships(self, query: str) -> list[Membership]:
        raise SettingsError("only a database can answer a query for `meters`")

    def availability(
        self, portfolio: str, start: datetime, end: datetime, *, strict: bool = True
    ) -> Readings:
        """The most MW that it can take, in every interval that so much as touches the span.

        Where there is none, there is no limit. Unless `strict`, a doubt goes to the lower value.
        """
        return NOTHING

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
