"""What a fit returns."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stepbid.solver.arrays import Floats


@dataclass(frozen=True, eq=False)
class StepCurve:
    """A falling staircase, flat beyond its data. A step includes its own breakpoint."""

    breakpoints: Floats
    """Rising: the price at which each step after the first begins."""
    levels: Floats
    """Strictly falling, one more than the breakpoints."""

    def __call__(self, prices: ArrayLike) -> Floats:
        """The quantity at each price, and NaN where the price is NaN."""
        at = np.asarray(prices, dtype=np.float64)
        levels = self.levels[np.searchsorted(self.breakpoints, at, side="right")]
        return np.where(np.isnan(at), np.nan, levels)[()]


@dataclass(frozen=True, eq=False)
class Fit:
    """A curve with its certificate: no allowed curve has an error below `lower_bound`."""

    curve: StepCurve
    error: float
    lower_bound: float

    @property
    def optimal(self) -> bool:
        """Whether the curve is proven to be the best."""
        return self.error <= self.lower_bound

    @property
    def gap(self) -> float:
        """(error − lower_bound) / lower_bound: 0 when equal, inf when only the bound is 0."""
        return gap_between(self.error, self.lower_bound)


def gap_between(error: float, lower_bound: float) -> float:
    if error <= lower_bound:
        return 0.0
    return (error - lower_bound) / lower_bound if lower_bound else math.inf
