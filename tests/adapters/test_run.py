"""From a platform's database to files, through the command line."""

import errno
import json
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from lxml import etree

from stepbid.adapters.formats.nordpool import NordPoolJson
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids import curves
from stepbid.bidding.desk.bid import run_auction
from tests import public_data
from tests.desks import execute, simulated, write_platform, write_settings

NOW = datetime(2026, 12, 21, 9, tzinfo=UTC)
REPLAY = ("run", "--as-of", "2026-12-21T09:00:00Z", "--json")


@pytest.fixture
def platform(tmp_path):
    url = f"sqlite:///{tmp_path}/platform.db"
    write_platform(url, simulated(NOW))
    return url


@pytest.fixture
def bid(platform, tmp_path):
    """Runs the job at a set time, and returns the first portfolio's outcome."""

    def bid(*portfolios, now=NOW, day=None, as_of=None, more=""):
        with Wiring(write_settings(tmp_path, *portfolios, more=more), lambda: now) as wiring:
            return list(run_auction(wiring.desk, "day-ahead", day, as_of))[0]  # noqa: RUF015 (run them all)

    return bid


def bids(result):
    return json.loads(result.out)["bids"]


def contents(result):
    assert result.code == 0, result.err
    return [Path(path).read_bytes() for path in bids(result)[0]["files"]]


def test_the_long_day_is_the_same_from_both_databases_whatever_comes_later(
    stepbid, tmp_path, postgres_url
):
    series = public_data.table("series/de_pumping_2024_15min.csv")
    replay = "run", "--day", "2024-10-27", "--as-of", "2024-10-26T09:00:00Z", "--json"
    files = []
    for url in f"sqlite:///{tmp_path}/platform.db", postgres_url:
        write_platform(url, series)
        write_settings(tmp_path, {"max_load_mw": 9000}, url=url, more=f"[store]\nurl = '{url}'")
        files.append(contents(stepbid(*replay)))
        execute(
            url,
            "UPDATE loads SET mw = 1 WHERE ts >= '2024-10-26 09:00:00.000000+00:00'"
            if url == postgres_url
            else "UPDATE loads SET mw = 1 WHERE ts >= '2024-10-26 09:00'",
        )
        files.append(contents(result := stepbid(*replay)))
        assert bids(result)[0]["revision"] == 1

    assert all(each == files[0] for each in files)
    order = json.loads(files[0][0])
    assert len({curve["contractId"] for curve in order["curves"]}) == 100
    assert order["curves"][0]["curvePoints"][0]["price"] == -500
    assert "today's 15-minute periods" in result.err


def test_ercots_long_day_has_25_hours_and_passes_its_schema(stepbid, tmp_path):
    series = public_data.table("series/de_pumping_2024.csv")
    write_platform(f"sqlite:///{tmp_path}/platform.db", series)
    write_settings(tmp_path, {"market": "ercot"})
    result = stepbid("run", "--day", "2024-11-03", "--as-of", "2024-11-02T14:00:00Z", "--json")
    root = etree.fromstring(contents(result)[0])
    etree.XMLSchema(file=public_data.path("ercot/ErcotTransactions.xsd")).assertValid(root)
    assert len({hour.text for hour in root.iterfind(".//{*}PriceCurve/{*}startTime")}) == 25


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": "similar"},
        {"model": "pooled"},
        {"method": "heuristic"},
        {"max_steps": "auto"},
        {"quantile": 0.5},
    ],
)
def test_the_bid_recovers_the_true_response(bid, settings):
    blocks = pd.read_csv(bid(settings).files[1])
    for price, expected in (10, 30), (90, 10):
        bought = blocks[blocks.price >= price].groupby("period").quantity_mw.sum()
        assert bought.tolist() == pytest.approx([expected] * 96, abs=2.5)


def test_portfolio_settings_reach_the_fit(bid):
    def first_period(**settings):
        return bid({"model": "pooled"} | settings).revision.draft.periods[0]

    assert first_period(min_load_mw=12, max_load_mw=25.07).levels == [25, 12]
    assert first_period(max_steps=2, quantile=0.84).levels == pytest.approx([31, 11], abs=0.25)
    assert first_period(step_min=70).breakpoints == []
    assert len(first_period(max_steps="auto").levels) == 2


