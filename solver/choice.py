"""Choose the number of steps."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from stepbid.solver.arrays import Floats
from stepbid.solver.budget import Deadline
from stepbid.solver.curve import Fit
from stepbid.solver.errors import InvalidArgumentError
from stepbid.solver.fit import start_clock
from stepbid.solver.options import Bounds, Method, Options, count, number
from stepbid.solver.problem import Problem
from stepbid.solver.sample import Sample, checked_rows

Rule = Literal["elbow", "cv"]


@dataclass(frozen=True, eq=False)
class StepChoice:
    steps: int
    """The chosen K."""
    fits: tuple[Fit, ...]
    """For K = 1, 2, … up to the maximum."""
    held_out_errors: Floats | None
    """For each K, the loss on rows that the fit had not seen. Only under the rule "cv"."""

    @property
    def fit(self) -> Fit:
        return self.fits[self.steps - 1]

    @property
    def errors(self) -> Floats:
        return np.array([fit.error for fit in self.fits])


def choose_steps(
    price: ArrayLike,
    load: ArrayLike,
    max_steps: int = 12,
    *,
    rule: Rule = "elbow",
    min_gain: float = 0.02,
    folds: int = 5,
    method: Method = "exact",
    quantile: float | None = None,
    step_min: float = 0.0,
    weights: ArrayLike | None = None,
    bounds: Bounds = (None, None),
    lot: float | None = None,
    time_limit: float | None = None,
) -> StepChoice:
    """Fit every K up to `max_steps`, and choose one. Other arguments are those of `fit_curve`.

    Args:
        rule: "elbow" takes the first K at which one more step removes less than `min_gain` of
            the error. "cv" needs the rows in time order: it splits them into `folds` + 1
            spans, scores each span with a fit to all before it, and takes the least total.
        time_limit: For all the fits together. Past it, "cv" scores no further span.

    >>> choose_steps([1, 2, 3, 4, 5, 6], [9, 11, 10, 2, 3, 1.9], min_gain=0.1).steps
    2
    """
    max_steps, folds = count("max_steps", max_steps), count("folds", folds)
    if rule not in ("elbow", "cv"):
        raise InvalidArgumentError(f"rule must be 'elbow' or 'cv', not {rule!r}")
    if not 0 <= number("min_gain", min_gain) < 1:
        raise InvalidArgumentError(f"min_gain must be at least 0 and below 1, not {min_gain}")
    options = Options.checked(method, quantile, step_min, bounds, lot, time_limit)
    deadline = start_clock(options)
    rows = checked_rows(price, load, weights)
    if rule == "elbow":
        fits = _fit_each(Sample.of(*rows), options, max_steps, deadline)
        return StepChoice(_elbow([fit.error for fit in fits], min_gain), fits, None)

    if len(rows[0]) <= folds:
        raise InvalidArgumentError(f"folds must be fewer than the {len(rows[0])} rows")
    fits = _fit_each(Sample.of(*rows), options, max_steps, deadline)
    held_out = _cross_validate(*rows, options, max_steps, folds, deadline)
    least = next(k for k, loss in enumerate(held_out, 1) if math.isclose(loss, held_out.min()))
    return StepChoice(least, fits, held_out)


def _fit_each(
    sample: Sample, options: Options, max_steps: int, deadline: Deadline
) -> tuple[Fit, ...]:
    problem = Problem(sample, options)
    fits = [problem.solve(1, deadline)]
    for steps in range(2, max_steps + 1):
        fit, fewer = problem.solve(steps, deadline), fits[-1]
        if fewer.error < fit.error:  # possible without a proof
            fit = Fit(fewer.curve, fewer.error, min(fit.lower_bound, fewer.error))
        fits.append(fit)
    return tuple(fits)


def _elbow(errors: list[float], min_gain: float) -> int:
    for steps in range(1, len(errors)):
        gain = errors[steps - 1] - errors[steps]
        if gain <= 0 or gain < min_gain * errors[steps - 1]:
            return steps
    return len(errors)


def _cross_validate(
    price: Floats,
    load: Floats,
    weight: Floats,
    options: Options,
    max_steps: int,
    folds: int,
    deadline: Deadline,
) -> Floats:
    span, quantile = len(price) // (folds + 1), options.quantile
    held_out = np.zeros(max_steps)
    for split in range(len(price) - folds * span, len(price), span):
        past, future = slice(split), slice(split, split + span)
        sample = Sample.of(price[past], load[past], weight[past])
        for k, fit in enumerate(_fit_each(sample, options, max_steps, deadline)):
            miss = load[future] - fit.curve(price[future])
            slope = miss if quantile is None else quantile - (miss < 0)
            held_out[k] += np.sum(weight[future] * miss * slope)
        if deadline.passed:
            break
    return held_out
