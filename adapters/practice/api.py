"""The practice exchange's calls, and the faults that it has been told to have."""

import json
import secrets
import time
from datetime import datetime
from threading import Lock
from typing import Any, Literal
from urllib.parse import parse_qs, parse_qsl, unquote, urlsplit

from pydantic import BaseModel, ConfigDict, Field

from stepbid.adapters.practice.exchange import PracticeExchange, ProblemError

Answer = tuple[int, Any]


class Fault(BaseModel):
    model_config = ConfigDict(extra="forbid")

    fault: Literal["400", "401", "429", "500", "not-json", "lost-request", "lost-reply", "slow"]
    on: str = ""
    """The start of the calls that it hits, such as `POST /curveorders`."""
    times: int = Field(default=1, ge=1)
    seconds: float = Field(default=0, ge=0, le=600)
    """How long the call waits first."""


class PracticeApi:
    """Any name and password log in."""

    token_seconds: float = 3600

    def __init__(self, exchange: PracticeExchange) -> None:
        self.exchange, self.lock = exchange, Lock()
        self.faults: list[Fault] = []
        self.tokens: dict[str, tuple[str, float]] = {}

    def take_fault(self, call: str) -> Fault | None:
        with self.lock:
            fault = next((f for f in self.faults if f.times and call.startswith(f.on)), None)
            if fault:
                fault.times -= 1
            return fault

    def answer(self, method: str, target: str, authorization: str, body: bytes) -> Answer:
        try:
            with self.lock:
                return self._route(method, target, authorization, body)
        except ProblemError as error:
            return problem(error.status, str(error))
        except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
            return problem(400, "the request is malformed")

    def _route(self, method: str, target: str, authorization: str, body: bytes) -> Answer:
        url, exchange = urlsplit(target), self.exchange
        query = parse_qs(url.query)
        match method, *map(unquote, url.path.strip("/").split("/")):
            case "POST", "token":
                return 200, self._grant(authorization, dict(parse_qsl(body.decode())))
            case "POST", "practice", "faults":
                self.faults.append(Fault.model_validate_json(body))
                return 201, {}
            case "DELETE", "practice", "faults":
                self.faults.clear()
                return 200, {}
            case "GET", "practice", "orders":
                return 200, list(exchange.orders.values())
            case call:
                user = self._user(authorization)

        def asked_for(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
            for name, field in ("portfolios", "portfolio"), ("areas", "areaCode"):
                rows = [row for row in rows if name not in query or row[field] in query[name]]
            return rows

        match call:
            case "GET", "auctions":
                span = (query[key][0] for key in ("closeBiddingFrom", "closeBiddingTo"))
                return 200, exchange.auctions(*map(datetime.fromisoformat, span))
            case "GET", "auctions", name:
                return 200, exchange.auction(name)
            case "GET", "auctions", name, "orders":
                return 200, {"curveOrders": asked_for(exchange.orders_in(name)), "blockLists": []}
            case "GET", "auctions", name, "trades":
                return 200, asked_for(exchange.trades(name))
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


def problem(status: int, detail: str) -> Answer:
    return status, {"title": "Refused", "status": status, "detail": detail}
