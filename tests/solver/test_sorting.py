import numpy as np
import pytest

from stepbid.solver.sorting import sort_into_groups

KEYS = {
    "smooth": lambda rng, rows: rng.normal(size=rows),
    "ticks": lambda rng, rows: rng.normal(size=rows).round(1),
    "spikes": lambda rng, rows: rng.standard_cauchy(rows) ** 3,
    "every magnitude": lambda rng, rows: 2.0 ** rng.integers(-1074, 160, rows),
    "neighbouring floats": lambda rng, rows: 1 + rng.integers(0, 3, rows) * 2.0**-52,
    "both zeros": lambda rng, rows: rng.choice([0.0, -0.0], rows),
    "falling": lambda rng, rows: -np.arange(rows, dtype=float),
}


@pytest.mark.parametrize("rows", [1, 2, 25, 3000, 120_000])
@pytest.mark.parametrize("kind", KEYS)
def test_agrees_with_numpys_stable_sort(kind, rows):
    key, row = KEYS[kind](np.random.default_rng(rows), rows), np.arange(rows, dtype=float)

    distinct, starts, first, second = sort_into_groups(key, row, -row)

    np.testing.assert_array_equal(first, np.argsort(key, kind="stable"))
    np.testing.assert_array_equal(second, -first)
    np.testing.assert_array_equal((distinct, np.diff(starts)), np.unique(key, return_counts=True))


@pytest.mark.parametrize("rows", [25, 120_000])
@pytest.mark.parametrize("last", [2.0, 3.0])
def test_a_second_column_that_is_constant_or_nearly_so(last, rows):
    key, row = np.random.default_rng(rows).normal(size=rows), np.arange(rows, dtype=float)
    column = np.append(np.full(rows - 1, 2.0), last)

    _, _, first, second = sort_into_groups(key, row, column)

    np.testing.assert_array_equal(first, np.argsort(key))
    np.testing.assert_array_equal(second, column[np.argsort(key)])
