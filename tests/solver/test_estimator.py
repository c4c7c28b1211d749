import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.isotonic import IsotonicRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import parametrize_with_checks

from stepbid.solver import SegmentedIsotonicRegression


@pytest.fixture
def rising():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 300)
    return x[:, None], np.floor(x) + rng.normal(0, 0.2, 300)


class OnFirstFeature(SegmentedIsotonicRegression):
    """scikit-learn checks with many features, and skips every check for an estimator of one."""

    def fit(self, X, y, sample_weight=None):
        features = check_array(X, estimator=self)
        super().fit(features[:, :1], y, sample_weight)
        self.n_features_in_ = features.shape[1]
        return self

    def predict(self, X):
        if not hasattr(self, "n_features_in_"):
            return super().predict(X)
        features = check_array(X, estimator=self)
        if features.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {features.shape[1]} features, but OnFirstFeature is expecting "
                f"{self.n_features_in_} features as input"
            )
        alone = SegmentedIsotonicRegression()
        vars(alone).update(vars(self), n_features_in_=1)
        return alone.predict(features[:, :1])

    def __sklearn_tags__(self):
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = False, True
        tags.regressor_tags.poor_score = True  # the signal is in the other features
        return tags


@parametrize_with_checks([OnFirstFeature(), OnFirstFeature(increasing=True, quantile=0.3)])
def test_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


@pytest.mark.parametrize("increasing", [True, False])
def test_with_steps_to_spare_it_is_isotonic_regression(rising, increasing):
    x, y = rising[0], rising[1] * (1 if increasing else -1)
    weight = np.linspace(0.1, 2, 300)
    ours = SegmentedIsotonicRegression(300, increasing=increasing).fit(x, y, weight)
    theirs = IsotonicRegression(increasing=increasing).fit(x, y, weight)
    assert ours.predict(x) == pytest.approx(theirs.predict(x))


def test_a_rising_fit_keeps_its_quantile_and_bounds(rising):
    model = SegmentedIsotonicRegression(3, increasing=True, quantile=0.8).fit(*rising)
    assert np.mean(rising[1] <= model.predict(rising[0])) == pytest.approx(0.8, abs=0.02)
    model.set_params(bounds=(0.5, 1.5)).fit(*rising)
    assert model.levels_[[0, -1]].tolist() == [0.5, 1.5]


def test_grid_search_over_a_pipeline_finds_the_steps_and_pickles(rising):
    pipeline = make_pipeline(StandardScaler(), SegmentedIsotonicRegression(increasing=True))
    grid = {"segmentedisotonicregression__max_steps": [1, 2, 3]}
    search = pickle.loads(pickle.dumps(GridSearchCV(pipeline, grid).fit(*rising)))
    assert search.predict([[0.5], [1.5], [2.5]]) == pytest.approx([0, 1, 2], abs=0.1)


def test_a_named_column_is_remembered_and_a_second_one_refused():
    table = pd.DataFrame({"price": [1, 2], "wind": [3, 4]})
    model = SegmentedIsotonicRegression().fit(table[["price"]], [2, 1])
    assert model.feature_names_in_.tolist() == ["price"]
    with pytest.raises(ValueError, match="X must have one feature"):
        model.fit(table, [2, 1])
