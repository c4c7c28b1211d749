"""What each model's bids would have cost, against the flat bid."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from stepbid.solver.arrays import Floats

REFERENCE = "flat"
_BLOCK_DAYS = 7  # errors run in spells, so days are resampled a week at a time
_LEAST_DAYS = 21
_RESAMPLES = 2000


@dataclass(frozen=True)
class Total:
    value: float
    saving: float
    """Against the flat bid."""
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


def imbalance_mwh(periods: pd.DataFrame, model: str) -> "pd.Series[float]":
    return (periods["load_mw"] - periods[model]).abs() * periods["hours"]


def cost(periods: pd.DataFrame, model: str) -> "pd.Series[float]":
    """NaN where either settlement price is unknown, so that all models pay for the same periods."""
    short = (periods["load_mw"] - periods[model]) * periods["hours"]
    return short.clip(lower=0) * periods["short_cost"] - short.clip(upper=0) * periods["long_cost"]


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
                float(hours[periods[model] >= periods["load_mw"]].sum() / hours.sum()),
                _total(mwh, flat_mwh, days),
                _total(money, flat_cost, days) if money.notna().any() else None,
            )
        )
    return scores


def _total(own: "pd.Series[float]", flat: "pd.Series[float]", days: "pd.Series[date]") -> Total:
    daily = np.asarray((flat - own).dropna().groupby(days).sum(), np.float64)
    return Total(float(own.sum()), float(daily.sum()), interval_of_sum(daily))


def interval_of_sum(daily: Floats) -> tuple[float, float] | None:
    """By a circular block bootstrap, seeded so that a report can be made again."""
    if len(daily) < _LEAST_DAYS:
        return None
    blocks = -(-len(daily) // _BLOCK_DAYS)
    starts = np.random.default_rng(0).integers(len(daily), size=(_RESAMPLES, blocks, 1))
    days = (starts + np.arange(_BLOCK_DAYS)).reshape(_RESAMPLES, -1)[:, : len(daily)]
    low, high = np.quantile(daily.take(days, mode="wrap").sum(axis=1), (0.025, 0.975))
    return float(low), float(high)
