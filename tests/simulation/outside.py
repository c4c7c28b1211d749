"""What surrounds stepbid: the wire to the exchange, and the platform's database."""

import json
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from urllib.parse import urlencode

import numpy as np

from stepbid.adapters.connections.https import Reply
from stepbid.adapters.practice.server import encoded
from stepbid.bidding.errors import SourceError, TransportError
from stepbid.bidding.history.readings import Readings
from stepbid.bidding.history.source import HistorySource
from tests.simulation.venues import day_ahead_price

URL = "https://exchange.invalid"
HIGHEST_MW = 34


class Killed(BaseException):
    """The process dies here: nothing catches this."""


@dataclass
class Fault:
    kind: str
    on: str | tuple[str, ...]
    times: float
    seconds: float = 0


class Wire:
    """Stands where the HTTP client does. `world` is told of each write as it sets out."""

    def __init__(self, world):
        self._world, self._api = world, world.exchange.stand_in
        self.faults, self.in_flight, self.secrets = [], [], set()
        self.hidden = None
        """The orders that lists leave out, while the exchange loses sight of new ones."""

    clean = staticmethod(str)

    def call(self, method, url, doing, headers, **options):
        world, path = self._world, url.removeprefix(URL)
        target = f"{path}?{urlencode(options.get('params', {}), doseq=True)}".removesuffix("?")
        body = options.get("content") or json.dumps(options.get("json")).encode()
        if "data" in options:
            body = urlencode(options["data"]).encode()
        call, order = world.exchange.call_in(method, path, body)
        if order:
            world.sets_out(call, order)
        request = method, target, headers.get(self._api.credential_header), body

        fault = next((f for f in self.faults if f.times and call.startswith(f.on)), None)
        kind = fault and fault.kind
        if fault:
            fault.times -= 1
            world.disturb(kind)
        if kind in ("401", "429", "500"):
            return Reply(int(kind), None, f"HTTP {kind}", 2 * (kind == "429"))
        if kind in ("late", "killed, and late"):
            self.in_flight.append((world.now + timedelta(seconds=fault.seconds), request))
        elif kind == "overtaken":
            world.let_the_other_instance_run(fault.seconds)
            world.disturb(kind)
        if kind not in ("lost request", "late", "killed before", "killed, and late"):
            status, answer = self._deliver(request)
        if kind and kind.startswith("killed"):
            raise Killed
        if kind in ("lost request", "late", "lost reply"):
            raise TransportError(f"{doing}: no answer")
        media, body = encoded(None if kind == "not JSON" else answer)
        parsed = json.loads(body, parse_float=Decimal) if "json" in media else None
        return Reply(status, parsed, f"HTTP {status}", 0, body)

    def land_what_is_late(self):
        for at, request in list(self.in_flight):
            if at <= self._world.now:
                self.in_flight.remove((at, request))
                self._deliver(request)
                self._world.disturb("landed")

    def _deliver(self, request):
        status, answer = self._api.answer(*request)
        if self.hidden is not None and status == 201:
            self.hidden.add(answer["orderId"])
        if self.hidden and "curveOrders" in answer:
            shown = [each for each in answer["curveOrders"] if each["orderId"] not in self.hidden]
            answer = answer | {"curveOrders": shown}
        return status, answer


class Platform(HistorySource):
    """A pool that takes 30 MW below a price of 50, and 10 MW above it."""

    def __init__(self, world, has_positions):
        self._world, self.has_positions = world, has_positions
        self.forward_mw, self.factor, self.fault = 0, 1, None
        hours = int(world.now.timestamp()) // 3600 + np.arange(-20 * 24, 7 * 24)
        price = np.array([day_ahead_price(hour) for hour in hours])
        noise = np.random.default_rng(world.seed).uniform(-2, 2, len(hours))
        self._prices, self._loads = (
            Readings(hours * 3600, (hours + 1) * 3600, values)
            for values in (price, np.where(price < 50, 30, 10) + noise.round(2))
        )

    def prices(self, node, start, end):
        return self._spoilt(self._prices.between(start, end), "prices per kWh", 1e-3)

    def loads(self, meter, start, end):
        if self.fault == "database down":
            raise SourceError("cannot connect")
        loads = self._loads.between(start, end)
        return self._spoilt(replace(loads, value=loads.value * self.factor), "loads in kW", 1e3)

    def positions(self, portfolio, start, end):
        if not self.has_positions:
            return None
        if self.fault == "database down":
            raise SourceError("cannot connect")
        hours, bought = self._prices.between(start, end), self._world.exchange.bought()
        stamps = np.datetime_as_string(hours.start.astype("datetime64[s]"))
        mw = np.array([bought[f"{stamp}.000Z"] for stamp in stamps]) + self.forward_mw
        factor = {
            "positions in kW": 1000,
            "positions with the other sign": -1,
            "positions not booked": 0,
            "positions half booked": np.arange(len(mw)) % 2,
        }.get(self.fault, 1)
        return Readings(hours.start, hours.end, (mw * factor).round(3).astype(float))

    def _spoilt(self, readings, fault, factor):
        is_new = readings.start > self._world.now.timestamp() - 48 * 3600
        factors = np.where(is_new & (self.fault == fault), factor, 1)
        return Readings(readings.start, readings.end, readings.value * factors)