def test_the_same_inputs_give_no_new_revision_and_new_ones_leave_the_old_alone(bid, platform):
    first, again = bid(), bid(now=NOW + timedelta(minutes=20))
    assert (again.revision.id, again.is_new, again.files) == (1, False, first.files)
    assert bid(now=NOW + timedelta(hours=5)).revision == first.revision  # after the gate
    before = first.files[0].read_bytes()
    execute(platform, "UPDATE loads SET mw = mw + 1")
    assert bid().revision.id == 2
    assert first.files[0].read_bytes() == before


def test_going_back_to_an_earlier_bid_is_a_new_revision_but_a_replay_is_kept_apart(bid):
    assert [bid({"max_steps": steps}).revision.id for steps in (2, 3, 2)] == [1, 2, 3]
    replays = [bid({"max_steps": steps}, as_of=NOW) for steps in (2, 3, 2)]
    assert [replay.revision.id for replay in replays] == [4, 5, 4]
    assert (replays[0].revision.draft.status, replays[0].files[0].parts[-3]) == (
        "replay",
        "replays",
    )
    assert bid({"max_steps": 2}).revision.id == 3


def test_load_within_the_metering_lag_is_not_used(bid, platform):
    first = bid({"metering_lag_hours": 5})
    execute(platform, "UPDATE loads SET mw = 0 WHERE ts >= '2026-12-21 04:00'")
    assert bid({"metering_lag_hours": 5}).revision == first.revision
    assert bid({"metering_lag_hours": 4}).files[0].read_bytes() != first.files[0].read_bytes()


def test_tomorrow_is_the_markets(bid):
    late = datetime(2026, 12, 21, 0, 30, tzinfo=ZoneInfo("Europe/Berlin"))
    days = [
        bid({"market": market}, now=late).revision.draft.day.day for market in ("omie", "ercot")
    ]
    assert days == [22, 21]


@pytest.mark.parametrize(
    ("rule", "settings", "hours_later", "change"),
    [
        ("late", {"max_steps": 3}, 2, "SELECT 1"),
        ("spike", {}, 0, "UPDATE loads SET mw = 999 WHERE ts LIKE '2026-12-15 03%'"),
        ("stale", {}, 0, "DELETE FROM prices WHERE ts > '2026-12-19'"),
        ("thin", {}, 0, "DELETE FROM loads WHERE ts BETWEEN '2026-12-08' AND '2026-12-15'"),
        ("volume", {"max_daily_mwh": 600}, 0, "SELECT 1"),
        ("empty", {}, 0, "UPDATE loads SET mw = mw / 1000"),
    ],
)
def test_a_doubtful_bid_is_held_and_still_exported(
    bid, platform, rule, settings, hours_later, change
):
    assert bid().revision.draft.status == "exported"
    execute(platform, change)
    outcome = bid(settings, now=NOW + timedelta(hours=hours_later))
    assert (outcome.revision.draft.status, list(outcome.revision.draft.holds)) == ("held", [rule])
    assert [path.exists() for path in outcome.files] == [True, True]


def test_the_time_before_the_gate_is_shared_among_portfolios_and_periods(bid, monkeypatch):
    limits, fit_curve = [], curves.fit_curve

    def record(*data, time_limit, **options):
        limits.append(time_limit)
        return fit_curve(*data, **options)

    monkeypatch.setattr(curves, "fit_curve", record)
    monkeypatch.setattr(curves, "perf_counter", lambda: 0)
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    bid({}, {"name": "fans"}, now=NOW + timedelta(hours=2, seconds=-96))
    assert (limits[0], limits[95], limits[96]) == (0.25, 24, 0.5)


