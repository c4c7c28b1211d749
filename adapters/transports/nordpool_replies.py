"""What we read of Nord Pool's replies. Other fields are ignored."""

from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
)
from pydantic.alias_generators import to_camel


def _utc_unless_said(instant: datetime) -> datetime:
    return instant if instant.tzinfo else instant.replace(tzinfo=UTC)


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
