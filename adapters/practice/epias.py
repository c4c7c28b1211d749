"""The stand-in for EPİAŞ, with one member. Any name and password log in.

It shares no code with the bidder that it checks.
"""

import json
import secrets
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np

from stepbid.adapters.practice.calendar import made_up_price
from stepbid.adapters.practice.kept import Kept
from stepbid.adapters.practice.stand_in import SECRET, Answer, Json, ProblemError, StandIn
from stepbid.config.settings import Settings

_ZONE = timezone(timedelta(hours=3))
_LOGIN, _CALLS = "/cas/v1/tickets", "/gop-servis/rest"
_GATE, _RESULTS = timedelta(hours=-11.5), timedelta(hours=-10.5)  # from the start of delivery
_LOGIN_LASTS, _TICKET_LASTS = timedelta(minutes=45), timedelta(seconds=30)


class PracticeEpias(StandIn):
    title = "EPİAŞ"
    credential_header = "gop-service-ticket"
    floor, cap = 0.0, 3400.0
    most_lots = 100_000

    def __init__(
        self,
        clock: Callable[[], datetime],
        file: Path | None = None,
        price: Callable[[str, datetime], float] = lambda *when: 25 * made_up_price(*when),
    ) -> None:
        super().__init__()
        self.clock, self.price, self._kept = clock, price, Kept(file)
        self.tickets: dict[str, tuple[str, datetime]] = {}

    def access(self) -> dict[str, str]:
        urls = {"url": self.url + _CALLS, "login_url": self.url + _LOGIN}
        return {"type": "epias", **urls, "username": "stepbid", "password_env": SECRET}

    def book(self) -> list[Json]:
        return [offer for offer in self._kept.values() if offer["offerDetails"]]

    def call_name(self, method: str, target: str, body: bytes) -> str:
        return f"{method} {target.removeprefix(_CALLS)}"

    def route(self, method: str, target: str, credential: str, body: bytes) -> Answer:
        if target.startswith(_LOGIN):
            return self._log_in(target.removeprefix(_LOGIN), dict(parse_qsl(body.decode())))
        user, until = self.tickets.pop(credential, ("", self.clock()))
        if not credential.startswith("ST-") or self.clock() >= until:
            return _result("SECURITYERROR", "the ticket is not valid")
        try:
            reply = self._serve(target.removeprefix(_CALLS), json.loads(body)["body"], user)
        except ProblemError as error:
            return _result("BUSINESSERROR", str(error))
        return _result("SUCCESS", "OK", reply)

    def place(self, offer: Json, user: str) -> Json:
        """With no details, it deletes."""
        day = _day(offer["deliveryDay"])
        if self.clock() >= day + _GATE:
            raise ProblemError(200, "the gate is closed")
        key = f"{day.date()} {offer['regionCode']} {offer['offerType']}"
        version = self._kept.get(key, {}).get("offerVersion", 0) + 1
        self._kept[key] = offer = offer | {"offerVersion": version, "user": user}
        return offer

    def _log_in(self, login: str, form: dict[str, str]) -> Answer:
        if not login:
            if not form.get("password"):
                raise ProblemError(401, "wrong name or password")
            return 201, self._issue("TGT", form["username"], _LOGIN_LASTS)
        user, until = self.tickets.get(login[1:], ("", self.clock()))
        if self.clock() >= until:
            raise ProblemError(404, f"{login[1:]} could not be found")
        if form["service"] != self.url:
            raise ProblemError(400, "that service is not known")
        return 200, self._issue("ST", user, _TICKET_LASTS)

    def _issue(self, kind: str, user: str, lasts: timedelta) -> str:
        ticket = f"{kind}-{secrets.token_hex()}-cas"
        self.tickets[ticket] = user, self.clock() + lasts
        return ticket

    def _serve(self, path: str, body: Json, user: str) -> Json:
        match path.strip("/").split("/"):
            case "minmaxprice", "list", "effective":
                return {"minimumPrice": self.floor, "maximumPrice": self.cap}
            case "offer", "list", kind:
                found = self._offers(body["start"], body["regionCode"])
                return {"offers": [each for each in found if each["offerType"] == kind.upper()]}
            case "offer", "create", "hourly":
                self._require_valid(body)
                return {"offers": [self.place(body, user)]}
            case "offer", "delete", "hourly":
                found = self._offers(body["deliveryDay"], body["region"])
                for offer in (each for each in found if each["offerType"] == body["offerType"]):
                    return {
                        "version": self.place(offer | {"offerDetails": []}, user)["offerVersion"]
                    }
                raise ProblemError(200, "there is no offer to delete")
            case "offer", "offerresult":
                is_out = self.clock() >= _day(body["deliveryDay"]) + _RESULTS
                found = self._offers(body["deliveryDay"], body["region"]) * is_out
                rows = [self._cleared(o, each) for o in found for each in o["offerDetails"]]
                return {"optimizationSummaryByOrganizations": rows}
        raise ProblemError(200, "no such call")

    def _offers(self, day: str, region: str) -> list[Json]:
        here = (offer for offer in self.book() if offer["regionCode"] == region)
        return [offer for offer in here if _day(offer["deliveryDay"]) == _day(day)]

    def _cleared(self, offer: Json, detail: Json) -> Json:
        start = _day(offer["deliveryDay"]) + timedelta(hours=detail["startPeriod"] - 1)
        price = min(round(self.price("GOP", start), 2), self.cap)
        prices, lots = ([p[key] for p in detail["offerPrices"]] for key in ("price", "amount"))
        return {
            "period": detail["startPeriod"],
            "duration": detail["duration"],
            "offerType": offer["offerType"],
            "volume": round(float(np.interp(price, prices, lots))),
            "marketTradePrice": price,
        }

    def _require_valid(self, offer: Json) -> None:
        kind = offer["offerType"], offer["regionCode"], offer["currencyCode"]
        if kind != ("HOURLY", "TR1", "TRY"):
            raise ProblemError(200, "an offer is HOURLY, in TR1 and in TRY")
        if [each["startPeriod"] for each in offer["offerDetails"]] != list(range(1, 25)):
            raise ProblemError(200, "an offer has the periods 1 to 24")
        for each in offer["offerDetails"]:
            if fault := self._fault_in(each["offerPrices"]):
                raise ProblemError(200, f"period {each['startPeriod']}: {fault}")

    def _fault_in(self, points: list[Json]) -> str | None:
        prices, lots = ([point[key] for point in points] for key in ("price", "amount"))
        if (prices[0], prices[-1]) != (self.floor, self.cap):
            return f"a curve runs from {self.floor} to {self.cap}"
        if any(a >= b for a, b in pairwise(prices)) or any(a < b for a, b in pairwise(lots)):
            return "prices must rise, and amounts must not"
        if any(Decimal(repr(price)) * 100 % 1 for price in prices) or any(n % 1 for n in lots):
            return "prices go in steps of 0.01, and amounts in whole lots"
        if max(sum(n > 0 for n in lots), sum(n < 0 for n in lots)) > 32:
            return "a side has 32 levels at most"
        return "an amount is over the limit" if max(map(abs, lots)) > self.most_lots else None


def stand_in(
    settings: Settings, clock: Callable[[], datetime], file: Path | None, keys: Path
) -> PracticeEpias:
    return PracticeEpias(clock, file)


def _day(stamp: str) -> datetime:
    return datetime.fromisoformat(stamp).astimezone(_ZONE).replace(hour=0, minute=0, second=0)


def _result(kind: str, description: str, body: Json | None = None) -> Answer:
    code = "0" if kind == "SUCCESS" else "1"
    return 200, {
        "resultCode": code,
        "resultType": kind,
        "resultDescription": description,
        "body": body,
    }
