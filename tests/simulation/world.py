"""Two instances of stepbid, their operators and their settings, through whole trading days."""

import random
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from stepbid.adapters.formats.built_in import FORMATS
from stepbid.adapters.practice.calendar import Sale
from stepbid.adapters.transports.direct import connect
from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk import bid, send
from stepbid.bidding.desk.ports import Desk
from stepbid.bidding.desk.reconcile import Reconciler
from stepbid.bidding.desk.watch import Watch
from stepbid.bidding.market.auctions import auctions_on
from stepbid.config.markets import changed
from stepbid.config.settings import Settings
from tests.simulation import happenings, invariants
from tests.simulation.memory_store import MemoryStore
from tests.simulation.outside import URL, Killed, Platform, Wire
from tests.simulation.venues import VENUES, DayAhead

DAYS_A_SEED = 2
MINUTE = timedelta(minutes=1)


@cache
def _auctions(market, day):
    return auctions_on(day, market, changed(market, VENUES[market].rules))


@dataclass
class Auction:
    """One auction, and what the simulation itself has done to it. stepbid's store has no say."""

    slot: Slot
    sale: Sale | DayAhead
    opens: datetime
    disturbed: list[tuple[datetime, str]] = field(default_factory=list)
    approved: list[list] = field(default_factory=list)
    """Curves, as are the next three."""
    last_written: list | None = None
    taken_back: list[list] = field(default_factory=list)
    wanted: list | None = None
    """By the last decision, while nothing has overtaken it. Empty for no order."""
    decided_hours: set[str] = field(default_factory=set)
    is_stopped: bool = False
    stopped_at: datetime | None = None
    may_go_on: bool = False
    """Whether later auctions may trade in spite of that."""


class Instance:
    def __init__(self, world):
        settings, clock = world.settings, lambda: world.now
        access = settings.transports["exchange"]
        exchange = connect(access, Path(), clock, secret=lambda _: "secret", client=world.wire)
        self.desk = Desk(
            settings=settings,
            sources={"imported": world.platform},
            formats=lambda rules: [FORMATS[rules.format]],
            transports={"exchange": exchange},
            store=world.store,
            exporter=SimpleNamespace(export=lambda _: ([], []), changed=lambda _: []),
            workers=SimpleNamespace(count=1, run=lambda work, task: work(task)),
            clock=clock,
        )
        self.desk.schedule._auctions = _auctions  # or every restart works out the calendar again
        self._reconciler = Reconciler(self.desk)
        self._watch = Watch(self.desk, world.take_alert, self._reconciler.alerts)

    def tick(self):
        self._reconciler.look()
        for due in bid.due_to_fit(self.desk):
            bid.fit_on_schedule(self.desk, due)
        for due in send.ready_to_advance(self.desk):
            send.advance(self.desk, due)
        self._watch.look()


class World:
    def __init__(self, seed, store=None, market="nordpool"):
        self.seed, self.rng, self.store = seed, random.Random(seed), store or MemoryStore()
        self.exchange = VENUES[market](lambda: self.now)
        self.exchange.stand_in.url = URL
        self.first_day = self.rng.choice(self.exchange.first_days)
        eve = self.first_day - timedelta(days=1)
        self.now = datetime(eve.year, eve.month, eve.day, 7, tzinfo=UTC)
        self.wire = Wire(self)
        self.platform = Platform(self, has_positions=self.rng.random() < 0.7)
        self.alerts, self.story, self.day, self.is_stopped = [], [], [], False
        self._is_overtaking, self.counts = False, Counter()
        self.portfolio = {
            "name": "pumps", "source": "imported", "node": "DE", "meters": ["pumps"],
            "market": market, "transport": "exchange", "auctions": list(self.exchange.products),
            "model": "pooled", "max_steps": 2, "history_days": 14,
            self.exchange.place_key: self.exchange.places[0],
        }  # fmt: skip
        self.configure(
            max_load_mw=self.rng.choice([None, 50, 50]),
            other_volume=self.rng.choice(["hold", "hold", "net", "ignore"]),
        )

    @property
    def auction(self):
        return self.day[-1]

    @property
    def desk(self):
        return self.instances[0].desk

    @property
    def place(self):
        return self.portfolio[self.exchange.place_key]

    def configure(self, **changes):
        """Settings are read at start-up, so both instances restart."""
        self.portfolio |= changes
        self.settings = Settings.model_validate(
            {
                "transports": {"exchange": self.exchange.stand_in.access()},
                "markets": {self.portfolio["market"]: self.exchange.rules},
                "portfolios": [self.portfolio],
            }
        )
        self.instances = [Instance(self), Instance(self)]

    def run(self, days=DAYS_A_SEED):
        for n in range(days):
            self._trade(self.first_day + timedelta(days=n))
        return self

    def _trade(self, day):
        self.day, usual = [], dict(self.portfolio)
        eventfulness = self.rng.choice([0, 0.1, 0.2, 0.3, 0.3, 0.5, 0.5])
        for name in self.exchange.products:
            sale = self.exchange.sale(name, day)
            self.now = sale.gate - MINUTE * (60 if name == "day-ahead" else 30)
            self.day.append(Auction(Slot("pumps", name, day), sale, self.now))
            while self.now < sale.gate + invariants.PATIENCE + 5 * MINUTE:
                # Most can go wrong just before the first send, and while a write is on its way.
                is_delicate = self.now == self.auction.opens or self.wire.in_flight
                chance = min(eventfulness * (2 if is_delicate else 0.7), 0.7)
                while self.now < sale.gate and self.rng.random() < chance:
                    happenings.draw(self)
                self.tick()
                invariants.check(self)
                self.now += timedelta(seconds=self.rng.choice([2, 20, 90, 240, 240, 240]))
                if self.now >= sale.gate:
                    self.now = self.now.replace(second=0) + 2 * MINUTE
            invariants.check_closed(self)
            happenings.mend(self)
        invariants.check_day(self)
        self.counts["a quiet day"] += not any(each.disturbed for each in self.day)
        self.platform.forward_mw = 0
        if self.portfolio != usual:
            self.portfolio = usual
            self.configure()

    def tick(self):
        self.wire.land_what_is_late()
        self._running = number = self.rng.random() < 0.25
        try:
            self.instances[number].tick()
        except Killed:
            self.instances[number] = Instance(self)

    def let_the_other_instance_run(self, seconds):
        """While this one's request is on its way."""
        if not self._is_overtaking:
            self._is_overtaking, self.now = True, self.now + timedelta(seconds=seconds)
            with suppress(Killed):
                self.instances[not self._running].tick()
            self._is_overtaking = False

    def sets_out(self, call, body):
        self.tell(f"{call} {body.get('areaCode', '')} with {len(body['curves'])} curves")
        self.counts["a write sets out"] += 1
        invariants.check_write(self, call, body)

    def take_alert(self, alert):
        self.alerts.append((self.now, alert))
        self.tell(f"ALERT {alert}")

    def disturb(self, what):
        self.auction.disturbed.append((self.now, what))
        self.counts[what] += 1
        self.tell(what)

    def tell(self, what):
        self.story.append(f"{self.now:%d %H:%M:%S} {self.auction.slot.auction}: {what}")

    def curves_of(self, revision):
        return self.exchange.curves_in(self.store.load(revision).draft.content)
