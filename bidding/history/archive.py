"""Series held in memory, and handed out a window at a time as a database would."""

from dataclasses import dataclass, field
from datetime import datetime

from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.bidding.history.source import HistorySource
from stepbid.config.meters import Membership


@dataclass(frozen=True)
class Archive(HistorySource):
    """One node's series."""

    day_ahead: Readings
    meters: dict[str, Readings]
    features: dict[str, Readings] = field(default_factory=dict)
    imbalance: dict[str, Readings] = field(default_factory=dict)
    """By kind: up, down or single."""
    intraday: Readings = NOTHING
    members: list[Membership] = field(default_factory=list)

    def prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self.day_ahead.between(start, end)

    def loads(self, meter: str, start: datetime, end: datetime) -> Readings:
        return self.meters[meter].between(start, end)

    def memberships(self, query: str) -> list[Membership]:
        return self.members

    def intraday_prices(self, node: str, start: datetime, end: datetime) -> Readings:
        return self.intraday.between(start, end)

    def feature(self, name: str, key: str, start: datetime, end: datetime) -> Readings:
        return self.features[name].between(start, end)

    def imbalance_prices(self, kind: str, node: str, start: datetime, end: datetime) -> Readings:
        return self.imbalance.get(kind, NOTHING).between(start, end)
