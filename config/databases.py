"""The settings of the databases: where history is read, and where bids are kept."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from stepbid.config.section import Location, Plugin, Section, Zone

LoadUnit = Literal["W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]
_MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}


class Database(Section):
    url: SecretStr | None = None
    url_env: str | None = None
    timeout_seconds: Annotated[float, Field(gt=0, le=86_400)] = 30

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        if self.url is not None and self.url_env is not None:
            raise ValueError("give url or url_env, not both")
        return self


class Store(Database):
    export_dir: Location = Path("bids")


class Mapping(Section):
    """Where one kind of series is: rows of a time, a key and a value."""

    table: str | None = None
    schema_name: Annotated[str | None, Field(alias="schema")] = None
    query: str | None = None
    time: str = "time"
    key: str = "key"
    value: str = "value"
    where: dict[str, bool | int | str] = {}
    version: str | None = None
    timezone: Zone | None = None
    stamps: Literal["start", "end"] = "start"
    interval_minutes: Annotated[int, Field(ge=1, le=1440)] | None = None
    cumulative: bool = False
    scale: Annotated[float, Field(allow_inf_nan=False)] = 1

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("must not be 0")
        return scale

    @model_validator(mode="after")
    def _table_or_query(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("give either table or query")
        return self

    @property
    def place(self) -> str:
        return "the query" if self.table is None else f"table {self.table}"

    def factor(self, hours: float) -> float:
        """What turns a value over an interval this long into stepbid's own unit."""
        return 1.0


class PriceMapping(Mapping):
    unit: str | None = None

    @field_validator("unit")
    @classmethod
    def _per_energy(cls, unit: str) -> str:
        money, _, energy = unit.partition("/")
        currency = len(money) == 3 and money.isalpha() and money.isupper()
        if energy not in ("MWh", "kWh") or not (currency or money == "ct"):
            raise ValueError('write a unit like "EUR/MWh", "EUR/kWh" or "ct/kWh"')
        return unit

    @field_validator("cumulative")
    @classmethod
    def _no_register(cls, cumulative: bool) -> bool:
        if cumulative:
            raise ValueError("a price is no running total")
        return cumulative

    @property
    def currency(self) -> str | None:
        return None if self.unit is None or self.unit.startswith("ct/") else self.unit[:3]

    def factor(self, hours: float) -> float:
        money, _, energy = (self.unit or "").partition("/")
        return (1000 if energy == "kWh" else 1) / (100 if money == "ct" else 1)


class LoadMapping(Mapping):
    unit: LoadUnit = "MW"

    def factor(self, hours: float) -> float:
        return _MEGA[self.unit.removesuffix("h")] / (hours if self.unit.endswith("h") else 1)


class Source(Database):
    timezone: Zone | None = None
    prices: PriceMapping
    loads: LoadMapping
    positions: LoadMapping | None = None
    availability: LoadMapping | None = None
    intraday_prices: PriceMapping | None = None
    up_prices: PriceMapping | None = None
    down_prices: PriceMapping | None = None
    imbalance_prices: PriceMapping | None = None
    features: dict[str, Mapping] = {}

    @property
    def settlement(self) -> dict[str, PriceMapping]:
        kinds = {"up": self.up_prices, "down": self.down_prices, "single": self.imbalance_prices}
        return {kind: mapping for kind, mapping in kinds.items() if mapping}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.up_prices is None) != (self.down_prices is None):
            raise ValueError("give both up_prices and down_prices, or neither")
        if self.availability and self.availability.cumulative:
            raise ValueError("availability is no running total, so it cannot be cumulative")
        return self


def _by_type(table: Any) -> Section:
    return (Plugin if isinstance(table, dict) and "type" in table else Source).model_validate(table)


AnySource = Annotated[Source | Plugin, BeforeValidator(_by_type)]
