"""What we read of Nord Pool's replies. Other fields are ignored."""

from datetime import UTC, datetime
from decimal import Decimal
from functools import cached_property
from operator import itemgetter
from typing import Annotated

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
)
from pydantic.alias_generators import to_camel
from typing_extensions import TypedDict

_PRICE_AND_VOLUME = itemgetter("price", "volume")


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
    auction_trading_resolution: int | None = None
    """In seconds."""


class Member(Shape):
    name: str
    currency: str | None = None
    permission: str | None = None
    areas: list[Area]


class Heading(Shape):
    id: str
    state: str
    close_for_bidding: AwareDatetime
    name: str | None = None
    delivery_start: AwareDatetime | None = None


class Details(Heading):
    currencies: list[Currency]
    contracts: list[AreaContracts]
    portfolios: list[Member]


class Point(TypedDict):
    """An order has thousands, and a model for each would take most of a send's time."""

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

    @cached_property
    def points(self) -> dict[str, list[tuple[Decimal, Decimal]]]:
        return {
            curve.contract_id: sorted(map(_PRICE_AND_VOLUME, curve.curve_points))
            for curve in self.curves or ()
        }


class Written(Shape):
    order_id: str


class CurveOrder(Request):
    order_id: str
    state: str
    modifier: str | None = None
    modified: Annotated[datetime, AfterValidator(_utc_unless_said)] | None = None

    @property
    def is_active(self) -> bool:
        return self.state != "Cancelled" and bool(self.curves)


class Block(Shape):
    state: str | None = None


class BlockOrder(Shape):
    """It trades several periods as one. stepbid places none."""

    order_id: str = ""
    portfolio: str
    area_code: str
    modifier: str | None = None
    blocks: list[Block] | None = None

    @property
    def is_active(self) -> bool:
        return any(block.state != "Cancelled" for block in self.blocks or ())


class Orders(Shape):
    curve_orders: list[CurveOrder] | None
    block_lists: list[BlockOrder] | None = None


class Trade(Shape):
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime
    volume: Decimal
    price: Decimal | None = None
    side: str
    status: str


class Trades(Shape):
    order_id: str | None = None
    portfolio: str
    area_code: str
    trades: list[Trade] | None = None
