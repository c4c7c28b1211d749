"""Walk forward: bid each day as at its gate, and clear the bid at the real price."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd

from stepbid.bidding.bids.blocks import cleared_mw, to_blocks
from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.bids.rules import require_biddable
from stepbid.bidding.errors import TooLittleHistoryError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.inputs import read_inputs, total
from stepbid.bidding.history.readings import HOUR, NOTHING, Readings
from stepbid.bidding.history.screening import screen
from stepbid.bidding.market.auctions import DAY, Auction, auction_under
from stepbid.bidding.models.responses import Memory
from stepbid.config.markets import Market, rules_of
from stepbid.config.portfolio import Portfolio
from stepbid.solver import Fit
from stepbid.solver.arrays import Floats

BASELINES = ("flat", "last-week")
PLAIN = "flat-mean"
"""The flat bid as it is without a quantile."""


@dataclass(frozen=True)
class Subject:
    """What is tested."""

    portfolio: Portfolio
    market: Market
    archive: Archive
    rounded: bool = True
    """Whether curves become blocks on the market's grid."""

    def auction(self, day: date) -> Auction:
        return auction_under(rules_of(self.market, day), self.portfolio.market, "day-ahead", day)

    def screened(self) -> tuple[Readings, Readings]:
        """All the prices and the load, less what is surely wrong."""
        rules = rules_of(self.market, date.max)
        prices, meters, _ = screen(self.archive.day_ahead, self.archive.meters, rules)
        return prices, total(list(meters.values()))


class Trades(NamedTuple):
    periods: pd.DataFrame
    """By UTC start: day, hours, price, load_mw, quantile, short_cost and long_cost a MWh (NaN
    where unknown), and a column of cleared MW for each model."""
    days_without_a_bid: int
    fallback_days: Counter[str]


class Span(NamedTuple):
    subject: Subject
    models: Sequence[str]
    days: list[date]


def walk(span: Span) -> tuple[list[pd.DataFrame], Counter[str]]:
    subject, tables, fallbacks = span.subject, [], Counter[str]()
    prices, load = subject.screened()
    memory: Memory = {}
    for day in span.days:
        auction = subject.auction(day)
        if subject.rounded:
            require_biddable(subject.portfolio, auction)
        columns = _what_happened(subject, auction, prices, load)
        if not (scored := np.isfinite(columns["price"] + columns["load_mw"])).any():
            continue
        quantile = None
        try:
            for model in span.models:
                own = {"model": "flat", "quantile": "mean"} if model == PLAIN else {"model": model}
                portfolio = subject.portfolio.model_copy(update=own)
                known = read_inputs(subject.archive, portfolio, auction, auction.gate)
                fits, choice = fit_day(
                    known,
                    auction,
                    portfolio,
                    seconds=math.inf,
                    in_lots=subject.rounded,
                    memory=memory,
                )
                columns[model] = _clear(subject, auction, fits, np.nan_to_num(columns["price"]))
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

    def imbalance_price(kind: str) -> Floats:
        series = archive.imbalance.get(kind) or archive.imbalance.get("single", NOTHING)
        return series.between(*near).mean_over(start, end)

    short, long = imbalance_price("up") - price, price - imbalance_price("down")
    if portfolio.short_cost and portfolio.long_cost:
        short[:], long[:] = portfolio.short_cost, portfolio.long_cost
    return {
        "hours": (end - start) / HOUR,
        "price": price,
        "load_mw": load.between(*near).mean_over(start, end),
        "short_cost": short,
        "long_cost": long,
    }


def _clear(subject: Subject, auction: Auction, fits: list[Fit], prices: Floats) -> Floats:
    rules = auction.rules
    if not subject.rounded:
        return np.array([fit.curve(price) for fit, price in zip(fits, prices, strict=True)])
    cleared = []
    for fit, price in zip(fits, prices.tolist(), strict=True):
        blocks, _ = to_blocks(fit.curve, rules, subject.portfolio)
        within = min(max(Decimal(repr(price)), rules.price_floor), rules.price_cap)
        cleared.append(float(cleared_mw(blocks, within)))
    return np.array(cleared)
