"""The solver as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from stepbid.solver.arrays import Floats
from stepbid.solver.curve import StepCurve
from stepbid.solver.errors import InvalidArgumentError
from stepbid.solver.fit import fit_curve
from stepbid.solver.options import Bounds, Method, Options
from stepbid.solver.sample import checked_rows


class SegmentedIsotonicRegression(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """The best monotone step function of one feature, with at most `max_steps` steps.

    It falls, or rises if `increasing`. The other parameters are those of `fit_curve`.
    Fitting sets `breakpoints_`, `levels_`, `error_`, `lower_bound_`, `gap_` and `optimal_`.

    >>> model = SegmentedIsotonicRegression(max_steps=2, increasing=True)
    >>> model.fit([[1], [2], [3], [4]], [1, 3, 7, 9]).predict([[0], [3.5]])
    array([2., 8.])
    """

    def __init__(
        self,
        max_steps: int = 8,
        *,
        increasing: bool = False,
        method: Method = "exact",
        quantile: float | None = None,
        step_min: float = 0.0,
        bounds: Bounds = (None, None),
        lot: float | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.max_steps = max_steps
        self.increasing = increasing
        self.method = method
        self.quantile = quantile
        self.step_min = step_min
        self.bounds = bounds
        self.lot = lot
        self.time_limit = time_limit

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        if not isinstance(self.increasing, bool | np.bool_):
            raise InvalidArgumentError(f"increasing must be True or False, not {self.increasing!r}")
        options = Options.checked(quantile=self.quantile, bounds=self.bounds)
        features, target = validate_data(self, _as_column(X), y, dtype=np.float64, y_numeric=True)
        if features.shape[1] != 1:
            raise InvalidArgumentError(f"X must have one feature, not {features.shape[1]}")

        if sample_weight is not None:
            checked_rows(features[:, 0], target, sample_weight, "sample_weight")

        # A rising fit of y is a falling fit of −y.
        sign, quantile, (low, high, *_) = 1.0, options.quantile, options.levels
        if self.increasing:
            sign, quantile, low, high = -1.0, quantile and 1 - quantile, -high, -low
        fit = fit_curve(
            features[:, 0],
            sign * target,
            max_steps=self.max_steps,
            method=self.method,
            quantile=quantile,
            step_min=self.step_min,
            weights=sample_weight,
            bounds=(low, high),
            lot=self.lot,
            time_limit=self.time_limit,
        )
        self.breakpoints_, self.levels_ = fit.curve.breakpoints, sign * fit.curve.levels + 0.0
        self.error_, self.lower_bound_ = fit.error, fit.lower_bound
        self.gap_, self.optimal_ = fit.gap, fit.optimal
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        features = validate_data(self, _as_column(X), dtype=np.float64, reset=False)
        return StepCurve(self.breakpoints_, self.levels_)(features[:, 0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # As IsotonicRegression declares its single feature.
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        return tags


def _as_column(features: Any) -> Any:
    array = features if hasattr(features, "ndim") else np.asarray(features)
    return np.asarray(array)[:, None] if array.ndim == 1 else features
