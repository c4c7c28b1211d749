"""What lies behind each transport, with a desk that bids there. Each reads its own book."""

import json
from base64 import b64decode
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
from lxml import etree

from stepbid.adapters.practice.epias import PracticeEpias
from stepbid.adapters.practice.ercot import PracticeErcot
from stepbid.adapters.practice.ercot_bids import ErcotBids
from stepbid.adapters.practice.server import served
from stepbid.adapters.practice.stand_in import Fault
from stepbid.adapters.transports.drop import LocalFolder
from stepbid.adapters.transports.sftp import _RemoteFolder
from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.bids.blocks import cleared_mw
from stepbid.bidding.desk import decide
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.errors import TransportError
from stepbid.bidding.orders.status import bid_status
from tests.floor import DUE, SLOT, web_server
from tests.sftp_server import SftpServer

PRICES = 1, 30, 70, 500
PLACES = {"epias": {"area": "TR1"}, "jepx": {"area": "3"}, "isone": {"node": "4004"}}


def table(name, /, **keys):
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in keys.items() if value is not None)
    return f"\n[{name}]\n" + "".join(lines)


class OtherSide:
    """The pool takes 30 MW below a price of 50 and 10 MW above, so its bid has two blocks."""

    portfolio = {"market": "ercot", "qse": "QPRACTICE"}
    due = datetime(2026, 12, 21, 15, tzinfo=UTC)
    taken = "accepted"
    more = ""

    def __init__(self, floor):
        self.floor, self.settings = floor, {"max_steps": 2, "transport": "it"} | self.portfolio
        floor.now = self.due

    def start(self, **changes):
        """Also a restart, with what has changed in the settings."""
        self.settings |= changes
        self.floor.start(self.more, **self.settings)
        return self

    def wait(self, minutes=4):
        self.floor.tick()
        self.floor.run_until(self.floor.now + timedelta(minutes=minutes), minutes=1)

    def refit(self, **changes):
        self.start(**changes)
        list(run_auction(self.floor.desk))

    def adjust(self, periods="1-24", **typed):
        change = Adjustment.parse(periods, **typed)
        revision = decide.adjust(self.floor.desk, self.floor.latest().id, "anna", change)
        decide.approve(self.floor.desk, revision.id, "anna", revision.draft.sha256)

    def withdraw(self):
        decide.withdraw(self.floor.desk, self.floor.latest().id, "anna", "an outage")

    def reopen(self):
        revision = decide.reopen(self.floor.desk, self.floor.latest().id, "anna")
        decide.approve(self.floor.desk, revision.id, "anna", revision.draft.sha256)

    @property
    def status(self):
        events = self.floor.events()
        return bid_status(self.floor.desk.due_bid(SLOT, events), events, self.floor.now)

    def bids(self, revision):
        """The MW of a revision by period and price, as `holds` has those of the other side."""
        ladders = self.floor.desk.store.load(revision).draft.bid.ladders
        return _tidy(
            {(n, p): cleared_mw(each, p) for n, each in enumerate(ladders) for p in PRICES}
        )


def _tidy(mw):
    return {key: round(float(value), 1) for key, value in mw.items() if value}


def _held_as_blocks(blocks):
    mw, midnight = Counter(), datetime(2026, 12, 22, 6, tzinfo=UTC)
    for start, quantity, limit in blocks:
        hour = (datetime.fromisoformat(start) - midnight) // timedelta(hours=1)
        mw.update({(hour, price): float(quantity) for price in PRICES if price <= float(limit)})
    return _tidy(mw)


def _held_as_curves(curves, quantity, unit_mw):
    mw = Counter()
    for period, points in curves:
        prices, units = ([point[key] for point in points] for key in ("price", quantity))
        mw.update({(period, p): unit_mw * np.interp(p, prices, units) for p in PRICES})
    return _tidy(mw)


class AtAStandIn(OtherSide):
    def reach(self, stand_in, **changes):
        self.stand_in = stand_in
        self.more = type(self).more + table("transports.it", **stand_in.access() | changes)
        return self

    def fail(self, fault, on=None, **options):
        self.stand_in.faults.append(Fault(fault=fault, on=on or self.create, **options))

    def lose_the_reply(self):
        self.fail("lost-reply")

    def delay(self):
        """The next new order times out. Call what is returned, and it lands."""
        answer, held = self.stand_in.answer, []

        def hold_one(method, target, credential, body):
            if not held and self.stand_in.call_name(method, target, body).startswith(self.create):
                held.append((method, target, credential, body))
                return 504, {}
            return answer(method, target, credential, body)

        self.stand_in.answer = hold_one
        return lambda: answer(*held[0])

    def record(self):
        """Each call from now on: its name, its body, and the answer."""
        answer, calls = self.stand_in.answer, []

        def recorded(method, target, credential, body):
            reply = answer(method, target, credential, body)
            calls.append((self.stand_in.call_name(method, target, body), body, reply[1]))
            return reply

        self.stand_in.answer = recorded
        return calls


class NordPool(AtAStandIn):
    portfolio, due, create = {}, DUE, "POST /curveorders"

    def __init__(self, floor):
        super().__init__(floor)
        self.reach(floor.server, password_env="NP_PASSWORD", client_secret_env="NP_SECRET")

    def holds(self):
        curves = (enumerate(order["curves"]) for order in self.floor.live_orders)
        return _held_as_curves(((n, c["curvePoints"]) for o in curves for n, c in o), "volume", 1)


