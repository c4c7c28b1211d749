"""Two-price settlement: which quantile of the load costs least to bid."""

import numpy as np

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.history.readings import HOUR, Readings
from stepbid.config.portfolio import Strategy

STEADY_DAYS = 14  # with fewer, an estimate is drawn toward 0.5
LEAST_QUANTILE = 0.05  # a month in which one side cost nothing is no reason to bid an extreme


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
    (short, short_days), (long, long_days) = _mean_above(up, prices), _mean_above(down, prices)
    days = min(short_days, long_days)
    if not days:
        return 0.5, "there are no recent up and down prices to estimate it from"
    # Single periods may pay for an imbalance. A side that pays on average counts as free.
    short, long = max(short, 0.0), max(-long, 0.0)
    share = short / (short + long) if short + long > 1e-6 else 0.5
    share = float(np.clip(share, LEAST_QUANTILE, 1 - LEAST_QUANTILE))
    reason = f"over {days:.3g} days, being short cost {short:.2f} a MWh and being long {long:.2f}"
    if days < STEADY_DAYS:
        share = 0.5 + (share - 0.5) * days / STEADY_DAYS
        reason += ", and so few days draw it toward 0.5"
    return round(share, 3), reason


def _mean_above(series: Readings, prices: Readings) -> tuple[float, float]:
    """The mean spread over the day-ahead price, and how many days it covers."""
    spread = series.value - prices.mean_over(series.start, series.end)
    hours = np.where(np.isfinite(spread), (series.end - series.start) / HOUR, 0)
    total = float(hours.sum())
    return float((np.nan_to_num(spread) * hours).sum()) / (total or 1), total / 24
