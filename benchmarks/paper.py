"""The paper's tables beside ours, and its ways of bounding the search beside ours."""

import math
from collections.abc import Iterator
from functools import partial
from time import perf_counter

import pandas as pd

from benchmarks.measuring import best_times, public_table, show, show_machine
from stepbid.solver import bounds, fit_curve
from stepbid.solver.budget import Deadline, OverBudgetError
from stepbid.solver.options import Options
from stepbid.solver.problem import Problem
from stepbid.solver.sample import Sample, checked_rows

Rows = Iterator[tuple[object, ...]]
PATIENCE = 60  # seconds
# The paper searches once, up to its incumbent. We raise a threshold in rounds.
BOUNDS = {
    "None": {"bounding": bounds.unbounded, "rounds": (1,)},
    "Isotonic": {"bounding": bounds.isotonic, "rounds": (1,)},
    "Relaxed": {"bounding": bounds.relaxed, "rounds": (1,)},
    "Tilted": {"bounding": bounds.tilted},
}


def observations(file: str) -> tuple[pd.Series, pd.Series]:
    table = public_table(f"paper/{file}")
    return table["price"], table["quantity"]


def beside_ours(name: str, decimals: int) -> Rows:
    for row in public_table(f"paper/{name}").to_dict("records"):
        file, theirs = row.pop("file"), row.pop("error")
        options = {key: value for key, value in row.items() if pd.notna(value)}
        fit = partial(fit_curve, *observations(file), **options)
        ours, (time,) = fit(), best_times(fit, budget=0)
        agrees = "yes" if abs(ours.error - theirs) <= 0.501 * 10**-decimals else "NO"
        settings = (options.get(key, "") for key in row)
        figures = theirs, f"{ours.error:.4f}", agrees, f"{ours.gap:.2%}", f"{time * 1e3:.2f} ms"
        yield file, *settings, *figures


def search(file: str, steps: int, name: str) -> str:
    price, load = observations(file)
    problem = Problem(Sample.of(*checked_rows(price, load, None)), Options.checked())
    best, started = problem.first_answer(steps), perf_counter()
    try:
        problem.search(best, steps, Deadline(PATIENCE), **BOUNDS[name])
    except OverBudgetError:
        return "over budget"
    time = perf_counter() - started
    assert math.isclose(best.error, fit_curve(price, load, steps).error)
    return f"{time * 1e3:.1f} ms"


def by_bound() -> Rows:
    for name in BOUNDS:
        search("synthetic/data100_5.csv", 6, name)  # compiles
    cases = [(f"synthetic/data{rows}_5.csv", 6) for rows in (100, 1000, 2000, 10000)]
    for file, steps in [*cases, ("realistic.csv", 4), ("realistic.csv", 8)]:
        yield file, steps, *(search(file, steps, name) for name in BOUNDS)


if __name__ == "__main__":
    show_machine()
    ours = "stepbid", "Agrees", "Gap", "Time"
    header = "Data", "K", "Method", "Paper", *ours
    show("Errors printed in the paper", header, beside_ours("published.csv", 0))
    header = "Data", "K", "τ", "step_min", "Known", *ours
    show("Optima beyond the paper", header, beside_ours("computed.csv", 4))
    show("The label search under each bound", ("Data", "K", *BOUNDS), by_bound())
