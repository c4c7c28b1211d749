import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pandas as pd
import pytest

from stepbid.solver import StepbidError, budget, fit_curve, problem


@pytest.fixture
def noisy():
    rng = np.random.default_rng(1)
    price = rng.normal(30, 10, 600).round(1)
    return price, 80 - price + rng.normal(0, 5, 600)


@pytest.fixture(params=[None, 0.7])
def quantile(request):
    return request.param


def steps(fit):
    return fit.curve.breakpoints.tolist(), fit.curve.levels.tolist()


def test_a_step_includes_its_breakpoint_and_the_curve_is_flat_beyond_the_data():
    curve = fit_curve([-20, 0, 30], [12, 10, 8], 3).curve
    assert curve([-1e9, -0.01, 0, 29.99, 30, np.inf]).tolist() == [12, 12, 10, 10, 8, 8]
    assert curve(0) == 10
    assert np.isnan(curve(np.nan))


def test_zero_and_negative_prices_are_data():
    fit = fit_curve([-20, 0, 30], [12, 10, 8], 3)
    assert (fit.curve.levels.tolist(), fit.error) == ([12, 10, 8], 0)


def test_equal_prices_share_a_step():
    assert steps(fit_curve([1, 1, 2], [4, 4, 10])) == ([], [6])


def test_row_order_does_not_matter(noisy, quantile):
    price, load = noisy
    order = np.random.default_rng(0).permutation(600)
    fit, shuffled = (fit_curve(price[o], load[o], quantile=quantile) for o in (..., order))
    assert shuffled.curve(price) == pytest.approx(fit.curve(price))


def test_whole_weights_equal_repeated_rows(noisy, quantile):
    weights = np.random.default_rng(0).integers(0, 4, 600)
    weighted = fit_curve(*noisy, quantile=quantile, weights=weights, step_min=4)
    repeated = fit_curve(*(c.repeat(weights) for c in noisy), quantile=quantile, step_min=4)
    assert weighted.error == pytest.approx(repeated.error)


def test_one_row_one_price_and_constant_load(quantile):
    assert steps(fit_curve([5], [0.3], quantile=quantile)) == ([], [0.3])
    assert steps(fit_curve([5] * 3, [1, 2, 9], quantile=quantile)) == ([], [9 if quantile else 4])
    constant = fit_curve(range(50), [0.1] * 50, quantile=quantile, weights=np.arange(1, 51) / 7)
    assert (steps(constant), constant.error, constant.gap) == (([], [0.1]), 0, 0)


@pytest.mark.parametrize("step_min", [0, 5])
def test_a_large_load_with_tiny_changes_fits_like_the_changes_alone(noisy, quantile, step_min):
    price, load = noisy
    large = 1e6 + load / 4000
    fit = fit_curve(price, large, quantile=quantile, step_min=step_min)
    small = fit_curve(price, large - 1e6, quantile=quantile, step_min=step_min)
    assert fit.error == pytest.approx(small.error, rel=1e-7)


@pytest.mark.parametrize("step_min", [0, 0.1])
def test_a_fit_drowned_in_rounding_claims_no_proof(noisy, step_min):
    price, load = np.append(noisy[0], -50), np.append(noisy[1], 1e12)
    fit = fit_curve(price, load, 8, step_min=step_min)
    reachable = fit_curve(*noisy, 7, step_min=step_min).error  # with a step for the huge load
    assert 0 < fit.lower_bound <= reachable
    assert not fit.optimal


@pytest.mark.parametrize(("time_limit", "cells"), [(60, 10**9), (None, 1)])
def test_under_a_limit_the_heuristic_too_merges_only_a_thin_sample(
    noisy, monkeypatch, time_limit, cells
):
    rows, heuristic = [], problem.Heuristic
    fit_curve(*noisy, time_limit=60)  # compiles
    monkeypatch.setattr(problem, "_QUICK_ROWS", 200)
    monkeypatch.setattr(budget, "MAX_CELLS", cells)
    monkeypatch.setattr(
        problem,
        "Heuristic",
        lambda loss, w: rows.append(len(loss.sample.load)) or heuristic(loss, w),
    )
    fit_curve(*noisy, method="heuristic", time_limit=time_limit)
    assert rows == [200]


def test_prices_of_very_different_size_stay_apart():
    fit = fit_curve([3e-30, 1e-30, 2e-30, 1e30], [7, 9, 8, 1])
    assert steps(fit) == ([2e-30, 3e-30, 1e30], [9, 8, 7, 1])


