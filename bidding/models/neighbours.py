"""Let periods shorter than an hour share strength, where their data cannot tell them apart."""

import numpy as np

from stepbid.solver.arrays import Floats


def noise_mw(errors: Floats, slots_an_hour: int) -> float:
    """How far a slot's error, in a table of days by slots, typically is from its neighbours'."""
    apart = np.abs(errors.T - _smooth(errors.T, slots_an_hour))
    known = apart[np.isfinite(apart)]
    return float(known.mean()) if len(known) else 0.0


def evened_out(mw: Floats, noise: float, slots_an_hour: int) -> Floats:
    """Of a forecast by slot and price. A slot keeps what sets it apart as far as that beats noise.

    So a shift that starts at 08:15 stays sharp, and a ramp stays a ramp.
    """
    smooth = _smooth(mw, slots_an_hour)
    apart = np.mean((mw - smooth) ** 2, axis=1, keepdims=True)
    kept = np.maximum(apart - noise**2, 0) / np.where(apart, apart, 1)
    return np.asarray(smooth + kept * (mw - smooth))


def _smooth(table: Floats, reach: int) -> Floats:
    """Down its rows, with weights that fall to 0 at `reach` rows away."""
    padded = np.pad(table, ((reach - 1, reach - 1), (0, 0)), "edge")
    weights = (reach - np.abs(np.arange(1 - reach, reach))) / reach**2
    return np.asarray(sum(w * padded[n : n + len(table)] for n, w in enumerate(weights)))
