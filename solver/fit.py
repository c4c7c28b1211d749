"""Fit one curve."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from stepbid.solver.budget import Deadline
from stepbid.solver.curve import Fit
from stepbid.solver.options import Bounds, Method, Options, count
from stepbid.solver.problem import Problem
from stepbid.solver.sample import Sample, checked_rows


def fit_curve(
    price: ArrayLike,
    load: ArrayLike,
    max_steps: int = 8,
    method: Method = "exact",
    quantile: float | None = None,
    step_min: float = 0.0,
    weights: ArrayLike | None = None,
    bounds: Bounds = (None, None),
    lot: float | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Fit the falling curve of at most `max_steps` steps that has the least loss.

    Args:
        price, load: One observation a row, in any order. Equal prices share a step.
        method: "exact" proves the optimum; "heuristic" merges isotonic steps greedily.
        quantile: Minimise the loss of this quantile (0.5 is half the absolute error)
            instead of the squared error.
        step_min: The least width of a step, in price.
        weights: A weight of 2 counts a row twice, and 0 leaves it out.
        bounds: The lowest and highest level, or None for no bound.
        lot: Levels are multiples of this.
        time_limit: Seconds, after which the best curve so far is returned with its gap.
            Compiling on first use does not count.

    Raises:
        InvalidArgumentError: A ValueError that names the argument.

    >>> fit = fit_curve([10, 20, 30, 40], [9, 11, 4, 2], max_steps=2)
    >>> fit.curve.breakpoints, fit.curve.levels, fit.error, fit.optimal
    (array([30.]), array([10.,  3.]), 4.0, True)
    """
    max_steps = count("max_steps", max_steps)
    options = Options.checked(method, quantile, step_min, bounds, lot, time_limit)
    deadline = start_clock(options)
    sample = Sample.of(*checked_rows(price, load, weights))
    return Problem(sample, options).solve(max_steps, deadline)


def start_clock(options: Options) -> Deadline:
    if options.time_limit < np.inf:
        warm_up(quantile=options.quantile is not None, step_min=options.step_min > 0)
    return Deadline(options.time_limit)


@cache
def warm_up(*, quantile: bool, step_min: bool) -> None:
    """Compile, or load, the kernels that such a fit needs."""
    price = np.arange(6.0)
    options = Options.checked(quantile=0.5 if quantile else None)
    sample = Sample.of(*checked_rows(price, np.exp(-price), None))
    for width in {0.0, 2.0 * step_min}:
        problem = Problem(sample, replace(options, step_min=width))
        problem.first_answer(2)
        problem.solve(2, Deadline(np.inf))
