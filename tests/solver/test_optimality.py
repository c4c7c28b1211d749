import numpy as np
import pytest
from hypothesis import given, settings
from sklearn.cluster import AgglomerativeClustering
from sklearn.isotonic import IsotonicRegression

from stepbid.solver import bounds, choose_steps, fit_curve, level_ranges
from stepbid.solver.budget import Deadline
from stepbid.solver.coarse_paths import CoarsePaths
from stepbid.solver.level_grid import Grid
from stepbid.solver.options import Options
from stepbid.solver.problem import Problem
from stepbid.solver.sample import Sample, checked_rows
from tests.solver.oracle import (
    least_error,
    least_quantile_errors,
    loss_of,
    small_problems,
    wide_enough,
)


def close_to(value):
    return pytest.approx(value, rel=1e-9, abs=1e-9)


def assert_feasible(fit, price, load, max_steps, quantile, step_min, weights, bounds, lot):
    breakpoints, levels = fit.curve.breakpoints, fit.curve.levels
    seen = np.array(price)[np.array(weights) > 0]
    assert len(levels) == len(breakpoints) + 1 <= max_steps
    assert (np.diff(levels) < 0).all()
    assert (np.diff(breakpoints) > 0).all()
    assert set(breakpoints) <= set(seen)
    assert wide_enough([seen.min(), *breakpoints, seen.max()], step_min)
    assert bounds[0] is None or levels.min() >= bounds[0]
    assert bounds[1] is None or levels.max() <= bounds[1]
    assert lot is None or levels / lot == close_to(np.round(levels / lot))
    assert fit.error == close_to(loss_of(load - fit.curve(price), weights, quantile))


def searched(bounding, price, load, max_steps, weights, **options):
    """The label search alone, with no shortcut before it."""
    problem = Problem(Sample.of(*checked_rows(price, load, weights)), Options.checked(**options))
    max_steps = min(max_steps, problem.widths.most_steps())
    best = problem.first_answer(1)
    if max_steps > 1:
        problem.search(best, max_steps, Deadline(np.inf), bounding)
    return best.fit()


@settings(max_examples=1500)
@given(small_problems())
def test_exact_agrees_with_brute_force(problem):
    fit = fit_curve(**problem)
    assert_feasible(fit, **problem)
    assert fit.error == close_to(least_error(**problem))
    assert (fit.optimal, fit.gap, fit.lower_bound) == (True, 0, fit.error)


@pytest.mark.parametrize("cut_short", [{"method": "heuristic"}, {"time_limit": 0}])
@settings(max_examples=400)
@given(small_problems())
def test_an_unproven_fit_is_feasible_and_brackets_the_optimum(cut_short, problem):
    fit, optimum = fit_curve(**problem, **cut_short), least_error(**problem)
    assert_feasible(fit, **problem)
    assert fit.lower_bound - 1e-9 <= optimum <= fit.error + 1e-9


@pytest.mark.parametrize(
    "bounding", [bounds.tilted, bounds.unbounded, bounds.isotonic, bounds.relaxed]
)
@settings(max_examples=300)
@given(small_problems())
def test_the_label_search_agrees_with_brute_force_under_every_bound(bounding, problem):
    fit = searched(bounding, **problem)
    assert_feasible(fit, **problem)
    assert fit.error == close_to(least_error(**problem))


