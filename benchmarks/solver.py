"""The solver's speed and memory, against the fastest peer and against a plain sort."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from benchmarks.measuring import best_times, peak_megabytes, public_table, show, show_machine
from stepbid.solver import Fit, fit_curve

Data = tuple[np.ndarray, np.ndarray]
Rows = Iterator[tuple[object, ...]]


def smooth(rows: int, noise: float = 5) -> Data:
    rng = np.random.default_rng(rows)
    price = rng.normal(30, 10, rows)
    return price, 100 - 40 / (1 + np.exp(-(price - 30) / 6)) + rng.normal(0, noise, rows)


def paper() -> Data:
    table = public_table("paper/realistic.csv")
    return table["price"].to_numpy(copy=True), table["quantity"].to_numpy(copy=True)


def peer(price: np.ndarray, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """argsort, scipy's isotonic regression and Ckmeans.1d.dp: block sizes and their levels."""
    import ckwrap
    from scipy.optimize import isotonic_regression

    isotonic = isotonic_regression(load[np.argsort(price)], increasing=False)
    clusters = ckwrap.ckmeans(isotonic.x[isotonic.blocks[:-1]], 8, weights=isotonic.weights)
    return isotonic.weights, clusters.centers[clusters.labels]


def against_the_peer() -> Rows:
    for name, (price, load), target in (
        ("The paper's 2,400", paper(), 1),
        ("35,040 smooth", smooth(35_040), 0.7),
        ("10⁶ smooth", smooth(10**6), 0.7),
    ):
        sizes, levels = peer(price, load)
        error = np.sum((load[np.argsort(price)] - levels.repeat(sizes.astype(int))) ** 2)
        assert np.isclose(fit_curve(price, load).error, error, rtol=1e-9)
        ours, theirs = best_times(partial(fit_curve, price, load), partial(peer, price, load))
        yield name, f"{ours * 1e3:.3g} ms", f"{theirs * 1e3:.3g} ms", f"{ours / theirs:.2f}", target


def a_days_curves(threads: int, **options: float) -> Callable[[], list[Fit]]:
    """96 fits to 90 days of quarter-hours, weighted by age, time of day and kind of day."""
    history = public_table("series/de_pumping_2024_15min.csv")
    time = pd.DatetimeIndex(history["time"]).tz_convert("Europe/Berlin")
    age = ((pd.Timestamp("2024-10-23", tz="Europe/Berlin") - time) / pd.Timedelta(days=1)).values
    kept = (age > 0) & (age <= 90)
    price, load, time = history["price"].values[kept], history["load"].values[kept], time[kept]
    hour = (time.hour + time.minute / 60).values
    weight = 0.5 ** (age[kept] / 14) * np.where(time.day_of_week < 5, 1, 0.3)

    def fit(period: int) -> Fit:
        apart = (hour - period / 4 + 12) % 24 - 12
        weights = weight * np.exp(-(apart**2) / 2)
        return fit_curve(price, load, quantile=0.7, weights=weights, bounds=(0, None), **options)

    def fit_all() -> list[Fit]:
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(fit, range(96)))

    return fit_all


def in_sorts() -> Rows:
    def one(data: Data, steps: int, **options: object) -> Callable[[], list[Fit]]:
        return lambda: [fit_curve(*data, steps, **{"quantile": 0.7, **options})]

    year, numbers = smooth(35_040), np.random.default_rng(0).random(10**6)
    for name, work, target in (
        ("The paper's 2,400, K=8", one(paper(), 8), 0.25),
        ("The paper's 2,400, K=25", one(paper(), 25), 1),
        ("35,040 smooth, K=8", one(year, 8), 4),
        ("35,040 smooth, K=25", one(year, 25), 20),
        ("35,040 smooth, K=8, heuristic", one(year, 8, method="heuristic"), 2),
        ("35,040 smooth, K=25, heuristic", one(year, 25, method="heuristic"), 2),
        ("350,400 smooth, K=8", one(smooth(350_400), 8), ""),
        ("A day's 96 curves, lot 0.1", a_days_curves(1, lot=0.1), 200),
        ("The same on two threads", a_days_curves(2, lot=0.1), ""),
        ("The same with step_min=10", a_days_curves(2, lot=0.1, step_min=10), ""),
        ("35,040 smooth, K=8, step_min=4", one(year, 8, step_min=4), ""),
        ("The same under squares", one(year, 8, step_min=4, quantile=None), ""),
    ):
        gap = max(fit.gap for fit in work())
        ours, sort = best_times(work, partial(np.argsort, numbers), budget=1)
        proof = f"{gap:.2%}" if gap else "proven"
        yield (
            name,
            f"{ours * 1e3:.1f} ms",
            f"{sort * 1e3:.0f} ms",
            f"{ours / sort:.2f}",
            target,
            proof,
        )


def memory(rows: int, noise: float) -> tuple[float, float]:
    data = smooth(rows, noise)
    fit_curve(*smooth(100))
    before = peak_megabytes()
    fit_curve(*data)
    return peak_megabytes() - before, peak_megabytes()


def scaling() -> Rows:
    for name, noise in ("Smooth", 5), ("Noise-free", 0):
        small, large = best_times(*(partial(fit_curve, *smooth(n, noise)) for n in (10**5, 10**6)))
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            (less, _), (more, peak) = (pool.apply(memory, (n, noise)) for n in (10**5, 10**6))
        times = f"{small * 1e3:.1f} ms", f"{large * 1e3:.0f} ms", f"{large / small:.1f}"
        yield name, *times, f"{less:.0f} and {more:.0f} MB", f"{peak:.0f} MB"


def against_the_clock() -> Rows:
    fit_curve(*smooth(100), quantile=0.7, step_min=2, time_limit=1)
    for rows, limit in (35_040, 0.2), (35_040, 2), (350_400, 1), (10**6, 3):
        data, started = smooth(rows), perf_counter()
        fit = fit_curve(*data, 25, quantile=0.7, step_min=2, time_limit=limit)
        yield f"{rows:,}", f"{limit} s", f"{perf_counter() - started:.2f} s", f"{fit.gap:.3%}"


if __name__ == "__main__":
    show_machine()
    show("Squares, K=8", ("Input", "stepbid", "Peer", "Ratio", "Target"), against_the_peer())
    show("τ=0.7", ("Input", "Time", "A sort", "Sorts", "Target", "Gap"), in_sorts())
    header = "Input", "10⁵ rows", "10⁶ rows", "Ratio", "The fit's memory", "Whole process"
    show("Ten times the rows: squares, K=8", header, scaling())
    header = "Rows", "Limit", "Time", "Gap"
    show("time_limit: τ=0.7, K=25, step_min=2", header, against_the_clock())