def test_widths_and_lots_are_read_as_decimals():
    assert steps(fit_curve([0.1, 0.3, 0.5], [9, 1, 1], step_min=0.2)) == ([0.3], [9, 1])
    assert steps(fit_curve([1, 2], [9, -0.04], bounds=(None, 0.3), lot=0.1)) == ([2], [0.3, 0])
    assert steps(fit_curve([1, 2], [10.04, 10.01], lot=0.1)) == ([], [10])


def test_the_gap_is_infinite_when_only_the_bound_is_zero():
    assert fit_curve([1, 2, 3], [9, 5, 0], 2, "heuristic").gap == math.inf


def test_inputs_may_be_read_only_and_are_left_unchanged(noisy, quantile):
    table = pd.DataFrame(
        {"price": noisy[0], "load": noisy[1], "weight": 1}, index=range(600, 0, -1)
    )
    before = table.copy()
    fit = fit_curve(table.price, table.load.to_numpy(), quantile=quantile, weights=table.weight)
    assert table.equals(before)
    assert steps(pickle.loads(pickle.dumps(fit))) == steps(fit_curve(*noisy, quantile=quantile))


def test_threads_do_not_disturb_each_other(noisy, quantile):
    def fit(k):
        return steps(fit_curve(*noisy, k, quantile=quantile, step_min=3))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(1, 13))) == [fit(k) for k in range(1, 13)]


def test_wherever_time_runs_out_the_certificate_holds(noisy, quantile, monkeypatch):
    options = {"quantile": quantile, "step_min": 6}
    optimum = fit_curve(*noisy, **options).error
    fit_curve(*noisy, **options, time_limit=1)  # compile on the real clock
    ticks = count()
    monkeypatch.setattr(budget, "perf_counter", lambda: next(ticks))

    fits = []
    for limit in range(3, 150):
        started = next(ticks)
        fits.append(fit_curve(*noisy, **options, time_limit=limit))
        assert next(ticks) - started - 1 <= limit  # one of those ticks was ours

    assert all(fit.lower_bound <= optimum * (1 + 1e-12) for fit in fits)
    assert all(fit.error == pytest.approx(optimum) for fit in fits if fit.optimal)
    assert [fit.gap for fit in fits] == sorted((fit.gap for fit in fits), reverse=True)
    assert len({fit.gap for fit in fits}) > 2
    assert (fits[0].optimal, fits[-1].optimal) == (False, True)


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_LABELS"])
def test_past_the_memory_budget_the_answer_is_unproven(noisy, quantile, monkeypatch, limit):
    optimum = fit_curve(*noisy, quantile=quantile, step_min=6).error
    monkeypatch.setattr(budget, limit, 1)
    fit = fit_curve(*noisy, quantile=quantile, step_min=6)
    assert 0 < fit.lower_bound < optimum <= fit.error
    assert not fit.optimal


def test_a_large_sample_out_of_time_gets_a_good_curve_from_a_thin_one(noisy, quantile, monkeypatch):
    monkeypatch.setattr(problem, "_QUICK_ROWS", 200)
    fit = fit_curve(*noisy, quantile=quantile, step_min=3, time_limit=0)
    optimum = fit_curve(*noisy, quantile=quantile, step_min=3).error
    assert fit.lower_bound < optimum <= fit.error < 1.3 * optimum
    assert np.diff([noisy[0].min(), *fit.curve.breakpoints, noisy[0].max()]).min() >= 3


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("price", [1, np.nan]),
        ("price", []),
        ("price", [[1, 2]]),
        ("price", ["cheap", "dear"]),
        ("price", np.ma.array([1, 2], mask=[0, 1])),
        ("load", [np.inf, 1]),
        ("load", [1, None]),
        ("load", [1e200, 1]),
        ("load", [1j, 1]),
        ("load", [1, 2, 3]),
        ("weights", [1, -1]),
        ("weights", [0, 0]),
        ("weights", [1]),
        ("weights", [1, np.nan]),
        ("max_steps", 0),
        ("max_steps", 2.5),
        ("max_steps", True),
        ("method", "fast"),
        ("quantile", 0),
        ("quantile", 1),
        ("quantile", np.nan),
        ("quantile", "0.5"),
        ("step_min", -1),
        ("step_min", np.inf),
        ("bounds", (2, 1)),
        ("bounds", 5),
        ("bounds", (0.01, 0.09)),
        ("lot", 0),
        ("time_limit", -1),
    ],
)
def test_bad_input_names_its_argument(name, value):
    with pytest.raises(ValueError, match=f"^{name} ") as raised:
        fit_curve(**{"price": [1, 2], "load": [2, 1], "lot": 0.1, name: value})
    assert isinstance(raised.value, StepbidError)
