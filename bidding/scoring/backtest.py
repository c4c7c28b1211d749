"""Walk forward: bid each day as at its gate, and clear the bid at the real price."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from stepbid.bidding.bids.blocks import cleared_mw
from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.bids.residual import blocks_for, to_trade
from stepbid.bidding.bids.rules import require_biddable
from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.inputs import read_inputs
from stepbid.bidding.history.intraday_prices import believable
from stepbid.bidding.history.pool import memberships, summed
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.bidding.history.screening import screen
from stepbid.bidding.market.auctions import DAY, Auction, auction_under, auctions_on
from stepbid.bidding.market.calendar import Calendar
from stepbid.bidding.models.choice import ModelChoice
from stepbid.bidding.models.memory import Memory
from stepbid.bidding.scoring.scores import before_refit, unit_costs
from stepbid.config.markets import Market, rules_of
from stepbid.config.portfolio import Portfolio
from stepbid.solver.arrays import Floats

BASELINES = ("flat", "last-week")
PLAIN = "flat-mean"
"""The flat bid as it is without a quantile."""
YARDSTICKS = (*BASELINES, PLAIN)
"""They are never refitted, so that all auctions are measured against the same."""


@dataclass(frozen=True)
class Subject:
    """What is tested."""

    portfolio: Portfolio
    market: Market
    archive: Archive
    rounded: bool = True
    """Whether curves become blocks on the market's grid."""
    intraday: str | None = None
    """The auction in which the day-ahead bid is refitted."""

    def auction(self, day: date) -> Auction:
        return auction_under(rules_of(self.market, day), self.portfolio.market, "day-ahead", day)

    def refit(self, day: date) -> Auction | None:
        name = self.intraday
        return auctions_on(day, self.portfolio.market, self.market)[name] if name else None

    def meters_on(self, day: date) -> tuple[str, ...]:
        members = memberships(self.archive, self.portfolio)
        return tuple(each.key for each in members if each.covers(day))

    def screened(self, keys: Collection[str] | None = None) -> tuple[Readings, Readings]:
        """All the prices and the load of these meters, or of all, less what is surely wrong."""
        rules, every = rules_of(self.market, date.max), self.archive.meters
        meters = {key: every[key] for key in (every if keys is None else keys) if len(every[key])}
        prices, meters, _ = screen(self.archive.day_ahead, meters, rules)
        calendar, share = Calendar.of(self.portfolio, rules), self.portfolio.max_estimated_share
        return prices, summed(meters, prices, calendar, share).load

    def intraday_prices(self) -> Readings:
        rules = rules_of(self.market, date.max, self.intraday or "day-ahead")
        return believable(self.archive.intraday, self.archive.day_ahead, rules)


class Trades(NamedTuple):
    periods: pd.DataFrame
    """By UTC start: day, hours, price, load_mw, quantile, short_cost and long_cost a MWh (NaN
    where unknown), and a column of the MW that each model held. With a refit, also
    intraday_price, and what each refitted model held before it."""
    days_without_a_bid: int
    fallback_days: Counter[str]


class Span(NamedTuple):
    subject: Subject
    models: Sequence[str]
    days: list[date]


def walk(span: Span) -> tuple[list[pd.DataFrame], Counter[str]]:
    subject, tables, fallbacks = span.subject, [], Counter[str]()
    screened, intraday_prices = lru_cache(1)(subject.screened), subject.intraday_prices()
    memory: Memory = {}
    for day in span.days:
        auction, refit = subject.auction(day), subject.refit(day)
        columns = _what_happened(subject, auction, *screened(subject.meters_on(day)))
        if not (scored := np.isfinite(columns["price"] + columns["load_mw"])).any():
            continue
        if refit:
            later = intraday_prices.mean_over(*auction.edges)
            columns["intraday_price"] = np.where(np.isnan(later), columns["price"], later)
        quantile = None
        try:
            for model in span.models:
                own = {"model": "flat", "quantile": "mean"} if model == PLAIN else {"model": model}
                bidder = replace(subject, portfolio=subject.portfolio.model_copy(update=own))
                held, choice = _trade(bidder, auction, columns, np.zeros(len(scored)), memory)
                if refit and model not in YARDSTICKS:
                    columns[before_refit(model)] = held
                    held, choice = _trade(bidder, refit, columns, held, memory)
                columns[model] = held
                fallbacks[model] += choice.fell_back
                quantile = quantile or choice.quantile
        except TooLittleHistoryError:
            continue
        starts = pd.DatetimeIndex([period.start for period in auction.periods], name="time")
        table = pd.DataFrame({"day": day, "quantile": quantile or np.nan, **columns}, starts)
        tables.append(table[scored])
    return tables, fallbacks


def _what_happened(
    subject: Subject, auction: Auction, prices: Readings, load: Readings
) -> dict[str, Floats]:
    archive, portfolio, periods = subject.archive, subject.portfolio, auction.periods
    start, end = auction.edges
    near = periods[0].start - DAY, periods[-1].end + DAY
    price = prices.between(*near).mean_over(start, end)
    imbalance = {kind: series.between(*near) for kind, series in archive.imbalance.items()}
    short, long = unit_costs(portfolio, imbalance, price, start, end)
    return {
        "hours": (end - start) / HOUR,
        "price": price,
        "load_mw": load.between(*near).mean_over(start, end),
        "short_cost": short,
        "long_cost": long,
    }


def _trade(
    subject: Subject, auction: Auction, day: dict[str, Floats], held: Floats, memory: Memory
) -> tuple[Floats, ModelChoice]:
    """The MW held in each period of the day, once this auction's bid has cleared."""
    portfolio, rules, held = subject.portfolio, auction.rules, held.copy()
    if subject.rounded:
        require_biddable(portfolio, auction)
    known = read_inputs(subject.archive, portfolio, auction, auction.gate)
    fits, choice = fit_day(
        known, auction, portfolio, seconds=math.inf, in_lots=subject.rounded, memory=memory
    )
    prices = np.nan_to_num(day["intraday_price" if auction.is_intraday else "price"]).tolist()
    for period, fit in zip(auction.periods, fits, strict=True):
        n = period.number - 1
        bid = fit.curve, float(held[n]), float(np.nan_to_num(day["price"][n])), auction, portfolio
        if subject.rounded:
            within = min(max(Decimal(repr(prices[n])), rules.price_floor), rules.price_cap)
            held[n] = round(held[n] + float(cleared_mw(blocks_for(*bid)[0], within)), 9)
        else:
            held[n] += to_trade(*bid)(prices[n])
    return held, choice
