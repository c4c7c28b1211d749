"""Fit a curve for each delivery period, within the time there is."""

import os
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any

from stepbid.bidding.history.inputs import Inputs
from stepbid.bidding.market.auctions import Auction
from stepbid.bidding.models.choice import ModelChoice
from stepbid.bidding.models.memory import Memory
from stepbid.bidding.models.planning import plan
from stepbid.bidding.models.quantile import quantile_for
from stepbid.config.portfolio import Portfolio
from stepbid.solver import Fit, choose_steps, fit_curve
from stepbid.solver.fit import warm_up

MOST_AUTO_STEPS = 12


def fit_day(
    known: Inputs,
    auction: Auction,
    portfolio: Portfolio,
    *,
    seconds: float,
    in_lots: bool = True,
    memory: Memory | None = None,
) -> tuple[list[Fit], ModelChoice]:
    """Each fit may use its share of the seconds left, so a quick one leaves more for the rest."""
    end = perf_counter() + seconds
    quantile, why = quantile_for(portfolio, known)
    planned = plan(known, auction, portfolio, quantile, {} if memory is None else memory)
    curves = 1 if portfolio.model == "pooled" else len(auction.periods)

    # Under plain squares a fit is over before another thread could start.
    slow = planned.quantile is not None or portfolio.step_min > 0
    threads = min(os.cpu_count() or 1, 8) if slow else 1
    warm_up(quantile=planned.quantile is not None, step_min=portfolio.step_min > 0)

    def fit(period: int) -> Fit:
        price, load, weight = planned.observations(period)
        turns_left = -((period - curves) // threads)
        options: dict[str, Any] = {
            "weights": weight,
            "method": portfolio.method.of(auction.name),
            "quantile": planned.quantile,
            "step_min": portfolio.step_min,
            "bounds": (portfolio.min_load_mw, portfolio.max_load_mw),
            "lot": float(auction.rules.lot) if in_lots else None,
            "time_limit": max(end - perf_counter(), 0) / turns_left,
        }
        if portfolio.max_steps != "auto":
            return fit_curve(price, load, portfolio.max_steps, **options)
        most = min(auction.rules.max_blocks, MOST_AUTO_STEPS)
        return choose_steps(price, load, most, min_gain=portfolio.min_step_gain, **options).fit

    with ThreadPoolExecutor(threads) as pool:
        fits = list((pool.map if slow else map)(fit, range(curves)))
    choice = planned.choice.model_copy(update={"quantile": quantile, "quantile_reason": why})
    return fits * (len(auction.periods) // curves), choice