class Ercot(AtAStandIn):
    portfolio, create = {"market": "ercot"}, "create BidSet"

    def __init__(self, floor, keys):
        super().__init__(floor)
        self.book = ErcotBids(floor.clock)
        self.reach(floor.enter_context(served(PracticeErcot(self.book, keys))))

    def holds(self):
        own = (bid for mrid, bid in self.book.live.items() if ".PUM" in mrid)
        return _held_as_blocks((start, *p) for bid in own for start, p in bid["hours"].items())


class SlowErcot(Ercot):
    def __init__(self, floor, keys):
        super().__init__(floor, keys)
        self.book.validation_seconds = 100


class Epias(AtAStandIn):
    portfolio, create = {"market": "epias", "area": "TR1"}, "POST /offer/create"
    due, more = datetime(2026, 12, 21, 8, 30, tzinfo=UTC), table("markets.epias", lot=0.1)

    def __init__(self, floor):
        super().__init__(floor)
        stand_in = floor.enter_context(served(PracticeEpias(floor.clock)))
        self.reach(stand_in, password_env="NP_PASSWORD")

    def delay(self):
        """Its ticket was good when it set out."""
        land = super().delay()

        def with_a_good_ticket():
            tickets = self.stand_in.tickets
            later = self.floor.now + timedelta(seconds=1)
            tickets |= {t: (who, later) for t, (who, _) in tickets.items() if t.startswith("ST")}
            land()

        return with_a_good_ticket

    def holds(self):
        offers = (each for each in self.stand_in.book() if each["offerType"] == "HOURLY")
        hours = (hour for offer in offers for hour in offer["offerDetails"])
        return _held_as_curves(
            ((h["startPeriod"] - 1, h["offerPrices"]) for h in hours), "amount", 0.1
        )


class Forwarded(OtherSide):
    """A program that takes ERCOT's files on to the exchange, as docs/transports.md asks of it."""

    def __init__(self, floor):
        super().__init__(floor)
        self._blocks, self._highest = {}, (0, False)

    def forward(self, revision, files):
        rank = revision, any(name.endswith("withdraw.txt") for name in files)
        if rank <= self._highest:
            return
        self._highest = rank
        for name, content in files.items():
            for line in content.decode().split() if name.endswith("cancel.txt") else ():
                bid_id, _, ending = line.split(".", 4)[4].partition(".")
                self._blocks = {
                    (own, start): point
                    for (own, start), point in self._blocks.items()
                    if own != bid_id or ending not in ("", f"{int(start[11:13]) + 1:02}")
                }
            for curve in etree.fromstring(content).iter("{*}PriceCurve") if ".xml" in name else ():
                key = curve.getparent().findtext("{*}bidID"), curve.findtext("{*}startTime")
                self._blocks[key] = [each.text for each in curve.find("{*}CurveData")]

    def holds(self):
        return _held_as_blocks((start, *point) for (_, start), point in self._blocks.items())


class Gateway(Forwarded):
    def __init__(self, floor):
        super().__init__(floor)
        self._keys, self._next = set(), None
        url = floor.enter_context(web_server(self._answer))
        self.more = table("transports.it", type="gateway", url=url)

    def lose_the_reply(self):
        self._next = self._take

    def delay(self):
        held = []
        self._next = held.append
        return lambda: self._take(held[0])

    def _answer(self, request, body):
        if request.command == "GET":
            is_known = request.path.removeprefix("/bids/") in self._keys
            return (200, {"status": "accepted"}) if is_known else (404, {})
        instead, self._next = self._next, None
        (instead or self._take)(body)
        return None if instead else (200, {"status": "accepted"})

    def _take(self, body):
        self._keys.add(body["key"])
        files = {each["name"]: b64decode(each["content_base64"]) for each in body["files"]}
        self.forward(body["revision"], files)


class Outbox(Forwarded):
    taken, folder = "delivered", LocalFolder

    def __init__(self, floor, monkeypatch):
        super().__init__(floor)
        self.more = table("transports.it", type="outbox", folder="outbox")
        self._next, rename = None, self.folder.rename

        def renamed(folder, old, new):
            if self._next is None or new.startswith("."):
                return rename(folder, old, new)
            instead, self._next = self._next, None
            instead(old, new)
            raise TransportError("the connection broke")

        monkeypatch.setattr(self.folder, "rename", renamed)

    def lose_the_reply(self):
        self._next = self._rename

    def delay(self):
        held = []
        self._next = lambda *names: held.append(names)
        return lambda: self._rename(*held[0])

    def holds(self):
        """It empties the folder."""
        batches = {}
        for path in (self.floor.folder / "outbox").glob("[!.]*"):
            revision = int(path.name.rpartition("_r")[2].partition(".")[0])
            batches.setdefault((revision, "withdraw" in path.name), {})[path.name] = (
                path.read_bytes()
            )
            path.unlink()
        for (revision, _), files in sorted(batches.items()):
            self.forward(revision, files)
        return super().holds()

    def _rename(self, old, new):
        if (staged := self.floor.folder / "outbox" / old).exists():
            staged.rename(staged.with_name(new))


class Sftp(Outbox):
    folder = _RemoteFolder

    def __init__(self, floor, monkeypatch):
        super().__init__(floor, monkeypatch)
        server = floor.enter_context(SftpServer(floor.folder).running())
        self.more = server.settings.replace(".sftp]", ".it]") + 'key_file = "key"\n'
