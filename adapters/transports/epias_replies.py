"""What we read of EPİAŞ's replies. Other fields are ignored."""

from decimal import Decimal
from typing import Annotated, TypeVar

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel

from stepbid.bidding.errors import TransportError

Hour = Annotated[int, Field(ge=1, le=25)]
Curves = dict[int, list[tuple[Decimal, Decimal]]]


class Shape(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True)


class Point(Shape):
    price: Decimal
    amount: Decimal


class Detail(Shape):
    start_period: Hour
    duration: Hour | None = None
    offer_prices: list[Point]


class Offer(Shape):
    delivery_day: AwareDatetime
    offer_details: list[Detail] | None = None
    offer_version: str | None = None
    user: str | None = None


class Offers(Shape):
    offers: list[Offer] | None


class Limits(Shape):
    minimum_price: Decimal
    maximum_price: Decimal


class Result(Shape):
    period: Hour
    volume: Decimal
    market_trade_price: Decimal | None = None
    offer_type: str = "HOURLY"
    duration: Hour | None = None
    matched_period: int | None = None
    """Where a flexible offer was placed."""


class Results(Shape):
    optimization_summary_by_organizations: list[Result] | None


S = TypeVar("S", bound=Shape)


def parsed(body: object, shape: type[S]) -> S:
    try:
        return shape.model_validate(body)
    except ValidationError as error:
        field = ".".join(map(str, error.errors()[0]["loc"])) or "body"
        raise TransportError(f"EPİAŞ's reply is not the one expected, in its {field}") from None


def curves_of(offers: list[Offer]) -> Curves:
    """By period. One that trades nothing is left out, as the exchange may leave it out too."""
    return {
        detail.start_period + n: sorted((each.price, each.amount) for each in detail.offer_prices)
        for offer in offers
        for detail in offer.offer_details or ()
        if any(each.amount for each in detail.offer_prices)
        for n in range(detail.duration or 1)
    }
