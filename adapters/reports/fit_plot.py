"""Plot a fitted curve over its data."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stepbid.adapters.files.atomic import write_file
from stepbid.solver import Fit
from stepbid.solver.arrays import Floats

_MOST_POINTS = 20_000
_DATA, _CURVE = "#4c78a8", "#d1492e"


def plot_fit(
    path: Path,
    price: Floats,
    load: Floats,
    labels: Sequence[str],
    fit: Fit,
    errors: Floats,
    steps: int,
) -> None:
    """The data under its curve, and the error for each number of steps."""
    figure = Figure(figsize=(11, 4.8), dpi=130, layout="constrained")
    data, by_steps = figure.subplots(1, 2, width_ratios=(2, 1))

    shown = np.random.default_rng(0).permutation(len(price))[:_MOST_POINTS]
    opacity = float(np.clip(20 / np.sqrt(len(shown)), 0.1, 0.8))
    data.scatter(price[shown], load[shown], 9, _DATA, alpha=opacity, linewidths=0, rasterized=True)
    edges = [price.min(), *fit.curve.breakpoints, price.max()]
    data.step(edges, [*fit.curve.levels, fit.curve.levels[-1]], _CURVE, where="post", linewidth=2.2)
    proof = "proven optimal" if fit.optimal else f"within {fit.gap:.2%} of optimal"
    data.set_title(f"{len(fit.curve.levels)} steps on {len(price):,} rows, {proof}", loc="left")
    data.set_xlabel(labels[0], parse_math=False)
    data.set_ylabel(labels[1], parse_math=False)

    by_steps.plot(range(1, len(errors) + 1), errors, "o-", color=_DATA, markersize=4)
    by_steps.plot(steps, fit.error, "o", color=_CURVE, markersize=9)
    by_steps.set_title("Error by number of steps", loc="left")
    by_steps.set_xlabel("steps allowed")
    by_steps.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in data, by_steps:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.2)

    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower())
    write_file(path, image.getvalue())
