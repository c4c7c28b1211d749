"""The settings file as a whole."""

from collections import Counter
from datetime import date
from typing import Annotated, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from stepbid.config import markets as market_rules
from stepbid.config.databases import Source, Store
from stepbid.config.markets import Market, Rules
from stepbid.config.mistakes import describe, one_of
from stepbid.config.portfolio import Portfolio
from stepbid.config.section import Calendar, Name, Section


class Compute(Section):
    workers: Annotated[int, Field(ge=1, le=256)] | None = None
    dask_scheduler: str | None = None
    timeout_seconds: Annotated[float, Field(gt=0)] = 30


class Settings(Section):
    store: Store = Store()
    compute: Compute = Compute()
    sources: dict[Name, Source]
    markets: dict[Name, Market] = {}
    portfolios: Annotated[list[Portfolio], Field(min_length=1)]

    def rules(self, market: str, day: date) -> Rules:
        return Rules.model_validate(market_rules.on_day(self.market(market), day))

    def market(self, name: str) -> Market:
        built_in = market_rules.built_in().get(name, {})
        return market_rules.overlay(built_in, self.markets.get(name, {}))

    @model_validator(mode="after")
    def _markets_hold_on_every_day(self) -> Self:
        for name in self.markets:
            try:
                for day in {date.max, *market_rules.change_days(self.market(name))}:
                    rules = self.rules(name, day)
                    calendars = {rules.holidays, *(area.holidays for area in rules.areas.values())}
                    TypeAdapter(set[Calendar]).validate_python(calendars)
            except ValidationError as error:
                raise ValueError(describe(error, Rules, f"markets.{name}")) from None
            except ValueError as error:
                raise ValueError(f"markets.{name}: a date is wrong: {error}") from None
        return self

    @model_validator(mode="after")
    def _portfolios_refer_to_what_exists(self) -> Self:
        # Names that differ only in case would share a file on some systems.
        name, uses = Counter(p.name.casefold() for p in self.portfolios).most_common(1)[0]
        if uses > 1:
            raise ValueError(f'two portfolios are named "{name}"')
        for portfolio in self.portfolios:
            if mistake := self.mistake_in(portfolio):
                raise ValueError(f'portfolio "{portfolio.name}": {mistake}')
        return self

    def mistake_in(self, portfolio: Portfolio) -> str | None:
        markets = [*market_rules.built_in(), *self.markets]
        if portfolio.source not in self.sources:
            return f'unknown source "{portfolio.source}"; {one_of(portfolio.source, self.sources)}'
        if portfolio.market not in markets:
            return f'unknown market "{portfolio.market}"; {one_of(portfolio.market, markets)}'
        rules = self.rules(portfolio.market, date.max)
        if rules.areas and portfolio.area not in rules.areas:
            return f"area must be one of {', '.join(rules.areas)}"
        source = self.sources[portfolio.source]
        for prices in filter(None, (source.prices, *source.settlement.values())):
            if prices.currency not in (None, rules.currency):
                return f"its prices are in {prices.currency}, but its market is in {rules.currency}"
        for feature in portfolio.features.keys() - source.features.keys():
            return f'its source has no feature "{feature}"; {one_of(feature, source.features)}'
        if portfolio.quantile == "auto" and not source.up_prices:
            return 'quantile = "auto" needs up_prices and down_prices in its source'
        return None
