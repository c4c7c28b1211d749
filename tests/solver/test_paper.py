import numpy as np
import pandas as pd
import pytest

from stepbid.solver import bounds, choose_steps, fit_curve
from stepbid.solver.budget import Deadline
from stepbid.solver.options import Options
from stepbid.solver.problem import Problem
from stepbid.solver.sample import Sample, checked_rows
from tests import public_data


def observations(name="realistic.csv"):
    table = public_data.table(f"paper/{name}")
    return table["price"], table["quantity"]


@pytest.mark.parametrize("number", range(40))
def test_published_error(number):
    row = public_data.table("paper/published.csv").iloc[number]
    fit = fit_curve(*observations(row.file), row.max_steps, row.method)
    assert round(fit.error) == row.error


@pytest.mark.parametrize("number", range(29))
def test_computed_optimum(number):
    row = public_data.table("paper/computed.csv").iloc[number]
    quantile = None if pd.isna(row["quantile"]) else row["quantile"]
    fit = fit_curve(*observations(row.file), row.max_steps, "exact", quantile, row.step_min)
    assert fit.error == pytest.approx(row.error, abs=6e-5)
    assert fit.optimal


@pytest.mark.parametrize(
    ("bounding", "expected"), [(bounds.isotonic, 7303.64), (bounds.relaxed, 7392.11)]
)
def test_the_papers_lower_bounds_at_eight_steps(bounding, expected):
    sample = Sample.of(*checked_rows(*observations(), None))
    problem = Problem(sample, Options.checked())
    bound = bounding(problem.loss, problem.widths.reach(), 8, Deadline(np.inf))
    groups = pd.Series(sample.load).groupby(np.repeat(sample.prices, np.diff(sample.starts)))
    within_prices = ((sample.load - groups.transform("mean")) ** 2).sum()
    assert bound.after[8, 0] + within_prices == pytest.approx(expected, abs=0.005)


def test_the_repair_for_step_min_does_not_collapse_to_one_step():
    assert fit_curve(*observations(), 6, "heuristic", step_min=8).error < 1.1 * 9456.232


def test_the_elbow_is_the_authors_choice():
    assert choose_steps(*observations()).steps == 4
