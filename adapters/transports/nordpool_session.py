"""Logged-in calls to Nord Pool's Auction API, and the shapes of its replies."""

from base64 import b64encode
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from threading import Lock
from time import monotonic
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    TypeAdapter,
    ValidationError,
)
from pydantic.alias_generators import to_camel

from stepbid.adapters.environment import secret
from stepbid.adapters.https import Client, Reply
from stepbid.bidding.errors import TransportError
from stepbid.config.transports import NordPool

T = TypeVar("T")


class Session:
    def __init__(
        self, settings: NordPool, folder: Path, secret: Callable[[str], str] = secret
    ) -> None:
        self._settings, self._secret = settings, secret
        self._client = Client(settings, folder)
        self._token, self._expires, self._lock = "", 0.0, Lock()
        self.clean = self._client.clean

    def call(
        self, method: str, path: str, before: Callable[[], None] = lambda: None, **options: Any
    ) -> Reply:
        """`before` runs after any login, just ahead of each try."""
        refused = None
        for _ in range(2):
            token = self.token(refused)
            headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
            before()
            url, doing = self._settings.url + path, f"{method} {path}"
            reply = self._client.call(method, url, doing, headers=headers, **options)
            if reply.status != 401:
                break
            refused = token
        return reply

    def get(self, path: str, shape: type[T], **query: str) -> T:
        return parsed(self.call("GET", path, params=query), shape, f"GET {path}")

    def token(self, refused: str | None = None) -> str:
        with self._lock:
            if self._token == refused or monotonic() >= self._expires:
                self._log_in()
            return self._token

    def _log_in(self) -> None:
        settings, doing = self._settings, "logging in to Nord Pool"
        password, key = map(self._secret, (settings.password_env, settings.client_secret_env))
        basic = b64encode(f"{settings.client_id}:{key}".encode()).decode()
        self._client.secrets |= {password, key, basic}
        form = {"grant_type": "password", "scope": "auction_api"}
        form |= {"username": settings.username, "password": password}
        headers = {"Authorization": f"Basic {basic}"}
        reply = self._client.call("POST", settings.token_url, doing, data=form, headers=headers)
        try:
            granted = _Grant.model_validate(reply.json if reply.ok else None)
        except ValidationError:  # a reply that we cannot read may still hold a token
            reason = "the reply has no token" if reply.ok else reply.words
            raise TransportError(f"{doing}: {reason}", reply.retry_seconds) from None
        self._client.secrets.add(granted.access_token)
        self._token, self._expires = granted.access_token, monotonic() + 0.9 * granted.expires_in


def parsed(reply: Reply, shape: type[T], doing: str) -> T:
    try:
        return TypeAdapter(shape).validate_python(reply.json if reply.ok else None)
    except ValidationError:
        raise reply.failure(doing) from None


def _utc_unless_said(instant: datetime) -> datetime:
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


class _Grant(BaseModel):
    access_token: str
    expires_in: float = 300


class Shape(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True)


class Contract(Shape):
    id: str
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime


class AreaContracts(Shape):
    area_code: str
    contracts: list[Contract]


class Currency(Shape):
    currency_code: str
    min_price: Decimal
    max_price: Decimal


class Area(Shape):
    code: str
    curve_min_volume_limit: Decimal | None = None
    curve_max_volume_limit: Decimal | None = None


class Member(Shape):
    name: str
    currency: str | None = None
    areas: list[Area]


class Heading(Shape):
    id: str
    state: str
    close_for_bidding: AwareDatetime


class Details(Heading):
    currencies: list[Currency]
    contracts: list[AreaContracts]
    portfolios: list[Member]


class Point(Shape):
    price: Decimal
    volume: Decimal


class Curve(Shape):
    contract_id: str
    curve_points: list[Point]


class Request(Shape):
    auction_id: str
    portfolio: str
    area_code: str
    curves: list[Curve] | None = None

    @property
    def points(self) -> dict[str, list[tuple[Decimal, Decimal]]]:
        return {
            curve.contract_id: sorted((point.price, point.volume) for point in curve.curve_points)
            for curve in self.curves or ()
        }


class CurveOrder(Request):
    order_id: str
    state: str
    modifier: str | None = None
    modified: Annotated[datetime, AfterValidator(_utc_unless_said)] | None = None

    @property
    def is_active(self) -> bool:
        return self.state != "Cancelled" and bool(self.curves)


class Orders(Shape):
    curve_orders: list[CurveOrder] | None


class Trade(Shape):
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime
    volume: Decimal
    side: str
    status: str


class Trades(Shape):
    portfolio: str
    area_code: str
    trades: list[Trade] | None = None
