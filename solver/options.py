"""The options of a fit, and their checks."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real
from typing import Literal, NamedTuple, Self, get_args

import numpy as np

from stepbid.solver.arrays import Floats
from stepbid.solver.errors import InvalidArgumentError
from stepbid.solver.jit import kernel

Method = Literal["exact", "heuristic"]
Bounds = tuple[float | None, float | None]


class Levels(NamedTuple):
    """The levels a step may take: multiples of `lot` from `low` to `high`. Lot 0 is any level."""

    low: float
    high: float
    lot: float
    scale: float = 0.0
    """The power of ten that makes a lot whole, or 0 if it has too many decimals."""


@kernel
def nearest(values: Floats, low: float, high: float, lot: float, scale: float) -> Floats:
    """The nearest of these `Levels` to each value."""
    levels = np.empty(len(values))
    for i in range(len(values)):
        level = np.rint(values[i] / lot) * lot if lot else values[i]
        if scale:  # makes three lots of 0.1 into 0.3, not 0.30000000000000004
            level = np.rint(level * scale) / scale
        levels[i] = min(max(level, low), high) + 0.0  # no −0.0
    return levels


@dataclass(frozen=True)
class Options:
    method: Method
    quantile: float | None
    step_min: float
    levels: Levels
    time_limit: float

    @classmethod
    def checked(
        cls,
        method: Method = "exact",
        quantile: float | None = None,
        step_min: float = 0.0,
        bounds: Bounds | None = None,
        lot: float | None = None,
        time_limit: float | None = None,
    ) -> Self:
        if method not in _METHODS:
            raise InvalidArgumentError(f"method must be 'exact' or 'heuristic', not {method!r}")
        if quantile is not None and not 0 < (quantile := number("quantile", quantile)) < 1:
            raise InvalidArgumentError(f"quantile must lie between 0 and 1, not {quantile}")
        if not 0 <= (step_min := number("step_min", step_min)) < math.inf:
            raise InvalidArgumentError(f"step_min must be finite and 0 or more, not {step_min}")
        seconds = math.inf if time_limit is None else number("time_limit", time_limit)
        if seconds < 0:
            raise InvalidArgumentError(f"time_limit must be 0 or more seconds, not {seconds}")
        return cls(method, quantile, step_min, _levels(bounds, lot), seconds)


_METHODS = get_args(Method)
# The built-in types come first, since a test against an abstract one is slow.
_NUMBERS = float, int, Real, Decimal
_WHOLE_NUMBERS = int, Integral


def count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, _WHOLE_NUMBERS) or int(value) < 1:
        raise InvalidArgumentError(f"{name} must be a whole number from 1, not {value!r}")
    return int(value)


def number(name: str, value: object) -> float:
    if not isinstance(value, _NUMBERS) or math.isnan(value):
        raise InvalidArgumentError(f"{name} must be a number, not {value!r}")
    return float(value)


def _levels(bounds: Bounds | None, lot: float | None) -> Levels:
    try:
        lower, upper = (None, None) if bounds is None else bounds
    except (TypeError, ValueError):
        raise InvalidArgumentError(f"bounds must be a pair (low, high), not {bounds!r}") from None
    low = -math.inf if lower is None else number("bounds", lower)
    high = math.inf if upper is None else number("bounds", upper)
    if low > high or low == math.inf or high == -math.inf:
        raise InvalidArgumentError(f"bounds leave no level between {low} and {high}")
    if lot is None:
        return Levels(low, high, 0.0)
    if not 0 < (lot := number("lot", lot)) < math.inf:
        raise InvalidArgumentError(f"lot must be finite and above 0, not {lot}")
    return _in_lots(low, high, lot)


@lru_cache
def _in_lots(low: float, high: float, lot: float) -> Levels:
    decimals = -int(Decimal(repr(lot)).as_tuple().exponent)
    scale = 10.0**decimals if 0 <= decimals < 12 else 0.0
    levels = Levels(-_round_down(-low, lot), _round_down(high, lot), lot, scale)
    if levels.low > levels.high:
        raise InvalidArgumentError(f"bounds from {low} to {high} hold no multiple of lot {lot}")
    return levels


def _round_down(value: float, lot: float) -> float:
    if math.isinf(value):
        return value
    # The allowance keeps 0.3 at three lots of 0.1.
    lots = math.floor(value / lot + 1e-9 + abs(value / lot) * 1e-15)
    return float(lots * Decimal(repr(lot)))
