"""`stepbid fit`: fit one step curve to a file of prices and loads."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from stepbid.adapters.cli import file_options as of_file
from stepbid.adapters.cli import terminal
from stepbid.adapters.cli.options import Json, parse_steps

if TYPE_CHECKING:
    from stepbid.solver import Fit, StepChoice

_MOST_PLOTTED_STEPS = 100


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Of prices and loads.")],
    steps: Annotated[str, typer.Option(metavar="K|auto", help="The most steps.")] = "8",
    price: of_file.PriceColumn = None,
    load: of_file.LoadColumn = None,
    where: of_file.Where = None,
    decimal: of_file.DecimalMark = None,
    encoding: of_file.Encoding = None,
    sheet: of_file.Sheet = None,
    quantile: Annotated[
        float | None, typer.Option(help="Fit this quantile of the load, and not its mean.")
    ] = None,
    step_min: Annotated[float, typer.Option(help="The narrowest step, in price.")] = 0.0,
    method: Annotated[
        Literal["exact", "heuristic"], typer.Option(help="Proven, or quick.")
    ] = "exact",
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds, after which the best so far is taken.")
    ] = None,
    rule: Annotated[
        Literal["elbow", "cv"],
        typer.Option(help="How auto chooses; cv needs the rows in time order."),
    ] = "elbow",
    min_gain: Annotated[
        float, typer.Option(help="The share of the error that a step must remove, for the elbow.")
    ] = 0.02,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the fit: .png, .svg or .pdf.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit one curve to the prices and loads in a file."""
    hints = of_file.hints(locals())
    most_steps = parse_steps(steps)
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter("must end in .png, .svg or .pdf", param_hint="--plot")
    options: dict[str, Any] = {
        "method": method,
        "quantile": quantile,
        "step_min": step_min,
        "time_limit": time_limit,
    }
    _check(options, min_gain)

    from stepbid.adapters.reader.observations import read_observations
    from stepbid.solver import choose_steps, fit_curve

    with terminal.progress_bar("fitting"):
        rows = read_observations(file, price, load, hints)
        data, choice = (rows.price, rows.load), None
        if isinstance(most_steps, str):
            choice = choose_steps(*data, rule=rule, min_gain=min_gain, **options)
            fitted, allowed = choice.fit, choice.steps
        else:
            fitted = fit_curve(*data, most_steps, **options)
            allowed = len(fitted.curve.levels)
        if plot:
            from stepbid.adapters.reports.fit_plot import plot_fit

            most = min(allowed + 4, _MOST_PLOTTED_STEPS)
            errors = (choice or choose_steps(*data, most, **options)).errors
            plot_fit(plot, *data, rows.names, fitted, errors, allowed)

    if rows.left_out:
        terminal.tell(f"note: left out {rows.left_out:,} rows of totals, or without both numbers")
    if as_json:
        terminal.say_json(_as_json(fitted))
    else:
        _show(fitted, rows.names, choice)
    if plot:
        terminal.tell(f"Drew {plot}")


def _check(options: dict[str, Any], min_gain: float) -> None:
    from stepbid.solver import InvalidArgumentError
    from stepbid.solver.options import Options

    if not 0 <= min_gain < 1:
        raise typer.BadParameter("must be at least 0 and below 1", param_hint="--min-gain")
    try:
        Options.checked(**options)
    except InvalidArgumentError as error:
        name, _, reason = str(error).partition(" ")
        raise typer.BadParameter(reason, param_hint=f"--{name.replace('_', '-')}") from None


def _as_json(fitted: Fit) -> dict[str, object]:
    return {
        "breakpoints": fitted.curve.breakpoints.tolist(),
        "levels": fitted.curve.levels.tolist(),
        "error": fitted.error,
        "lower_bound": fitted.lower_bound,
        "gap": fitted.gap if math.isfinite(fitted.gap) else None,
        "optimal": fitted.optimal,
    }


def _show(fitted: Fit, names: tuple[str, str], choice: StepChoice | None) -> None:
    starts = ["lowest", *(f"{price:.10g}" for price in fitted.curve.breakpoints)]
    levels = (f"{level:.10g}" for level in fitted.curve.levels)
    rows = zip(range(1, len(starts) + 1), starts, levels, strict=True)
    terminal.say_table(("Step", f"From {names[0]}", names[1]), rows)
    proof = f"lower bound {fitted.lower_bound:.8g}, gap {fitted.gap:.3%}"
    terminal.say(f"\nError {fitted.error:.8g}, {'proven optimal' if fitted.optimal else proof}.")
    if choice:
        terminal.say(f"Chose {choice.steps} of up to {len(choice.fits)} steps.")
