"""What each model's bids would have cost, against the flat bid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from stepbid.bidding.history.readings import NOTHING, Readings
from stepbid.config.portfolio import Strategy
from stepbid.solver.arrays import Floats, Ints

REFERENCE = "flat"
_BLOCK_DAYS = 7  # errors run in spells, so days are taken a week at a time
_LEAST_WEEKS = 3


@dataclass(frozen=True)
class Total:
    value: float
    saving: float
    """Against the flat bid, unless said otherwise."""
    interval: tuple[float, float] | None
    """95%, on the saving. None if the days are too few to tell."""


@dataclass(frozen=True)
class Score:
    model: str
    mean_imbalance_mw: float
    relative: float | None
    """The imbalance over that of the flat bid, if it had any."""
    covered: float
    """The share of the time in which the bid bought enough."""
    imbalance_mwh: Total
    cost: Total | None
    """Over buying exactly the load at the day-ahead price. None with no settlement prices."""


@dataclass(frozen=True)
class Refit:
    """What an intraday bid added. Its savings are against the model's day-ahead bid alone."""

    model: str
    day_ahead_relative: float | None
    traded_mwh: float
    imbalance_mwh: Total
    cost: Total | None


def unit_costs(
    strategy: Strategy, imbalance: Mapping[str, Readings], price: Floats, start: Ints, end: Ints
) -> tuple[Floats, Floats]:
    """Of a MWh short and of a MWh long, over the day-ahead price. NaN where it is not known."""
    if strategy.short_cost and strategy.long_cost:
        return np.full(len(price), strategy.short_cost), np.full(len(price), strategy.long_cost)
    up, down = (
        (imbalance.get(kind) or imbalance.get("single", NOTHING)).mean_over(start, end)
        for kind in ("up", "down")
    )
    return up - price, price - down


def imbalance_mwh(periods: pd.DataFrame, model: str) -> "pd.Series[float]":
    return _short_mwh(periods, model).abs()


def cost(periods: pd.DataFrame, model: str) -> "pd.Series[float]":
    """NaN where either settlement price is unknown, so that all models pay for the same periods."""
    short = _short_mwh(periods, model)
    money = short.clip(lower=0) * periods["short_cost"] - short.clip(upper=0) * periods["long_cost"]
    if before_refit(model) in periods:
        money += traded_mwh(periods, model) * (periods["intraday_price"] - periods["price"])
    return money


def before_refit(model: str) -> str:
    """The column of what its day-ahead bid bought, beside that of what it held in the end."""
    return f"{model}-day-ahead"


def traded_mwh(periods: pd.DataFrame, model: str) -> "pd.Series[float]":
    """Intraday: bought, or below zero sold."""
    return (periods[model] - periods[before_refit(model)]) * periods["hours"]


def score(periods: pd.DataFrame, models: Sequence[str]) -> list[Score]:
    hours, days = periods["hours"], periods["day"]
    flat_mwh, flat_cost = imbalance_mwh(periods, REFERENCE), cost(periods, REFERENCE)
    scores = []
    for model in models:
        mwh, money = imbalance_mwh(periods, model), cost(periods, model)
        scores.append(
            Score(
                model,
                float(mwh.sum() / hours.sum()),
                float(mwh.sum() / flat_mwh.sum()) if flat_mwh.any() else None,
                float(hours[_short_mwh(periods, model) <= 0].sum() / hours.sum()),
                _total(mwh, flat_mwh, days),
                _total(money, flat_cost, days) if money.notna().any() else None,
            )
        )
    return scores


def score_refit(periods: pd.DataFrame, model: str) -> Refit:
    before, days = before_refit(model), periods["day"]
    (alone,), money = score(periods, [before]), cost(periods, model)
    return Refit(
        model,
        alone.relative,
        float(traded_mwh(periods, model).abs().sum()),
        _total(imbalance_mwh(periods, model), imbalance_mwh(periods, before), days),
        _total(money, cost(periods, before), days) if money.notna().any() else None,
    )


def _short_mwh(periods: pd.DataFrame, model: str) -> "pd.Series[float]":
    short = periods["load_mw"] - periods[model]
    is_rounding = short.abs() <= 1e-9 * periods["load_mw"].abs()
    return short.mask(is_rounding, 0.0) * periods["hours"]


def _total(own: "pd.Series[float]", flat: "pd.Series[float]", days: "pd.Series[date]") -> Total:
    daily = np.asarray((flat - own).dropna().groupby(days).sum(), np.float64)
    return Total(float(own.sum()), float(daily.sum()), interval_of_sum(daily))


def interval_of_sum(daily: Floats) -> tuple[float, float] | None:
    """Student's t, on the means of consecutive weeks."""
    from scipy.stats import t

    if (weeks := len(daily) // _BLOCK_DAYS) < _LEAST_WEEKS:
        return None
    means = np.array([week.mean() for week in np.array_split(daily, weeks)])
    half = len(daily) * t.ppf(0.975, weeks - 1) * means.std(ddof=1) / weeks**0.5
    return float(daily.sum() - half), float(daily.sum() + half)
