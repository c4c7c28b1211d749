"""Fit a curve for each delivery period, within the time there is."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any

from stepbid.bidding.models import Observations
from stepbid.config.portfolio import Strategy
from stepbid.solver import Fit, choose_steps, fit_curve
from stepbid.solver.fit import warm_up

MOST_AUTO_STEPS = 12


def fit_periods(
    observations: Callable[[int], Observations],
    periods: int,
    strategy: Strategy,
    *,
    lot: float | None,
    most_steps: int,
    seconds: float,
    on_fit: Callable[[], None] = lambda: None,
) -> list[Fit]:
    """Each fit may use its share of the seconds left, so a quick one leaves more for the rest."""
    warm_up(quantile=strategy.quantile is not None, step_min=strategy.step_min > 0)
    threads, end = min(os.cpu_count() or 1, 8), perf_counter() + seconds

    def fit(period: int) -> Fit:
        price, load, weight = observations(period)
        turns_left = -((period - periods) // threads)
        options: dict[str, Any] = {
            "weights": weight,
            "method": strategy.method.day_ahead,
            "quantile": strategy.quantile,
            "step_min": strategy.step_min,
            "bounds": (strategy.min_load_mw, strategy.max_load_mw),
            "lot": lot,
            "time_limit": max(end - perf_counter(), 0) / turns_left,
        }
        if strategy.max_steps == "auto":
            steps = min(most_steps, MOST_AUTO_STEPS)
            fitted = choose_steps(
                price, load, steps, min_gain=strategy.min_step_gain, **options
            ).fit
        else:
            fitted = fit_curve(price, load, strategy.max_steps, **options)
        on_fit()
        return fitted

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(fit, range(periods)))
