"""Which bids are due, and when. Each tick asks in UTC, so clock changes need no code."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from functools import cached_property, lru_cache

from stepbid.bidding.bids.revisions import Slot, hash_of
from stepbid.bidding.market.auctions import DAY, Auction, auctions_on, local_day
from stepbid.bidding.orders.events import Events
from stepbid.config.portfolio import Portfolio
from stepbid.config.service import Timing
from stepbid.config.settings import Settings

_SHORTEST_LEASE_SECONDS = 5
_CHECKED_SETTINGS = (
    *("transport", "market", "area", "node", "account", "other_volume", "min_load_mw"),
    *("max_load_mw", "max_sell_mw", "max_buy_price", "min_sell_price"),
    *("max_daily_mwh", "max_daily_cost"),
)


@dataclass(frozen=True)
class DueBid:
    portfolio: Portfolio
    auction: Auction
    timing: Timing
    scheduled: bool
    """Whether it is bid unasked, and so can be missed."""
    retired: bool = False
    """Whether the settings no longer have it. Its portfolio is then the one that was stored."""

    @cached_property
    def limits_key(self) -> str:
        """Stands for the settings that an order is checked under."""
        values = (str(getattr(self.portfolio, name)) for name in _CHECKED_SETTINGS)
        grid = map(str, (self.auction.rules.lot, *self.auction.price_range))
        return hash_of(*values, *grid, self.retired)[:16]

    @cached_property
    def slot(self) -> Slot:
        return Slot(self.portfolio.name, self.auction.name, self.auction.day)

    @property
    def gate(self) -> datetime:
        return self.auction.gate

    @property
    def due_at(self) -> datetime:
        timing = self.timing
        minutes = timing.intraday_lead_minutes if self.auction.is_intraday else timing.lead_minutes
        return self.gate - timedelta(minutes=minutes)

    @property
    def deadline(self) -> datetime:
        return self.gate - timedelta(minutes=self.timing.deadline_minutes)

    @property
    def last_call(self) -> datetime:
        """A fit that is still running by now is not waited for."""
        return self.gate - (self.gate - self.deadline) / 4

    @property
    def at_deadline(self) -> str:
        chosen = self.portfolio.at_deadline
        if self.auction.is_intraday:  # another day's residual says nothing about today's
            return "send" if chosen == "send" else "nothing"
        return chosen or ("nothing" if self.portfolio.review == "required" else "fallback")

    def as_known(self, events: Events) -> "DueBid":
        """With the exchange's own gate, once a revision has shown it to be earlier."""
        gate = datetime.fromisoformat(events.latest.data["gate"]) if events.latest else self.gate
        return replace(self, auction=replace(self.auction, gate=gate)) if gate < self.gate else self

    def lease(self, now: datetime) -> datetime:
        """Shorter near the gate, so that there is still time to take over."""
        return self._wait(now, self.timing.lease_seconds, _SHORTEST_LEASE_SECONDS)

    def retry(self, now: datetime, failures: int, first: float, longest: float) -> datetime:
        return self._wait(now, min(first * 2 ** min(failures, 20), longest), 1)

    def _wait(self, now: datetime, seconds: float, shortest: float) -> datetime:
        if now < self.gate:
            seconds = min(seconds, max((self.gate - now).total_seconds() / 4, shortest))
        return now + timedelta(seconds=seconds)


class Schedule:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.portfolios = {portfolio.name: portfolio for portfolio in settings.portfolios}
        self._scheduled = {p.name: settings.scheduled_auctions(p) for p in settings.portfolios}
        self._auctions = lru_cache(256)(
            lambda market, day: auctions_on(day, market, settings.market(market))
        )
        self.due_bid = lru_cache(16 * len(self.portfolios))(self._due_bid)  # asked in every tick

    def _due_bid(self, slot: Slot) -> DueBid | None:
        """None if the settings no longer have its portfolio or its auction."""
        if (portfolio := self.portfolios.get(slot.portfolio)) is None:
            return None
        if (auction := self._auctions(portfolio.market, slot.day).get(slot.auction)) is None:
            return None
        scheduled = self._is_scheduled(portfolio, auction)
        return DueBid(portfolio, auction, self._settings.schedule, scheduled)

    def for_today(
        self, portfolio: Portfolio, auction: str, now: datetime, day: date | None = None
    ) -> DueBid | None:
        """The one whose gate is today in its market, unless a day of delivery is given."""
        due = self.due_bid(Slot(portfolio.name, auction, day or now.date()))
        if due is None or day is not None:
            return due
        rules = due.auction.rules
        day = local_day(now, rules.zone) + rules.gate_days_before * DAY
        return self.due_bid(Slot(portfolio.name, auction, day))

    def between(self, start: datetime, end: datetime) -> Iterator[DueBid]:
        """The scheduled due_bids with a gate in this span."""
        days = [start.date() + n * DAY for n in range(-1, (end - start).days + 10)]
        auctions: dict[str, list[Auction]] = {}
        for portfolio in self.portfolios.values():
            if (market := portfolio.market) not in auctions:
                held = (each for day in days for each in self._auctions(market, day).values())
                auctions[market] = [each for each in held if start <= each.gate < end]
            for auction in auctions[market]:
                due = self.due_bid(Slot(portfolio.name, auction.name, auction.day))
                if due and due.scheduled:
                    yield due

    def _is_scheduled(self, portfolio: Portfolio, auction: Auction) -> bool:
        takes_part = auction.name in self._scheduled[portfolio.name]
        return takes_part and portfolio.may_have_meters_on(auction.day)
