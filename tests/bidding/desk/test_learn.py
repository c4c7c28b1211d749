"""Models in the store, and their training in the quiet hours."""

import json
from datetime import timedelta
from tempfile import mkdtemp

import pytest

from stepbid.adapters.sources.sql import SqlSource
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.errors import StoreError
from stepbid.bidding.models import learned
from tests.desks import execute, simulated, write_platform, write_settings
from tests.floor import DUE, GATE

DAY, NIGHT = timedelta(days=1), timedelta(hours=-8)
AUTO = {"model": "auto", "history_days": 45, "auctions": ["day-ahead"], "review": "never"}


@pytest.fixture
def trainings(floor, monkeypatch):
    """The times at which a model was trained. The source has no load from the future."""
    for name in "loads", "loads_at_once":

        def until_now(source, meters, start, end, read=getattr(SqlSource, name)):  # noqa: B008
            return read(source, meters, start, min(end, floor.now))

        monkeypatch.setattr(SqlSource, name, until_now)
    floor.history = simulated(DUE + 9 * DAY, days=100)
    write_platform(floor.platform, floor.history)
    times, train = [], learned.Regression.train
    monkeypatch.setattr(
        learned.Regression, "train", lambda *a: times.append(floor.now) or train(*a)
    )
    return times


def from_an_empty_store(floor):
    config = write_settings(mkdtemp(dir=floor.folder), AUTO, url=floor.platform)
    with Wiring(config, floor.clock) as wiring:
        curves = json.loads(next(run_auction(wiring.desk)).revision.draft.content)["curves"]
    return [curve["curvePoints"] for curve in curves]


def at_the_exchange(floor):
    return [curve["curvePoints"] for curve in floor.live_orders[-1]["curves"]]


def test_through_a_week_of_restarts_only_the_nights_train(floor, trainings):
    for day in range(8):
        for at in DUE + day * DAY + NIGHT, DUE + day * DAY:
            floor.start(**AUTO).tick(at)
    assert {at.time() for at in trainings} == {(DUE + NIGHT).time()}
    assert (len(set(trainings)), len(floor.live_orders)) == (2, 8)
    assert at_the_exchange(floor) == from_an_empty_store(floor)


def test_a_bid_from_kept_models_equals_one_from_an_empty_store_also_after_a_correction(
    floor, trainings, database_url
):
    store = f'[store]\nurl = "{database_url.replace("platform.db", "store.db")}"\n'
    floor.start(store, **AUTO).tick(DUE)
    assert at_the_exchange(floor) == from_an_empty_store(floor)

    floor.tick(DUE + DAY + NIGHT)
    uncorrected = from_an_empty_store(floor)
    floor.change_load(1.1, since=DUE - 20 * DAY)
    floor.start(store, **AUTO).tick(DUE + DAY)
    assert len(floor.live_orders) == 2
    assert at_the_exchange(floor) == from_an_empty_store(floor) != uncorrected


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE stepbid_models SET content = substr(content, 2) WHERE length(content)",
        "UPDATE stepbid_models SET content = 'text', day = 'day ' || day",
        "DELETE FROM stepbid_models WHERE day % 2",
        "DROP TABLE stepbid_models",
    ],
)
def test_damaged_models_cost_no_bid_and_wake_nobody(floor, trainings, damage):
    floor.start(**AUTO).tick(DUE + NIGHT)
    execute(f"sqlite:///{floor.folder}/stepbid.db", damage)
    floor.start(**AUTO).tick(DUE)
    assert (at_the_exchange(floor), floor.alerts) == (from_an_empty_store(floor), [])


def test_a_store_that_will_not_keep_the_models_costs_no_bid(floor, trainings, monkeypatch):
    def refuse(*_):
        raise StoreError("the disk is full")

    monkeypatch.setattr("stepbid.adapters.store.memories.save", refuse)
    floor.start(**AUTO).tick(DUE + NIGHT)
    floor.tick(DUE)
    assert (len(floor.live_orders), floor.alerts) == (1, [])


def test_another_instance_uses_what_one_has_learnt(floor, trainings):
    floor.start(**AUTO).tick(DUE + NIGHT)
    trainings.clear()
    floor.start(**AUTO).tick(minutes=1)
    floor.start(**AUTO).tick(DUE)
    assert (len(floor.live_orders), trainings) == (1, [])


def test_no_training_starts_just_before_a_bid_is_due(floor, trainings):
    floor.start(**AUTO).tick(DUE - timedelta(minutes=4))
    assert not trainings


def test_no_training_starts_while_any_gate_is_open(floor, trainings):
    floor.configure(**AUTO | {"transport": None})
    early = AUTO | {"name": "early", "model": "pooled", "auctions": ["ida3"]}
    floor.open(write_settings(floor.folder, AUTO, early))
    floor.tick(GATE - timedelta(hours=2, minutes=10))
    assert not trainings
    floor.tick(minutes=15)
    assert trainings


def test_a_source_that_is_down_at_night_wakes_nobody_and_is_tried_again(floor, trainings):
    execute(floor.platform, "ALTER TABLE loads RENAME TO away")
    floor.start(**AUTO).tick(DUE + NIGHT)
    assert (trainings, floor.alerts, floor.service._service.failing_jobs()) == ([], [], [])
    execute(floor.platform, "ALTER TABLE away RENAME TO loads")
    floor.tick(minutes=61)
    assert trainings


def test_refits_train_once_for_each_gate(floor, trainings):
    floor.configure(**AUTO | {"auctions": ["day-ahead", "ida1"], "max_load_mw": 50})

    def trains(at):
        floor.now = at
        assert next(run_auction(floor.desk, "ida1")).error is None
        return at in trainings

    assert trains(DUE + timedelta(hours=3, minutes=30))
    assert not trains(DUE + timedelta(hours=3, minutes=50))


def test_the_store_forgets_what_no_bid_will_need(floor, trainings):
    floor.start(**AUTO).tick(DUE - 7 * DAY)
    store = f"sqlite:///{floor.folder}/stepbid.db"
    execute(store, "UPDATE stepbid_models SET portfolio = 'gone', day = day - 40")
    floor.tick(DUE)
    assert execute(store, "SELECT DISTINCT portfolio FROM stepbid_models") == [("pumps",)]


@pytest.mark.parametrize(
    ("meter", "rows"),
    [
        ("small", "ts NOT LIKE '2026-12-18 12%'"),
        ({"key": "small", "from": "2026-12-11"}, "ts > '2026-12-11'"),
    ],
    ids=["a gap", "a joiner"],
)
def test_estimated_readings_leave_no_training_for_the_gate(floor, trainings, meter, rows):
    execute(
        floor.platform, f"INSERT INTO loads SELECT ts, 'small', mw / 50 FROM loads WHERE {rows}"
    )
    floor.configure(**AUTO, meters=["pumps", "SMALL"])
    inline = json.dumps(meter).replace('":', '" =')
    floor.config.write_text(floor.config.read_text().replace('"SMALL"', inline))
    floor.open(floor.config).tick(night := DUE + 8 * DAY + NIGHT)
    floor.tick(night - NIGHT)
    assert (len(floor.live_orders), set(trainings)) == (1, {night})
