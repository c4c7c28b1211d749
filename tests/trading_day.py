"""One delivery day at a desk, worked through the API and judged at the exchange."""

import asyncio
import json
from collections import Counter
from datetime import timedelta
from functools import partial

import httpx
import pandas as pd

from stepbid.adapters.practice.calendar import Sale
from tests.desks import engine_for
from tests.floor import DUE

ALL = ["day-ahead", "ida1", "ida2", "ida3"]
DUE_AT = dict(zip(ALL, (DUE + timedelta(hours=h) for h in (0, 3.5, 10.5, 22.5)), strict=True))
IDS = {
    "day-ahead": "PRACTICE_DA-20261221",
    "ida1": "PRACTICE_IDA_1-20261221",
    "ida2": "PRACTICE_IDA_2-20261221",
    "ida3": "PRACTICE_IDA_3-20261222",
}
POSITIONS = 'positions = { table = "positions", time = "ts", key = "who", value = "mw" }\n'
QUARTERS = pd.date_range("2026-12-21T23:00Z", periods=96, freq="15min")


class Api:
    """A call returns once the work that it began, such as a send, is done."""

    def __init__(self, app):
        self._transport = httpx.ASGITransport(app)
        self.get, self.post = partial(self._call, "GET"), partial(self._call, "POST")

    def _call(self, method, path, json=None):
        async def call():
            async with httpx.AsyncClient(transport=self._transport) as client:
                body = {} if method == "GET" else {"json": json or {}}
                return await client.request(method, f"http://localhost{path}", **body)

        return asyncio.run(call())


class TradingDay:
    """The pool takes 30 MW below a price of 50 and 10 MW above: about 470 MWh a day."""

    def __init__(self, floor):
        self.floor, self.exchange, self.settings = floor, floor.exchange, {}
        self.exchange._members.add(("pumps", "AMP"))
        published, made_up = floor.history.set_index("time").price, self.exchange._price
        self.exchange._price = lambda name, start: (
            published[start.replace(minute=0)] if "_DA" in name else made_up(name, start)
        )

    def start(self, **changes):
        """Also a restart, with what has changed in the settings."""
        self.settings = (
            {"auctions": ALL, "max_load_mw": 50, "max_steps": 2} | self.settings | changes
        )
        self.floor.start(**self.settings)
        self.api = Api(self.floor.service.asgi_app(lambda _: ("anna", "approver")))
        return self

    def bid(self, auction="day-ahead"):
        self.floor.tick(DUE_AT[auction])

    def wait(self, minutes):
        self.floor.run_until(self.floor.now + timedelta(minutes=minutes), minutes=1)

    def close(self, auction="day-ahead"):
        self.floor.run_until(Sale.named(IDS[auction]).gate + timedelta(minutes=5), minutes=5)

    def trade(self, *auctions):
        for auction in auctions:
            self.bid(auction)
            self.close(auction)

    def shown(self, auction="day-ahead"):
        bids = self.api.get("/api/bids").json()["bids"]
        return next(b for b in bids if (b["auction"], b["day"]) == (auction, "2026-12-22"))

    def revision(self, auction="day-ahead"):
        return self.api.get(f"/api/revisions/{self.shown(auction)['revision']}").json()

    def act(self, action, auction="day-ahead", **body):
        seen = self.revision(auction)
        usual = {"approve": {"sha256": seen["sha256"]}, "reject": {"reason": "an outage"}}
        body = usual.get({"withdraw": "reject"}.get(action, action), {}) | body
        url = f"/api/revisions/{seen['revision']}/{action}"
        return self.api.post(url, json=body)

    def refit(self, auction="day-ahead"):
        which = {"portfolio": "pumps", "auction": auction, "day": "2026-12-22"}
        return self.api.post("/api/refit", json=which)

    def orders(self, auction="day-ahead"):
        return [order for order in self.floor.live_orders if order["auctionId"] == IDS[auction]]

    def volumes(self, auction="day-ahead"):
        curves = (curve for order in self.orders(auction) for curve in order["curves"])
        return [point["volume"] for curve in curves for point in curve["curvePoints"]]

    def position(self):
        """MW by quarter-hour, from the exchange's trades, once the auctions so far have cleared."""
        mw, now = Counter(), self.floor.now
        self.floor.now += timedelta(days=2)
        for result in (each for name in IDS.values() for each in self.exchange.trades(name)):
            for trade in result["trades"]:
                sign = 1 if trade["side"] == "Buy" else -1
                mw[pd.Timestamp(trade["deliveryStart"])] += sign * trade["volume"]
        self.floor.now = now
        return pd.Series([mw[start] for start in QUARTERS], QUARTERS, float).round(1)

    def book(self, mw):
        table = pd.DataFrame({"ts": QUARTERS, "who": "pumps", "mw": pd.Series(mw, QUARTERS).array})
        table.to_sql("positions", engine_for(self.floor.platform), if_exists="replace", index=False)

    def place_for_a_trader(self, mw, auction="day-ahead"):
        contracts = self.exchange.auction(IDS[auction])["contracts"][0]["contracts"]
        points = [{"price": price, "volume": mw} for price in Sale.named(IDS[auction]).limits]
        curves = [
            {"contractId": c["id"], "curvePoints": points} for c in contracts if "QH" in c["id"]
        ]
        order = {"auctionId": IDS[auction], "portfolio": "pumps", "areaCode": "TTG"}
        return self.exchange.place(order | {"curves": curves}, "a trader")

    def delay_the_next(self, method):
        """The request times out. Call what is returned, and it lands."""
        server, held = self.floor.server, []
        answer = server.answer

        def hold_one(*call):
            if call[0] == method and call[1].startswith("/curveorders") and not held:
                held.append(call)
                return 504, {}
            return answer(*call)

        server.answer = hold_one
        return lambda: answer(*held[0])

    def count_calls(self):
        server, calls = self.floor.server, Counter()
        take_fault = server.take_fault
        server.take_fault = lambda call: calls.update([call.partition("?")[0]]) or take_fault(call)
        return calls

    def alerts(self, auction="day-ahead"):
        """Of this day. A desk that starts at 11:00 has missed the morning's auction."""
        ours = (a for a in self.floor.alerts if a.get("day") in (None, "2026-12-22"))
        return [alert["alert"] for alert in ours if alert.get("auction") in (None, auction)]

    def said(self, auction="day-ahead"):
        ours = (a for a in self.floor.alerts if a.get("day") in (None, "2026-12-22"))
        return json.dumps([a["message"] for a in ours if a.get("auction") in (None, auction)])
