"""A bid from kept models must equal one from none, whatever has happened since they were kept."""

import json
import zlib
from collections import Counter
from datetime import timedelta

import lightgbm
import numpy as np
import pytest

from stepbid.bidding.bids.curves import fit_day
from stepbid.bidding.models import learned, memory, trees
from stepbid.bidding.models.responses import days_since_training
from tests.desks import simulated
from tests.models import DAY, END, knowledge

SERIES = simulated(END, days=125)
SERIES["load"] += np.linspace(0, 9, len(SERIES)) - SERIES.price / 20


@pytest.fixture
def trainings(monkeypatch):
    trained, train = [], learned.Regression.train
    monkeypatch.setattr(learned.Regression, "train", lambda *a: trained.append(1) or train(*a))
    return trained


@pytest.fixture(scope="module")
def kept():
    bid(SERIES, kept := {})
    return kept


def bid(series, kept, **options):
    options = {"history_days": 50} | options
    fits, choice = fit_day(*knowledge(series, **options), seconds=np.inf, memory=kept)
    assert not choice.fell_back
    return [(fit.curve.levels.tolist(), fit.curve.breakpoints.tolist()) for fit in fits], choice


def models_in(kept):
    models = [each for (what, _), each in kept.items() if what.startswith(("boosted", "linear"))]
    assert len(models) > 3
    return models


def test_day_after_day_it_bids_as_from_nothing_and_trains_once_a_week(trainings):
    kept, counts = {}, []
    for day in (DAY + timedelta(days=n) for n in range(8)):
        trainings.clear()
        from_kept = bid(SERIES, kept, day=day)
        counts.append(len(trainings))
        assert from_kept == bid(SERIES, {}, day=day)
    assert counts[1:].count(0) == 6


@pytest.mark.parametrize("column", ["load", "price"])
@pytest.mark.parametrize("days_ago", [1, 2, 9, 30, 45, 70, 88])
def test_one_corrected_value_of_any_age_gives_the_bid_of_an_empty_memory(kept, column, days_ago):
    corrected, row = SERIES.copy(), -24 * (10 + days_ago) + 4
    corrected.loc[corrected.index[row], column] += 25
    fresh = bid(corrected, {})
    assert bid(corrected, dict(kept)) == fresh
    assert fresh != bid(SERIES, dict(kept))


@pytest.mark.parametrize(
    "change",
    [
        {"history_days": 40},
        {"holidays": "none"},
        {"metering_lag_hours": 30},
        {"max_load_mw": 35},
        {"quantile": 0.7},
        {"features": {"heating": np.sin(np.arange(len(SERIES)) / 50)}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_other_settings_give_the_bid_of_an_empty_memory(kept, change):
    assert bid(SERIES, dict(kept), **change) == bid(SERIES, {}, **change)


def test_a_gap_that_is_filled_late_gives_the_bid_of_an_empty_memory(kept):
    bid(SERIES.drop(SERIES.index[-24 * 22 : -24 * 20]), with_a_gap := {})
    assert bid(SERIES, with_a_gap) == bid(SERIES, dict(kept))


@pytest.mark.parametrize(
    "damage",
    [
        lambda values: [each[:-1] for each in values],
        lambda values: [each[:20] + bytes([each[20] ^ 1]) + each[21:] for each in values],
        lambda values: [b""] * len(values),
        lambda values: [*values[1:], values[0]],
    ],
    ids=["cut", "one bit", "empty", "swapped"],
)
def test_what_is_damaged_is_made_again(kept, damage):
    damaged = dict(zip(kept, damage(list(kept.values())), strict=True))
    assert bid(SERIES, damaged) == bid(SERIES, dict(kept))
    assert damaged == kept


def test_what_another_version_kept_is_made_again(kept, trainings, monkeypatch):
    bid(SERIES, dict(kept))
    assert not trainings
    monkeypatch.setattr(memory, "version", lambda: "another")
    bid(SERIES, dict(kept))
    assert len(trainings) == len(models_in(kept))


def test_a_model_is_kept_as_numbers_alone(kept):
    for sealed in models_in(kept):
        line, _, floats = zlib.decompress(sealed[16:]).partition(b"\n")
        assert 8 * sum(json.loads(line).values()) == len(floats)


def test_each_day_of_the_week_trains_a_seventh_of_the_portfolios():
    days = Counter(days_since_training(f"pumps {number}", 20_000) for number in range(1000))
    assert 110 < min(days.values()) < max(days.values()) < 175
    assert len(days) == 7


def test_the_kept_trees_answer_as_lightgbm_does():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(2000, 4)).round(1)
    load = np.sin(design).sum(axis=1) + 3 * (is_missing := rng.random(2000) < 0.2)
    design[is_missing, 2] = np.nan
    booster = lightgbm.train({"verbose": -1}, lightgbm.Dataset(design, load), 30)

    asked = np.repeat(rng.normal(size=(200, 1, 4)).round(1), 9, axis=1)
    asked[..., :2] += np.sort(rng.normal(size=(200, 9, 2)), axis=1)
    asked[::3, :, 2] = asked[::5, :, 3] = np.nan  # the last column lacked nothing in training
    ours = trees.predict({"centre": 0, "scale": 1, **trees.nodes_of(booster)}, asked)
    assert ours.ravel() == pytest.approx(booster.predict(asked.reshape(-1, 4)), abs=1e-12)
