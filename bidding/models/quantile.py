"""Two-price settlement: which quantile of the load costs least to bid."""

import math
from dataclasses import replace

import numpy as np

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.config.portfolio import Strategy
from stepbid.solver.arrays import Floats

STEADY_DAYS = 14  # with fewer, an estimate is drawn toward 0.5
LEAST_QUANTILE = 0.05  # a month in which one side cost nothing is no reason to bid an extreme
_STANDARD_ERRORS = 3  # a smaller difference between the two costs did not last, out of sample
_LEAST_SPANS = 4


def quantile_for(strategy: Strategy, known: Inputs) -> tuple[float | None, str]:
    """The quantile, or None for the mean, and where it comes from."""
    if strategy.quantile == "auto":
        return estimate_quantile(known.prices, known.up_prices, known.down_prices)
    if strategy.quantile is None and strategy.short_cost and strategy.long_cost:
        share = strategy.short_cost / (strategy.short_cost + strategy.long_cost)
        return share, "from short_cost and long_cost"
    return None if strategy.quantile == "mean" else strategy.quantile, "as set"


def estimate_quantile(prices: Readings, up: Readings, down: Readings) -> tuple[float, str]:
    """short / (short + long), of the mean costs. The mean of each period's ratio is wrong."""
    over, under = _spreads(up, prices), _spreads(down, prices)
    if not (days := min(_hours(over).sum(), _hours(under).sum()) / 24):
        return 0.5, "there are no recent up and down prices to estimate it from"
    short, long = (float(np.average(each.value, weights=_hours(each))) for each in (over, under))
    lean, long = short + long, -long
    reason = f"over {days:.3g} days, being short cost {short:.2f} a MWh and being long {long:.2f}"

    # Single periods may pay for an imbalance. A side that pays on average counts as free.
    short, long = max(short, 0.0), max(long, 0.0)
    share = short / (short + long) if short + long > 1e-6 else 0.5
    share = float(np.clip(share, LEAST_QUANTILE, 1 - LEAST_QUANTILE))
    chance = _STANDARD_ERRORS * _standard_error(over, under, max(int(days // 7), _LEAST_SPANS))
    trusted = max(1 - (chance / lean) ** 2, 0) if lean else 0
    if trusted < 0.99 and share != 0.5:
        reason += f", a difference that may be {'partly' if trusted else 'all'} chance"
    if days < STEADY_DAYS:
        trusted *= days / STEADY_DAYS
        reason += ", and so few days draw it toward 0.5"
    return round(0.5 + (share - 0.5) * trusted, 3), reason


def _spreads(series: Readings, prices: Readings) -> Readings:
    """Over the day-ahead price."""
    spread = series.value - prices.mean_over(series.start, series.end)
    return replace(series, value=spread).where(np.isfinite(spread))


def _hours(series: Readings) -> Floats:
    return (series.end - series.start) / HOUR


def _standard_error(over: Readings, under: Readings, spans: int) -> float:
    """Of the two spreads' sum. They run in spells, so they are taken about a week at a time."""
    spans = min(spans, len(over), len(under))
    sums = np.sum(
        [[part.mean() for part in np.array_split(each.value, spans)] for each in (over, under)], 0
    )
    return float(sums.std(ddof=1) / spans**0.5) if spans > 1 else math.inf