@pytest.mark.parametrize("seed", range(60))
def test_shortcuts_and_tilted_bound_agree_with_the_plain_search_on_larger_samples(seed):
    rng = np.random.default_rng(seed)
    price = rng.normal(30, 10, 150).round(seed % 2)
    problem = {
        "price": price,
        "load": np.maximum(0, 40 - price + rng.normal(0, rng.choice([0.5, 8]), 150)).round(1),
        "weights": np.exp(-rng.exponential(rng.choice([0.1, 12]), 150)),
        "max_steps": int(rng.integers(2, 12)),
        "quantile": [None, 0.3, 0.85][seed % 3],
        "step_min": rng.choice([0, 2, 5]),
        "lot": [None, 0.5, 3][seed // 3 % 3],
    }
    assert fit_curve(**problem).error == close_to(searched(bounds.unbounded, **problem).error)


@pytest.mark.parametrize("seed", range(40))
def test_quantile_optima_agree_with_a_table_of_every_price_and_level(seed):
    # Many steps on noisy data: the cuts inside isotonic blocks decide these.
    rng = np.random.default_rng(seed)
    price = np.arange(400)
    load = (rng.choice([2, 10, 40]) * -price / 400 + rng.standard_t(3, 400)).round(1 + seed % 3)
    quantile, weights = rng.choice([0.2, 0.5, 0.9]), rng.choice([1, 1 + seed % 5], 400)

    errors = [fit_curve(price, load, k, "exact", quantile, 0, weights).error for k in range(1, 21)]

    assert errors == close_to(least_quantile_errors(price, load, weights, quantile, 20))


_SHAPES = {
    "plain": lambda load, rng: load,
    "often zero": lambda load, rng: np.maximum(load, 0),
    "skewed": lambda load, rng: np.exp(load / 8),
    "a jump": lambda load, rng: load + 1000 * (np.arange(len(load)) < 90),
    "almost equal": lambda load, rng: load.round() * (1 + 2e-16 * rng.integers(0, 4, len(load))),
    "tiny": lambda load, rng: load * 1e-200,
}


@pytest.mark.parametrize("coarse", [1, 4, 15, 60])
@pytest.mark.parametrize("shape", _SHAPES)
def test_quantile_optima_hold_however_few_the_coarse_levels(shape, coarse, monkeypatch):
    monkeypatch.setattr(level_ranges, "_coarse_count", lambda steps: coarse)
    rng = np.random.default_rng([coarse, *shape.encode()])
    for noise in 0, 0.5, 3, 15:
        price = np.sort(rng.normal(0, 10, 250)).round(rng.choice([0, 3]))
        load = _SHAPES[shape](rng.normal(-price, noise), rng)
        weights = np.exp(-rng.exponential(rng.choice([0, 1, 8]), 250))
        quantile = rng.choice([0.02, 0.5, 0.7])

        choice = choose_steps(price, load, 10, quantile=quantile, weights=weights)

        least = least_quantile_errors(price, load, weights, quantile, 10)
        assert choice.errors == pytest.approx(least, rel=1e-9, abs=1e-12 * least[0])


@pytest.mark.parametrize("steps", [2, 8, 25])
def test_the_coarse_levels_leave_each_step_few_of_the_levels(steps):
    rng = np.random.default_rng(steps)
    price = rng.uniform(0, 60, 5000)
    sample = Sample.of(price, rng.normal(-price, 2), np.ones(5000))
    grid = Grid.of(sample, 0.7)
    paths = CoarsePaths(grid, Problem(sample, Options.checked(quantile=0.7)).loss.isotonic)

    ranges = level_ranges.ranges_of_optimum(grid, paths, steps, Deadline(np.inf))

    assert np.mean(ranges.last_rank - ranges.first_rank) < len(grid.levels) / 4


@pytest.mark.parametrize("step_min", [1, 3, 6, 12])
def test_the_repair_for_step_min_is_no_worse_than_the_papers(step_min):
    rng = np.random.default_rng(step_min)
    price = rng.normal(30, 10, 500)
    load = 100 - 40 / (1 + np.exp(30 - price)) + rng.normal(0, 3, 500)
    fewer_and_fewer = (fit_curve(price, load, k, "heuristic") for k in range(8, 0, -1))
    papers = next(
        fit
        for fit in fewer_and_fewer
        if wide_enough([price.min(), *fit.curve.breakpoints, price.max()], step_min)
    )
    assert fit_curve(price, load, 8, "heuristic", step_min=step_min).error <= papers.error


@pytest.mark.parametrize("steps", [2, 5, 9])
def test_the_heuristic_is_wards_clustering_of_the_isotonic_curve(steps):
    rng = np.random.default_rng(steps)
    price = np.sort(rng.uniform(0, 60, 400))
    load = 100 - price + rng.normal(0, 6, 400)
    isotonic = IsotonicRegression(increasing=False).fit_transform(price, load)
    chain = np.eye(400, k=1) + np.eye(400, k=-1)
    cluster = AgglomerativeClustering(steps, connectivity=chain).fit_predict(isotonic[:, None])

    fit = fit_curve(price, load, steps, method="heuristic")

    assert fit.curve(price) == close_to([load[cluster == c].mean() for c in cluster])
    assert fit.lower_bound == close_to(((load - isotonic) ** 2).sum())
    assert fit.gap == close_to(fit.error / fit.lower_bound - 1)
    assert not fit.optimal


def test_optima_that_split_an_isotonic_block():
    load = [16, 13, 13, 13, 9, 0, 12, 9, 3, 4]
    assert fit_curve(range(1, 11), load, 2, quantile=0.5).error == 12.5
    assert fit_curve([3, 6, 14], [32, 38, 3], 2, step_min=3).error == 612.5


def test_loads_that_differ_only_by_rounding_do_not_hide_the_optimum():
    load = [0.1 * 7, 0.1 * 3, 0.6, 0.1 * 6, 0.3]
    assert fit_curve(range(5), load, 2, quantile=0.5).error == close_to(0.2)
