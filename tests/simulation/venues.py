"""Each exchange, as the simulation sees and disturbs it.

Whatever an exchange calls them, an order is shown here as Nord Pool's: curves of total MW by price.
"""

import atexit
import json
import math
import shutil
import tempfile
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

from lxml import etree

from stepbid.adapters.practice.calendar import Sale, stamp
from stepbid.adapters.practice.epias import PracticeEpias
from stepbid.adapters.practice.ercot import PracticeErcot
from stepbid.adapters.practice.ercot_bids import ErcotBids
from stepbid.adapters.practice.exchange import PracticeExchange
from stepbid.adapters.practice.nordpool import PracticeNordPool

ROBOT = "stepbid"
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def day_ahead_price(hour):
    return round(55 + 35 * math.sin(hour * math.pi / 6) + 20 * math.sin(hour * 1.7), 1)


class NordPool(PracticeExchange):
    period_minutes = 60
    first_days = date(2026, 10, 24), date(2026, 12, 22), date(2027, 3, 27), date(2027, 6, 9)
    products = {"day-ahead": "DA", "ida1": "IDA_1", "ida2": "IDA_2", "ida3": "IDA_3"}
    place_key, places = "area", ("TTG", "AMP")
    rules = {}
    is_validating = False
    locks_out = False
    """Whether stepbid takes a 401 for final."""

    def __init__(self, clock):
        super().__init__([("pumps", area) for area in self.places], clock, price=self.price)
        self.stand_in = PracticeNordPool(self)

    @staticmethod
    def price(auction_id, start):
        hour = int(start.timestamp()) // 3600
        wobble = 25 * math.sin(hour * sum(auction_id.encode())) * ("IDA" in auction_id)
        return round(day_ahead_price(hour) + wobble, 1)

    def sale(self, name, day):
        return Sale(f"PRACTICE_{self.products[name]}", day - DAY * (name != "ida3"))

    def call_in(self, method, path, body):
        """Its kind, and for a write the order that it carries."""
        if method == "GET" or path == "/token":
            return "read" if path.startswith("/auctions") else "other", None
        return "create" if method == "POST" else "change", json.loads(body)

    def curves_in(self, content):
        return json.loads(content)["curves"]

    def live(self, auction_id, by=ROBOT):
        orders = self.orders_in(auction_id)
        return [o for o in orders if o["state"] == "Accepted" and o["modifier"] == by]

    def bought(self, by=None):
        """MW by the start of each hour, in the auctions whose results are out."""
        mw, now = Counter(), self._clock()
        for name in {order["auctionId"] for order in self.orders.values()}:
            sale = Sale.named(name)
            if sale.state(now) == "ResultsPublished" and now - sale.gate < timedelta(days=1):
                for result in self.trades(name):
                    if by in (None, self.orders[result["orderId"]]["modifier"]):
                        for trade in result["trades"]:
                            sign = 1 if trade["side"] == "Buy" else -1
                            mw[trade["deliveryStart"]] += sign * trade["volume"]
        return mw

    def cancel(self, order):
        self.change(order["orderId"], {"curves": []}, "the exchange")

    def buy_for_a_trader(self, sale, place, mw):
        points = [{"price": price, "volume": mw} for price in sale.limits]
        curves = [{"contractId": each["id"], "curvePoints": points} for each in sale.contracts(60)]
        order = {"auctionId": sale.id, "portfolio": "pumps", "areaCode": place}
        self.place(order | {"curves": curves}, "a trader")

    def recover(self):
        pass


@dataclass(frozen=True)
class DayAhead:
    id: date
    gate: datetime
    zone: ZoneInfo

    def contracts(self, minutes):
        first, end = (datetime.combine(self.id + n * DAY, time(), self.zone) for n in (0, 1))
        count = (end.astimezone(UTC) - first.astimezone(UTC)) // HOUR
        starts = (stamp(first.astimezone(UTC) + n * HOUR) for n in range(count))
        return [{"id": start, "deliveryStart": start} for start in starts]


class OneAuctionADay:
    products = ("day-ahead",)
    rules = {}
    is_validating, locks_out = False, True

    def sale(self, name, day):
        gate = datetime.combine(day - DAY, self.gate, self.zone).astimezone(UTC)
        return DayAhead(day, gate, self.zone)

    def live(self, day):
        return [order for order in self.orders_in(day) if order["modifier"] == ROBOT]

    def bought(self, by=None):
        return Counter()


@cache
def _keys():
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    return Path(folder)


