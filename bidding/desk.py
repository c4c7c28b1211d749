"""The settings, and the outside world that they describe."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from stepbid.bidding.auctions import DAY
from stepbid.bidding.models.responses import Memory
from stepbid.bidding.ports import BidFormat, Exporter, HistorySource, Store, Workers
from stepbid.bidding.trading.duties import Duty, Schedule
from stepbid.bidding.trading.journal import Case
from stepbid.bidding.trading.orders import Exchange, Transport
from stepbid.config.markets import Rules
from stepbid.config.portfolio import Portfolio
from stepbid.config.settings import Settings


@dataclass(frozen=True)
class Desk:
    settings: Settings
    sources: Mapping[str, HistorySource]
    formats: Callable[[Rules], Sequence[BidFormat]]
    transports: Mapping[str, Transport]
    store: Store
    exporter: Exporter
    workers: Workers
    clock: Callable[[], datetime]
    memories: dict[str, Memory] | None = None
    """By portfolio, in a process that stays to bid again."""

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.settings)

    def exchange_of(self, portfolio: Portfolio) -> Exchange | None:
        transport = self.transports.get(portfolio.transport or "")
        return transport if isinstance(transport, Exchange) else None

    def docket(self, start: datetime, end: datetime) -> list[tuple[Duty, Case]]:
        """By gate: the scheduled bids in this span, and all that anyone has begun from `start`."""
        cases = self.store.cases(since=(start - DAY / 2).date())
        duties = {duty.slot: duty for duty in self.schedule.between(start, end)}
        for slot in cases.keys() - duties.keys():
            if (duty := self.schedule.duty(slot)) and duty.gate >= start:
                duties[slot] = duty
        pairs = ((duty, cases.get(slot, Case())) for slot, duty in duties.items())
        docket = [(duty.as_known(case), case) for duty, case in pairs]
        return sorted(docket, key=lambda pair: (pair[0].gate, pair[0].slot))
