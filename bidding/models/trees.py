"""Gradient-boosted trees with a robust loss, grown by LightGBM."""

from typing import Any

import numpy as np

from stepbid.solver.arrays import Floats

_TREES = 100
_SQUARED_WITHIN = 0.12  # of the load's mean distance from its median
_SETTINGS = {
    "learning_rate": 0.11,
    "num_leaves": 15,
    "min_data_in_leaf": 40,
    "max_bin": 63,
    "num_threads": 1,  # portfolios already fill the cores
    "deterministic": True,
    "force_col_wise": True,
    "feature_pre_filter": False,
    "verbose": -1,
}


def why_not() -> str | None:
    """LightGBM needs the system's OpenMP library, which a slim image may lack."""
    try:
        import lightgbm  # noqa: F401
    except (ImportError, OSError) as error:
        return f"LightGBM cannot be loaded ({error}); install libgomp1, or on macOS libomp"
    return None


def grow(
    design: Floats, load: Floats, weight: Floats, price_columns: int, share: float
) -> dict[str, Any]:
    """The load never rises with the first `price_columns`. Each tree sees a `share` of all."""
    import lightgbm

    centre = float(np.median(load))
    scale = float(np.abs(load - centre).mean())
    if scale <= 1e-12 * abs(centre) or not _varies(design):
        return {"centre": centre}
    target, weight = (load - centre) / scale, weight / weight.mean()

    def pseudo_huber(forecast: Floats, _: object) -> tuple[Floats, Floats]:
        # Reweighted least squares. LightGBM's own Huber loss needs many more trees to get as far,
        # and its absolute loss does not keep the order in price.
        miss = forecast - target
        trust = weight / np.sqrt(miss**2 + _SQUARED_WITHIN**2)
        return miss * trust, trust

    order = [-1] * price_columns + [0] * (design.shape[1] - price_columns)
    settings = _SETTINGS | {
        "objective": pseudo_huber,
        "monotone_constraints": order,
        "feature_fraction": share,
    }
    booster = lightgbm.train(
        settings, lightgbm.Dataset(design, target), _TREES, keep_training_booster=True
    )
    return {"centre": centre, "scale": scale, "trees": booster.model_to_string()}


def predict(model: dict[str, Any], design: Floats) -> Floats:
    import lightgbm

    if "trees" not in model:
        return np.full(len(design), model["centre"])
    booster = lightgbm.Booster(model_str=model["trees"])
    return np.asarray(model["centre"] + model["scale"] * booster.predict(design, num_threads=1))


def _varies(design: Floats) -> bool:
    return bool((np.fmax.reduce(design) > np.fmin.reduce(design)).any())
