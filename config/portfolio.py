"""The settings of a portfolio: a pool of consumers that is bid as one."""

from datetime import date
from decimal import Decimal
from itertools import product
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from stepbid.config.markets import AuctionName
from stepbid.config.meters import Membership, MeterQuery, Meters
from stepbid.config.section import Calendar, Name, Section

Method = Literal["exact", "heuristic"]
ModelName = Literal["auto", "boosted", "similar", "pooled", "flat", "last-week"]
Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]

RECORD_DAYS = 28  # on which models are judged
_LAGS_DAYS = 56  # that a model reads before its first day, for weekly means and the like


class Methods(Section):
    day_ahead: Annotated[Method, Field(alias="day-ahead")] = "exact"
    intraday: Method = "heuristic"

    def of(self, auction: str) -> Method:
        return self.day_ahead if auction == "day-ahead" else self.intraday


class Strategy(Section):
    """How history becomes curves."""

    model: ModelName = "auto"
    features: dict[str, Name] = {}
    history_days: Annotated[int, Field(ge=1, le=3660)] | None = None
    min_history_days: Annotated[float, Field(ge=0)] = 7
    metering_lag_hours: Annotated[float, Field(ge=0, le=24 * 366)] = 0
    max_estimated_share: Annotated[float, Field(ge=0, lt=0.5)] = 0.05
    holidays: Calendar | None = None

    max_steps: int | Literal["auto"] = 8
    min_step_gain: Share = 0.02
    method: Methods = Methods()
    quantile: float | Literal["auto", "mean"] | None = None
    short_cost: Positive | None = None
    long_cost: Positive | None = None
    step_min: Annotated[float, Field(ge=0)] = 0
    follows: Literal["intraday", "day-ahead"] = "intraday"
    min_trade_mw: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 0
    min_load_mw: float = 0
    max_load_mw: float | None = None
    time_limit_seconds: Positive = 300

    @property
    def recent_days(self) -> int:
        return self.history_days or 90

    @property
    def training_days(self) -> int:
        return self.history_days or 365

    @property
    def bids_a_quantile(self) -> bool:
        return bool(self.short_cost) if self.quantile is None else self.quantile != "mean"

    @property
    def learns(self) -> bool:
        return self.model in ("auto", "boosted")

    @property
    def days_to_read(self) -> int:
        if self.model in ("similar", "pooled"):
            return self.recent_days
        return (self.training_days if self.learns else self.recent_days) + RECORD_DAYS + _LAGS_DAYS

    @field_validator("quantile", mode="before")
    @classmethod
    def _share_or_word(cls, share: object) -> object:
        if share not in (None, "auto", "mean") and not (isinstance(share, float) and 0 < share < 1):
            raise ValueError('must lie between 0 and 1, or be "auto" or "mean"')
        return share

    @field_validator("max_steps", mode="before")
    @classmethod
    def _count_or_auto(cls, steps: object) -> object:
        if steps != "auto" and (type(steps) is not int or steps < 1):
            raise ValueError('must be a whole number from 1, or "auto"')
        return steps

    @field_validator("method", mode="before")
    @classmethod
    def _one_for_all(cls, method: object) -> object:
        if method in ("exact", "heuristic"):
            return {"day-ahead": method, "intraday": method}
        if isinstance(method, str):
            raise ValueError('must be "exact" or "heuristic"')
        if isinstance(method, dict):  # every other key has an underscore
            return {"day-ahead" if key == "day_ahead" else key: m for key, m in method.items()}
        return method

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.max_load_mw is not None and self.max_load_mw < self.min_load_mw:
            raise ValueError("max_load_mw is below min_load_mw")
        if (self.short_cost is None) != (self.long_cost is None):
            raise ValueError("give both short_cost and long_cost, or neither")
        if self.min_history_days > self.recent_days:
            raise ValueError("min_history_days is above history_days")
        return self


class Portfolio(Strategy):
    name: Name
    source: str
    node: Name
    meters: Meters
    market: str
    area: str | None = None
    account: Name | None = None
    qse: Name | None = None
    auctions: tuple[AuctionName, ...] | None = None
    other_volume: Literal["hold", "net", "ignore"] = "hold"

    transport: str | None = None
    review: Literal["required", "on-warning", "never"] = "on-warning"
    at_deadline: Literal["send", "fallback", "nothing"] | None = None
    second_approver: bool = False

    max_buy_price: Decimal | None = None
    min_sell_price: Decimal | None = None
    max_sell_mw: Annotated[float, Field(ge=0)] | None = None
    max_daily_mwh: Positive | None = None
    max_daily_cost: Positive | None = None
    min_coverage: Annotated[float, Field(ge=0, le=1)] = 0.8
    max_data_age_hours: Positive = 48
    max_change: Positive = 0.5

    @property
    def listed_meters(self) -> list[Membership]:
        """None, if they come from a query."""
        if isinstance(self.meters, MeterQuery):
            return []
        return [Membership(key=each) if isinstance(each, str) else each for each in self.meters]

    def may_have_meters_on(self, day: date) -> bool:
        """A query that gives none may be at fault, so only a list can rule a day out."""
        if isinstance(self.meters, MeterQuery):
            return True
        return any(isinstance(each, str) or each.covers(day) for each in self.meters)

    def bids_for_the_same_load(self, other: "Portfolio") -> bool:
        is_alike = (self.market, self.source) == (other.market, other.source)
        pairs = product(self.listed_meters, other.listed_meters)
        return is_alike and (self.meters == other.meters or any(a.overlaps(b) for a, b in pairs))
