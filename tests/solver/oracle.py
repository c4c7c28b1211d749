"""Brute force that shares no code and no theorem with the solver."""

from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
from hypothesis import strategies as st


def loss_of(miss, weights, quantile):
    each = miss**2 if quantile is None else np.maximum(quantile * miss, (quantile - 1) * miss)
    return each @ weights


def wide_enough(edges, step_min):
    edges = [Fraction(str(edge)) for edge in edges]
    return len(edges) == 2 or all(b - a >= Fraction(str(step_min)) for a, b in pairwise(edges))


def least_error(price, load, max_steps, quantile, step_min, weights, bounds, lot):
    """Try every set of breakpoints, and every falling choice among all levels worth trying."""
    price, load, weights = (
        np.array(x, float)[np.array(weights) > 0] for x in (price, load, weights)
    )
    prices = np.unique(price)
    low = -np.inf if bounds[0] is None else bounds[0]
    high = np.inf if bounds[1] is None else bounds[1]
    if lot:
        levels = np.round(np.arange(-60 / lot, 60 / lot).round() * lot, 9)
        levels = levels[(levels >= low) & (levels <= high)]
    else:
        runs = [(price >= a) & (price <= b) for a in prices for b in prices if a <= b]
        means = [np.average(load[run], weights=weights[run]) for run in runs]
        levels = np.unique(np.clip([*load, *means], low, high))
    levels = levels[::-1, None]

    best = np.inf
    for inner in range(max_steps):
        for breakpoints in combinations(prices[1:], inner):
            if wide_enough([prices[0], *breakpoints, prices[-1]], step_min):
                step = np.searchsorted(breakpoints, price, side="right")
                cost = np.zeros(len(levels))
                for k in range(inner + 1):
                    own = loss_of(load[step == k] - levels, weights[step == k], quantile)
                    cost = np.minimum.accumulate(cost) + own
                best = min(best, cost.min())
    return best


def least_quantile_errors(price, load, weights, quantile, max_steps):
    """For each number of steps, from a table of every price and every level."""
    levels = np.unique(load)[::-1]
    cost = np.zeros((max_steps, len(levels)))  # by steps used and by the last level
    for each in np.unique(price):
        cost[1:] = np.minimum(cost[1:], np.minimum.accumulate(cost[:-1], axis=1))
        cost += loss_of(load[price == each] - levels[:, None], weights[price == each], quantile)
    return cost.min(axis=1)


@st.composite
def small_problems(draw):
    rows = draw(st.integers(1, 10))

    def column(elements):
        return draw(st.lists(elements, min_size=rows, max_size=rows))

    price = [tenths / 10 for tenths in column(st.integers(-4, 10))]
    slope, grain = draw(st.sampled_from([0, 8, 25])), draw(st.sampled_from([1, 0.37]))
    load = [
        round(-slope * p) + grain * n
        for p, n in zip(price, column(st.integers(0, 12)), strict=True)
    ]
    weights = column(st.sampled_from([1, 1, 1, 2, 0.25, 7, 0, 1e-20]))
    weights[0] = 1
    return {
        "price": price,
        "load": load,
        "weights": weights,
        "max_steps": draw(st.integers(1, 5)),
        "quantile": draw(st.sampled_from([None, None, 0.5, 0.7, 0.1])),
        "step_min": draw(st.sampled_from([0, 0, 0.1, 0.2, 0.3, 0.55])),
        "bounds": draw(st.sampled_from([(None, None), (0, None), (None, 7.3), (-2.5, 9)])),
        "lot": draw(st.sampled_from([None, None, 0.1, 2, 2.5])),
    }
