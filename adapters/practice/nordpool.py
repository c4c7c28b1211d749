"""The stand-in for Nord Pool: its calls. Any name and password log in."""

import json
import secrets
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from urllib.parse import parse_qs, parse_qsl, unquote, urlsplit

from stepbid.adapters.practice.exchange import PracticeExchange
from stepbid.adapters.practice.stand_in import SECRET, Answer, Json, ProblemError, StandIn
from stepbid.config.settings import Settings


class PracticeNordPool(StandIn):
    title = "Nord Pool"
    token_seconds: float = 3600

    def __init__(self, exchange: PracticeExchange) -> None:
        super().__init__()
        self.exchange = exchange
        self.tokens: dict[str, tuple[str, float]] = {}

    def access(self) -> dict[str, str]:
        return {
            "type": "nordpool",
            "url": self.url,
            "token_url": f"{self.url}/token",
            "username": "stepbid",
            "password_env": SECRET,
            "client_id": "anything",
            "client_secret_env": SECRET,
        }

    def book(self) -> list[Json]:
        return list(self.exchange.orders.values())

    def route(self, method: str, target: str, credential: str, body: bytes) -> Answer:
        url, exchange = urlsplit(target), self.exchange
        query, call = parse_qs(url.query), (method, *map(unquote, url.path.strip("/").split("/")))
        if call == ("POST", "token"):
            return 200, self._grant(credential, dict(parse_qsl(body.decode())))
        user = self._user(credential)

        def asked_for(listed: Callable[[str, list[str]], list[Json]], name: str) -> list[Json]:
            rows = listed(name, query.get("portfolios", []))
            return [
                row for row in rows if "areas" not in query or row["areaCode"] in query["areas"]
            ]

        match call:
            case "GET", "auctions":
                span = (query[key][0] for key in ("closeBiddingFrom", "closeBiddingTo"))
                return 200, exchange.auctions(*map(datetime.fromisoformat, span))
            case "GET", "auctions", name:
                return 200, exchange.auction(name)
            case "GET", "auctions", name, "orders":
                return 200, {"curveOrders": asked_for(exchange.orders_in, name), "blockLists": []}
            case "GET", "auctions", name, "trades":
                return 200, asked_for(exchange.trades, name)
            case "POST", "curveorders":
                return 201, exchange.place(json.loads(body), user)
            case "GET", "curveorders", number:
                return 200, exchange.order(number)
            case "PATCH", "curveorders", number:
                return 200, exchange.change(number, json.loads(body), user)
        raise ProblemError(404, "no such call")

    def _grant(self, authorization: str, form: dict[str, str]) -> dict[str, object]:
        asked = form["grant_type"], form["scope"], authorization[:6], bool(form["password"])
        if asked != ("password", "auction_api", "Basic ", True):
            raise ProblemError(400, "invalid_grant")
        token = secrets.token_urlsafe()
        self.tokens[token] = form["username"], time.monotonic() + self.token_seconds
        return {"access_token": token, "expires_in": self.token_seconds, "token_type": "Bearer"}

    def _user(self, authorization: str) -> str:
        user, expires = self.tokens.get(authorization.removeprefix("Bearer "), ("", 0))
        if time.monotonic() >= expires:
            raise ProblemError(401, "log in first")
        return user


def stand_in(
    settings: Settings, clock: Callable[[], datetime], file: Path | None, keys: Path
) -> PracticeNordPool:
    members = [(each.name, each.area) for each in settings.portfolios if each.area]
    return PracticeNordPool(PracticeExchange(members, clock, file))