def test_out_of_time_there_is_still_a_bid_and_it_says_so(bid):
    outcome = bid({"time_limit_seconds": 1e-9})
    assert outcome.revision.draft.status == "exported"
    assert any("the search was cut short" in note for note in outcome.notes)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"node": "DK"}, 'no node "DK" in table prices'),
        ({"meters": ["pumps", "fans"]}, 'no meter "fans" in table loads'),
        ({"min_history_days": 30}, "too little history: 21 days"),
        ({"market": "omie", "max_steps": 26}, "max_steps is 26, but omie allows 25"),
        ({"market": "ercot", "min_load_mw": -1}, "cannot sell"),
        ({"min_load_mw": 1.01, "max_load_mw": 1.09}, "no multiple of lot"),
    ],
)
def test_one_failing_portfolio_stops_no_other(stepbid, platform, tmp_path, mistake, message):
    write_settings(tmp_path, {"name": "bad"} | mistake, {})
    result = stepbid(*REPLAY)
    assert result.code == 1
    assert [(each["status"], len(each["files"])) for each in bids(result)] == [
        ("failed", 0),
        ("replay", 2),
    ]
    (error,) = (line for line in result.err.splitlines() if line.startswith("error"))
    assert error.startswith('error: portfolio "bad": ')
    assert message in error
    assert len(list(tmp_path.glob("bids/*/*/*"))) == 3


def test_a_file_that_does_not_read_back_as_the_bid_is_never_stored(bid, tmp_path, monkeypatch):
    write = NordPoolJson.write
    monkeypatch.setattr(NordPoolJson, "write", lambda *a: write(*a).replace(b'me": ', b'me": 1'))
    assert "does not read back" in bid({"min_load_mw": 10}).error
    assert not (tmp_path / "bids").exists()


def test_a_full_disk_leaves_no_file_and_the_next_run_writes_them(bid, tmp_path, monkeypatch):
    flushes = iter([None])

    def fsync(_):
        if next(flushes, "full"):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert "No space left" in bid().error
    assert not list(tmp_path.glob("bids/*/*"))
    outcome = bid()
    assert (outcome.revision.id, sorted(tmp_path.glob("bids/*/*[!l]"))) == (
        1,
        sorted(outcome.files),
    )


def test_a_file_edited_by_hand_is_kept_aside_and_the_revision_restored(bid):
    path = bid().files[0]
    original = path.read_bytes()
    path.write_text("mine")
    assert "had been changed" in bid().notes[-1]
    assert path.read_bytes() == original
    assert [kept.read_text() for kept in path.parent.glob("*.changed-*")] == ["mine"]


@pytest.mark.parametrize("name", ["../../x", "[red]=1+1[/blue]", "ポンプ" * 33])
def test_a_name_stays_text(stepbid, platform, tmp_path, name):
    write_settings(tmp_path, {"name": name})
    assert json.loads(contents(stepbid(*REPLAY))[0])["portfolio"] == name
    assert len(list(tmp_path.glob("bids/replays/2026-12-22/*"))) == 3
    assert name[:20] in stepbid(*REPLAY[:-1]).out


def test_paths_start_at_the_settings_file(stepbid, tmp_path):
    (desk := tmp_path / "desk").mkdir()
    write_platform(f"sqlite:///{desk}/platform.db", simulated(NOW))
    assert stepbid(*REPLAY, "--config", write_settings(desk)).code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"desk"}


def test_a_market_of_ones_own_gets_its_rules_and_the_csv(bid):
    rules = "timezone = 'Europe/London'\ngate = 11:00:00\nperiod_minutes = 30\ntick = 5\nlot = 2"
    more = f"[markets.own]\n{rules}\nprice_floor = 0\nprice_cap = 900\nmax_blocks = 8"
    (path,) = bid({"market": "own"}, more=more).files
    blocks = pd.read_csv(path)
    assert (blocks.period.max(), blocks.price.max()) == (48, 900)
    assert set(blocks.price % 5) == set(blocks.quantity_mw % 2) == {0}


@pytest.mark.parametrize(
    "call", [["--day", "22.12.2026"], ["--as-of", "2026-12-21T09:00"], ["--auction", "spot"]]
)
def test_a_wrong_call_exits_2(stepbid, call):
    assert stepbid("run", *call).code == 2
