import numpy as np
import pytest
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from stepbid.solver import SegmentedIsotonicRegression, choose_steps, fit_curve


@pytest.fixture
def three_steps():
    rng = np.random.default_rng(3)
    price = rng.uniform(0, 90, 602)
    return price, 30 - 10 * (price // 30) + rng.normal(0, 1, 602)


@pytest.mark.parametrize("options", [{}, {"quantile": 0.7}, {"step_min": 11, "lot": 0.5}])
def test_each_error_is_that_of_a_fit_of_its_own(three_steps, options):
    expected = [fit_curve(*three_steps, k, **options).error for k in range(1, 8)]
    assert choose_steps(*three_steps, 7, **options).errors == pytest.approx(expected)


def test_the_elbow_finds_the_true_steps_and_follows_min_gain(three_steps):
    choice = choose_steps(*three_steps)
    assert choice.steps == len(choice.fit.curve.levels) == 3
    assert choose_steps(*three_steps, min_gain=0.9).steps == 1
    assert choose_steps(*three_steps, 5, min_gain=0).steps == 5


def test_the_elbow_stops_at_a_perfect_fit():
    assert choose_steps([1, 2, 3], [5, 5, 1]).steps == 2


@pytest.mark.parametrize("quantile", [None, 0.7])
def test_cross_validation_agrees_with_scikit_learns_time_series_split(three_steps, quantile):
    price, load = three_steps
    scoring = "neg_mean_squared_error"
    if quantile:
        scoring = make_scorer(mean_pinball_loss, alpha=quantile, greater_is_better=False)
    models = [SegmentedIsotonicRegression(k, quantile=quantile) for k in range(1, 7)]
    scores = [
        cross_val_score(m, price, load, cv=TimeSeriesSplit(5), scoring=scoring) for m in models
    ]
    expected = -100 * np.sum(scores, axis=1)

    choice = choose_steps(price, load, 6, rule="cv", quantile=quantile)

    assert choice.held_out_errors == pytest.approx(expected)
    assert choice.steps == expected.argmin() + 1


@pytest.mark.parametrize(
    ("name", "value"), [("rule", "knee"), ("min_gain", 2), ("folds", 0), ("folds", 3)]
)
def test_bad_input_names_its_argument(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        choose_steps([1, 2, 3], [3, 2, 1], **{"rule": "cv", name: value})
