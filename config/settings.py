"""The settings file as a whole."""

from collections import Counter, defaultdict
from datetime import date
from typing import Annotated, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from stepbid.config import markets as market_rules
from stepbid.config.databases import AnySource, Source, Store
from stepbid.config.markets import AUCTIONS, AuctionName, Market, Rules
from stepbid.config.meters import Membership, MeterQuery
from stepbid.config.mistakes import describe, one_of
from stepbid.config.portfolio import Portfolio
from stepbid.config.section import Calendar, Name, Section
from stepbid.config.service import Alerts, Timing, Web
from stepbid.config.transports import AnyTransport, mistake_in_use

IMPORTED = "imported"
"""The source that `stepbid import` fills. It needs no table in the settings."""


class Compute(Section):
    workers: Annotated[int, Field(ge=1, le=256)] | None = None
    dask_scheduler: str | None = None
    timeout_seconds: Annotated[float, Field(gt=0)] = 30


class Settings(Section):
    store: Store = Store()
    compute: Compute = Compute()
    schedule: Timing = Timing()
    alerts: Alerts = Alerts()
    web: Web = Web()
    sources: dict[Name, AnySource] = {}
    transports: dict[Name, AnyTransport] = {}
    markets: dict[Name, Market] = {}
    portfolios: Annotated[list[Portfolio], Field(min_length=1)]

    def rules(self, market: str, day: date, auction: str = "day-ahead") -> Rules:
        return market_rules.rules_of(self.market(market), day, auction)

    def auctions(self, market: str) -> list[AuctionName]:
        return market_rules.auctions_of(self.market(market))

    def scheduled_auctions(self, portfolio: Portfolio) -> list[AuctionName]:
        if portfolio.auctions is not None:
            return [name for name in AUCTIONS if name in portfolio.auctions]
        source = self.sources.get(portfolio.source)
        has_positions = isinstance(source, Source) and source.positions
        return self.auctions(portfolio.market) if has_positions else ["day-ahead"]

    def market(self, name: str) -> Market:
        return market_rules.changed(name, self.markets.get(name, {}))

    @model_validator(mode="after")
    def _markets_hold_on_every_day(self) -> Self:
        for name, market in self.markets.items():
            tables = market.get("auctions", {})
            if not isinstance(tables, dict) or not all(
                key in AUCTIONS[1:] and isinstance(table, dict) for key, table in tables.items()
            ):
                raise ValueError(f"markets.{name}.auctions: may hold the tables ida1, ida2, ida3")
            for auction in self.auctions(name):
                self._check_rules(name, auction)
        return self

    def _check_rules(self, market: str, auction: str) -> None:
        place = f"markets.{market}" + ("" if auction == "day-ahead" else f".auctions.{auction}")
        try:
            for day in {date.max, *market_rules.change_days(self.market(market), auction)}:
                rules = self.rules(market, day, auction)
                calendars = {rules.holidays, *(area.holidays for area in rules.areas.values())}
                TypeAdapter(set[Calendar]).validate_python(calendars)
        except ValidationError as error:
            raise ValueError(describe(error, Rules, place)) from None
        except ValueError as error:
            raise ValueError(f"{place}: a date is wrong: {error}") from None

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

    @model_validator(mode="after")
    def _a_meter_that_moves_is_bought_for_once(self) -> Self:
        places = defaultdict[object, list[tuple[str, Membership]]](list)
        for portfolio in (each for each in self.portfolios if each.transport):
            for member in portfolio.listed_meters:
                others = places[portfolio.source, portfolio.market, member.key]
                for name, other in others:
                    if member.overlaps(other) and any(
                        (member.first, member.until, other.first, other.until)
                    ):
                        raise ValueError(
                            f'the memberships of meter "{member.key}" overlap, which would buy its '
                            f'load twice: in "{name}" {other}, and in "{portfolio.name}" {member}'
                        )
                others.append((portfolio.name, member))
        return self

    @model_validator(mode="after")
    def _transports_suit_their_portfolios(self) -> Self:
        formats = {m: self.rules(m, date.max).format for m in {p.market for p in self.portfolios}}
        for name, transport in self.transports.items():
            users = [(p, formats[p.market]) for p in self.portfolios if p.transport == name]
            if mistake := mistake_in_use(transport, users):
                raise ValueError(f'transport "{name}": {mistake}')
        return self

    def mistake_in(self, portfolio: Portfolio) -> str | None:
        markets = [*market_rules.built_in(), *self.markets]
        if portfolio.source not in (sources := [*self.sources, IMPORTED]):
            return f'unknown source "{portfolio.source}"; {one_of(portfolio.source, sources)}'
        if portfolio.market not in markets:
            return f'unknown market "{portfolio.market}"; {one_of(portfolio.market, markets)}'
        rules = self.rules(portfolio.market, date.max)
        if rules.areas and portfolio.area not in rules.areas:
            return f"area must be one of {', '.join(rules.areas)}"
        for auction in set(portfolio.auctions or ()) - set(self.auctions(portfolio.market)):
            return f"{portfolio.market} has no auction {auction}"
        if (name := portfolio.transport) is not None and name not in self.transports:
            return f'unknown transport "{name}"; {one_of(name, self.transports)}'
        source = self.sources.get(portfolio.source)
        if isinstance(portfolio.meters, MeterQuery) and not isinstance(source, Source):
            return "a query for its meters needs a database as its source"
        return _mistake_in_source(portfolio, source, rules) if isinstance(source, Source) else None


def _mistake_in_source(portfolio: Portfolio, source: Source, rules: Rules) -> str | None:
    for prices in filter(
        None, (source.prices, source.intraday_prices, *source.settlement.values())
    ):
        if prices.currency not in (None, rules.currency):
            return f"its prices are in {prices.currency}, but its market is in {rules.currency}"
    for feature in portfolio.features.keys() - source.features.keys():
        return f'its source has no feature "{feature}"; {one_of(feature, source.features)}'
    if portfolio.quantile == "auto" and not source.settlement:
        return (
            'quantile = "auto" needs up_prices and down_prices in its source, or imbalance_prices'
        )
    return None
