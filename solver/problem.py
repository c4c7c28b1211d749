"""One sample under one set of options, solved for any number of steps."""

import math
from contextlib import suppress

import numpy as np

from stepbid.solver import bounds, budget
from stepbid.solver.budget import Deadline, OverBudgetError, check_cells
from stepbid.solver.curve import Fit, StepCurve
from stepbid.solver.heuristic import Heuristic
from stepbid.solver.labels import cheapest_below
from stepbid.solver.loss import Loss, Steps
from stepbid.solver.options import Options
from stepbid.solver.pinball import Pinball
from stepbid.solver.sample import Sample
from stepbid.solver.squares import Squares
from stepbid.solver.step_cost import path_cost
from stepbid.solver.widths import Widths

_TOLERANCE = 1e-12  # costs that differ by less than this share are equal
_PROOF = 1e-4  # the most that this may add up to, as a share of the error, in a proven fit
_QUICK_ROWS = 50_000  # the heuristic takes tens of milliseconds on this many
_FEW_ROWS = 2_000  # and about a millisecond on this many
_ROUNDS = (1 / 64, 1 / 16, 1 / 4, 1)  # thresholds, as shares of the way from bound to incumbent


class Certificate:
    """The best curve and the best lower bound so far. Valid whenever the search stops."""

    def __init__(self, loss: Loss, steps: Steps, lower_bound: float = 0.0) -> None:
        self._loss = loss
        self.steps, self.error, self.lower_bound = steps, loss.error(steps), lower_bound

    @property
    def proven(self) -> bool:
        return self.lower_bound >= self.error * (1 - _TOLERANCE)

    def offer(self, steps: Steps) -> None:
        if (error := self._loss.error(steps)) < self.error:
            self.steps, self.error = steps, error

    def raise_bound(self, lower_bound: float) -> None:
        self.lower_bound = max(self.lower_bound, lower_bound)

    def close(self, magnitude: float) -> None:
        """A search has ended, on sums of this size. That is proof unless they drown the error."""
        if (rounding := _TOLERANCE * magnitude) <= _PROOF * self.error:
            self.lower_bound = self.error
        else:
            self.raise_bound(max(self.error - rounding, self._loss.error(self._loss.isotonic)))

    def fit(self) -> Fit:
        curve = StepCurve(self._loss.sample.prices[self.steps.cuts[1:-1]], self.steps.levels)
        return Fit(curve, self.error, self.error if self.proven else self.lower_bound)


class Problem:
    def __init__(self, sample: Sample, options: Options) -> None:
        self.options = options
        self.widths = Widths(sample.prices, options.step_min)
        self.loss: Loss = (
            Squares(sample, options.levels)
            if options.quantile is None
            else Pinball(sample, options.levels, options.quantile)
        )
        self._heuristic: Heuristic | None = None
        self._thin: Problem | None = None

    def solve(self, max_steps: int, deadline: Deadline) -> Fit:
        loss, widths = self.loss, self.widths
        max_steps = min(max_steps, widths.most_steps())
        if max_steps == 1:
            return self._optimal(loss.refit(loss.isotonic.cuts[[0, -1]]))
        if len(loss.isotonic.levels) <= max_steps and widths.allow(loss.isotonic.cuts):
            return self._optimal(loss.isotonic)
        timed = self.options.time_limit < math.inf
        if self.options.method == "heuristic":
            in_full = not timed and loss.table_cells() <= budget.MAX_CELLS
            return self.first_answer(max_steps, in_full=in_full).fit()

        # Against the clock, have an answer in hand first, unless that takes no time to speak of.
        slow = len(loss.sample.load) > _FEW_ROWS
        best = self.first_answer(max_steps) if timed and slow else None
        with suppress(OverBudgetError):
            free = self._optimum_of_any_width(max_steps, deadline)
            optimum = Certificate(loss, free)
            optimum.close(loss.magnitude())
            if widths.allow(free.cuts):
                return optimum.fit()
            best = best or self.first_answer(max_steps)
            best.raise_bound(optimum.lower_bound)
            self.search(best, max_steps, deadline)
        return (best or self.first_answer(max_steps)).fit()

    def first_answer(self, max_steps: int, *, in_full: bool = False) -> Certificate:
        """The heuristic and the isotonic bound. A large sample takes its cuts from a thin one."""
        loss, sample = self.loss, self.loss.sample
        if in_full or len(sample.load) <= _QUICK_ROWS:
            self._heuristic = self._heuristic or Heuristic(loss, self.widths)
            steps = self._heuristic.steps(max_steps)
        else:
            self._thin = self._thin or Problem(sample.thinned(_QUICK_ROWS), self.options)
            breakpoints = self._thin.first_answer(max_steps).fit().curve.breakpoints
            inner = np.searchsorted(sample.prices, breakpoints)
            steps = loss.refit(np.concatenate(([0], inner, [len(sample.prices)])))
        return Certificate(loss, steps, loss.error(loss.isotonic))

    def search(
        self,
        best: Certificate,
        max_steps: int,
        deadline: Deadline,
        bounding: bounds.Bounding = bounds.tilted,
        rounds: tuple[float, ...] = _ROUNDS,
    ) -> None:
        """Close the gap by labels. A round that finds nothing proves its threshold a bound."""
        loss, reach = self.loss, self.widths.reach()
        check_cells(5 * (max_steps + 1) * len(reach) + loss.table_cells())
        deadline.check()
        bound = bounding(loss, reach, max_steps, deadline)
        best.offer(loss.refit(bound.cuts))

        # A table's costs differ from errors by a constant, and carry its rounding.
        one_step = loss.refit(loss.isotonic.cuts[[0, -1]])
        scale = loss.error(one_step)
        offset = scale - path_cost(loss.table, one_step.cuts)
        rounding = _TOLERANCE * scale
        best.raise_bound(bound.after[max_steps, 0] + offset - rounding)

        floor = best.lower_bound
        for share in rounds:
            threshold = floor + share * (best.error - floor) - rounding
            cuts = cheapest_below(threshold - offset, loss.table, reach, bound, deadline)
            if cuts is not None:
                best.offer(loss.refit(cuts))
                break
            best.raise_bound(threshold)
        best.close(scale)

    def _optimum_of_any_width(self, max_steps: int, deadline: Deadline) -> Steps:
        if len(self.loss.isotonic.levels) <= max_steps:
            return self.loss.isotonic
        return self.loss.refit(self.loss.best_cuts(max_steps, deadline))

    def _optimal(self, steps: Steps) -> Fit:
        return Certificate(self.loss, steps, math.inf).fit()
