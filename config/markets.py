"""A market's rules, as they stand on a delivery day."""

import re
import tomllib
from datetime import date, time
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from stepbid.config.section import Name, Section, Zone

Market = dict[str, Any]
"""As written in TOML: any value may be a table of values by first delivery day."""

AuctionName = Literal["day-ahead", "ida1", "ida2", "ida3"]
AUCTIONS: tuple[AuctionName, ...] = get_args(AuctionName)

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# A desk may have described any other market in full before it was built in. That stays as it was.
_ALWAYS_BUILT_IN = "nordpool", "omie", "ercot"


class Area(Section):
    product: Name | None = None
    region: Name = "CORE"
    """Whose intraday auctions it takes part in."""
    holidays: str = "none"


class Rules(Section):
    timezone: Zone
    currency: Name = "EUR"
    price_scale: Annotated[float, Field(gt=0)] = 1
    """About how many times as large its prices are as those in euros."""
    holidays: str = "none"
    gate: time
    gate_days_before: Annotated[int, Field(ge=0, le=7)] = 1
    delivery_from: time = time()
    period_minutes: Literal[5, 10, 15, 20, 30, 60]
    period_since: date | None = None
    tick: Annotated[Decimal, Field(gt=0)]
    lot: Annotated[Decimal, Field(gt=0)]
    price_floor: Decimal
    price_cap: Decimal
    max_blocks: Annotated[int, Field(ge=1)]
    min_block_mw: Annotated[Decimal, Field(ge=0)] = Decimal(0)
    sells: bool = True
    placeholders: dict[str, str] = {}
    """The settings that only a member can give, each with what it is."""

    format: Name | None = None
    product: Name | None = None
    areas: dict[str, Area] = {}
    auction_id: str = "{product}-{gate_day}"
    contract_id: str = "{product}-{day}-{period}"

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @field_validator("gate", "delivery_from")
    @classmethod
    def _local(cls, gate: time) -> time:
        if gate.tzinfo:
            raise ValueError("is in the market's own time zone, so give no offset")
        return gate

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError("price_floor must be below price_cap")
        if not self.gate_days_before and self.gate > self.delivery_from:
            raise ValueError("a gate on the day of delivery must not be after delivery_from")
        if self.price_floor % self.tick or self.price_cap % self.tick:
            raise ValueError("price_floor and price_cap must be multiples of tick")
        if "areas" in built_in().get(self.format or "", {}) and not self.areas:
            raise ValueError(f'format "{self.format}" needs areas')
        if "{period}" not in self.contract_id:
            raise ValueError("contract_id must hold {period}")
        for field in re.findall(r"{.*?}", self.auction_id + self.contract_id):
            if field not in ("{product}", "{gate_day}", "{day}", "{period}"):
                raise ValueError(f"an id may hold product, gate_day, day and period, not {field}")
        return self


@cache
def built_in() -> dict[str, Market]:
    return tomllib.loads(files(__package__).joinpath("markets.toml").read_text("utf-8"))


def changed(name: str, changes: Market) -> Market:
    """A built-in market or a new one. A rule that the settings give is no longer a placeholder."""
    required = (key for key, field in Rules.model_fields.items() if field.is_required())
    is_their_own = name not in _ALWAYS_BUILT_IN and all(key in changes for key in required)
    market = overlay({} if is_their_own else built_in().get(name, {}), changes)
    of_its_format = built_in().get(str(market.get("format")), {}).get("placeholders", {})
    if isinstance(left := market.get("placeholders", of_its_format), dict):
        market["placeholders"] = {key: what for key, what in left.items() if key not in changes}
    return market


def overlay(market: Market, changes: Market) -> Market:
    """Tables merge. A dated value is replaced whole, so that no old date outlives an override."""
    merged = dict(market)
    for key, value in changes.items():
        nested = all(isinstance(v, dict) and not _is_dated(v) for v in (value, market.get(key)))
        merged[key] = overlay(market[key], value) if nested else value
    return merged


def auctions_of(market: Market) -> list[AuctionName]:
    return [name for name in AUCTIONS if name == "day-ahead" or name in market.get("auctions", {})]


def rules_of(market: Market, day: date, auction: str = "day-ahead") -> Rules:
    """An intraday auction's table says how its rules differ from the day-ahead ones."""
    return Rules.model_validate(_on_day(_for_auction(market, auction), day))


def change_days(market: Market, auction: str) -> set[date]:
    values = _for_auction(market, auction).values()
    return {date.fromisoformat(day) for value in values if _is_dated(value) for day in value}


def _for_auction(market: Market, auction: str) -> Market:
    common = {key: value for key, value in market.items() if key != "auctions"}
    return common if auction == "day-ahead" else overlay(common, market["auctions"][auction])


def _on_day(market: Market, day: date) -> Market:
    """Before its first date, a dated value is its earliest one."""

    def current(values: dict[str, Any]) -> Any:
        return values[max((d for d in values if d <= day.isoformat()), default=min(values))]

    return {key: current(value) if _is_dated(value) else value for key, value in market.items()}


def _is_dated(value: object) -> bool:
    return isinstance(value, dict) and bool(value) and all(map(_DAY.fullmatch, value))
