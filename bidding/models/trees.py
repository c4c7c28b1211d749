"""Gradient-boosted trees with a robust loss, grown by LightGBM."""

from typing import Any

import numpy as np

from stepbid.solver.arrays import Floats, Ints
from stepbid.solver.jit import kernel

_TREES = 100
_SQUARED_WITHIN = 0.12  # of the load's mean distance from its median
_LEAF = -1
_NODE = {"column": int, "value": float, "nan_is_low": int, "right": int}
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
    return {"centre": centre, "scale": scale, **nodes_of(booster)}


def nodes_of(booster: Any) -> dict[str, list[float]]:
    """The trees as plain numbers, so that nothing stored is ever handed to LightGBM's parser.

    A split is followed by its left branch, and gives the place of its right one.
    """
    roots: list[float] = []
    nodes: list[list[float]] = []

    def add(node: dict[str, Any]) -> None:
        if "leaf_value" in node:
            nodes.append([_LEAF, node["leaf_value"], 0, 0])
            return
        # A column that never lacked a value takes a missing one for 0.
        is_low = node["default_left"] if node["missing_type"] == "NaN" else node["threshold"] >= 0
        nodes.append(split := [node["split_feature"], node["threshold"], int(is_low), 0])
        add(node["left_child"])
        split[-1] = len(nodes)
        add(node["right_child"])

    for tree in booster.dump_model()["tree_info"]:
        roots.append(len(nodes))
        add(tree["tree_structure"])
    return {"roots": roots, **dict(zip(_NODE, map(list, zip(*nodes, strict=True)), strict=True))}


def predict(model: dict[str, Any], design: Floats) -> Floats:
    """By period and price. No column of a period's rows falls from one to the next."""
    total = np.zeros(design.shape[:2])
    if "roots" in model:
        nodes: list[Any] = [np.asarray(model[name], kind) for name, kind in _NODE.items()]
        _add_up(design, total, np.asarray(model["roots"], int), *nodes)
    return np.asarray(model["centre"] + model.get("scale", 0) * total)


@kernel
def _add_up(
    design: Floats,
    total: Floats,
    roots: Ints,
    column: Ints,
    value: Floats,
    nan_is_low: Ints,
    right: Ints,
) -> None:
    """As a period's rows only rise, those that share a leaf are a run, and one walk finds it."""
    periods, prices, _ = design.shape
    for root in roots:
        for period in range(periods):
            first = 0
            while first < prices:
                node, end = root, prices
                while column[node] != _LEAF:
                    seen = design[period, first, column[node]]
                    if seen <= value[node] or (np.isnan(seen) and nan_is_low[node]):
                        while design[period, end - 1, column[node]] > value[node]:
                            end -= 1
                        node += 1
                    else:
                        node = right[node]
                for row in range(first, end):
                    total[period, row] += value[node]
                first = end


def _varies(design: Floats) -> bool:
    return bool((np.fmax.reduce(design) > np.fmin.reduce(design)).any())
