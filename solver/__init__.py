"""Arrays in, certified step curve out. The names below are the public surface."""

from typing import TYPE_CHECKING

from stepbid.solver.choice import StepChoice, choose_steps
from stepbid.solver.curve import Fit, StepCurve
from stepbid.solver.errors import InvalidArgumentError, StepbidError
from stepbid.solver.fit import fit_curve

if TYPE_CHECKING:
    from stepbid.solver.estimator import SegmentedIsotonicRegression

__all__ = [
    "Fit",
    "InvalidArgumentError",
    "SegmentedIsotonicRegression",
    "StepChoice",
    "StepCurve",
    "StepbidError",
    "choose_steps",
    "fit_curve",
]


def __getattr__(name: str) -> type:
    if name == "SegmentedIsotonicRegression":  # scikit-learn takes a second to import
        from stepbid.solver.estimator import SegmentedIsotonicRegression

        return SegmentedIsotonicRegression
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