class Ercot(OneAuctionADay):
    first_days = date(2026, 10, 31), date(2026, 12, 22), date(2027, 3, 13)
    gate, zone = time(10), ZoneInfo("America/Chicago")
    place_key, places = "node", ("LZ_NORTH", "LZ_WEST")

    def __init__(self, clock):
        self.bids, self._left_by_a_trader = ErcotBids(clock), []
        self.stand_in = PracticeErcot(self.bids, _keys())

    @property
    def is_validating(self):
        return bool(self.bids._queue)

    def call_in(self, method, path, body):
        name = self.stand_in.call_name(method, path, body)
        if name == "create BidSet":
            node = etree.fromstring(body).findtext(".//{*}sp")
            return "create", {"areaCode": node, "curves": self.curves_in(body)}
        return ("change", {"curves": []}) if name == "cancel BidSet" else ("read", None)

    def curves_in(self, content):
        return _curves_of_blocks(
            [curve.findtext(f".//{{*}}{name}") for name in ("startTime", "xvalue", "y1value")]
            for curve in etree.fromstring(content).iter("{*}PriceCurve")
        )

    def orders_in(self, day):
        """All that one party bids at one point is one order."""
        bids = defaultdict(list)
        for mrid, bid in self.bids.live.items():
            _, its_day, _, node, bid_id = mrid.split(".")
            if its_day == f"{day:%Y%m%d}":
                bids[node, "a trader" if bid_id == "T1" else ROBOT].append(bid)
        return [
            {
                "orderId": sorted(bid["mRID"] for bid in own),
                "areaCode": node,
                "modifier": "a trader" if own in self._left_by_a_trader else who,
                "curves": _curves_of_blocks(
                    (start, *point) for bid in own for start, point in bid["hours"].items()
                ),
            }
            for (node, who), own in bids.items()
        ]

    def cancel(self, order):
        for mrid in order["orderId"]:
            self.bids.cancel(mrid)

    def cancel_a_block(self, order):
        self.bids.cancel(order["orderId"][-1])
        live = self.bids.live.items()
        self._left_by_a_trader.append([bid for mrid, bid in live if mrid in order["orderId"]])

    def buy_for_a_trader(self, sale, place, mw):
        starts = (datetime.fromisoformat(each["id"]).isoformat() for each in sale.contracts(60))
        mrid = f"{self.stand_in.qse}.{sale.id:%Y%m%d}.EB.{place}.T1"
        self.bids.submit({"mRID": mrid, "hours": {start: [str(mw), "5000"] for start in starts}})

    def limit_credit(self, mw):
        self.bids.most_mw = mw

    def recover(self):
        self.bids.most_mw, self.bids.validation_seconds = ErcotBids.most_mw, 0


def _curves_of_blocks(blocks):
    hours = defaultdict(list)
    for start, mw, price in blocks:
        hours[stamp(datetime.fromisoformat(start))].append((float(price), float(mw)))
    return [
        {
            "contractId": start,
            "curvePoints": [
                {"price": price, "volume": round(sum(mw for p, mw in own if p >= price), 1)}
                for price, _ in sorted(own)
            ],
        }
        for start, own in sorted(hours.items())
    ]


class Epias(OneAuctionADay):
    first_days = date(2026, 10, 24), date(2026, 12, 22), date(2027, 6, 9)
    gate, zone = time(12, 30), ZoneInfo("Europe/Istanbul")
    place_key, places = "area", ("TR1", "TR1")
    rules = {"lot": 0.1, "price_scale": 1}

    def __init__(self, clock):
        self.stand_in = PracticeEpias(clock)

    def call_in(self, method, path, body):
        if "/create/" in path:
            return "create", {"areaCode": "TR1", "curves": self.curves_in(body)}
        if "/delete/" in path:
            return "change", {"curves": []}
        return "other" if "/tickets" in path else "read", None

    def curves_in(self, content):
        return self._curves_of(json.loads(content)["body"])

    def orders_in(self, day):
        return [
            {"orderId": offer, "areaCode": "TR1", "modifier": offer["user"]}
            | {"curves": self._curves_of(offer)}
            for offer in self.stand_in.book()
            if offer["deliveryDay"].startswith(str(day))
        ]

    def cancel(self, order):
        self.stand_in.place(order["orderId"] | {"offerDetails": []}, "the exchange")

    def buy_for_a_trader(self, sale, place, mw):
        points = [{"price": price, "amount": 10 * mw} for price in (0, self.stand_in.cap)]
        hours = [{"startPeriod": n, "duration": 1, "offerPrices": points} for n in range(1, 25)]
        offer = {"deliveryDay": f"{sale.id}T00:00:00.000+0300", "regionCode": place}
        kind = "HOURLY" if mw > 50 else "BLOCK"
        self.stand_in.place(offer | {"offerType": kind, "offerDetails": hours}, "a trader")

    def limit_credit(self, mw):
        self.stand_in.most_lots = 10 * mw

    def recover(self):
        self.stand_in.most_lots = PracticeEpias.most_lots

    def _curves_of(self, offer):
        midnight = datetime.fromisoformat(offer["deliveryDay"])
        return [
            {
                "contractId": stamp(midnight + (hour["startPeriod"] - 1) * HOUR),
                "curvePoints": [
                    {"price": each["price"], "volume": each["amount"] / 10}
                    for each in hour["offerPrices"]
                ],
            }
            for hour in offer["offerDetails"]
        ]


VENUES = {"nordpool": NordPool, "ercot": Ercot, "epias": Epias}
