"""`stepbid import`, and `stepbid check` on what it may get wrong."""

import json
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from stepbid.adapters.store import history
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.errors import StoreError
from tests import public_data
from tests import standard_files as standard
from tests.desks import simulated, write_platform, write_settings

NOW = datetime(2026, 12, 21, 9, tzinfo=UTC)
QUARTERS = [f"2026-12-20T00:{minute:02}Z" for minute in (0, 15, 30, 45)]


@pytest.fixture
def load(stepbid, tmp_path, database_url):
    write_settings(tmp_path, {"source": "imported"}, more=f"[store]\nurl = '{database_url}'")

    def load(header, rows, *options):
        Path("f.csv").write_text("\n".join([header, *rows]))
        return stepbid("import", "f.csv", *options)

    return load


def stored(method, *keys):
    with Wiring(Path("stepbid.toml")) as wiring:
        found = getattr(wiring.sources["imported"], method)(*keys, NOW - timedelta(days=9), NOW)
    return list(zip((found.end - found.start) // 60, found.value.tolist(), strict=True))


def counts(result):
    assert result.code == 0, result.err
    return result.out.split()[-3:]


def test_importing_again_changes_nothing_and_a_correction_is_reported(load):
    rows = [f"{time},{kwh}" for time, kwh in zip(QUARTERS, (2500, 500, "", 1000), strict=True)]
    assert counts(load("time,Energy [kWh]", rows, "--name", "pumps")) == ["3", "0", "0"]
    assert counts(load("time,Energy [kWh]", rows, "--name", "pumps")) == ["0", "3", "0"]
    assert stored("loads", "pumps") == [(15, 10), (15, 2), (15, 4)]

    rows = [f"{time},{mw}" for time, mw in zip(QUARTERS, ("", 3, 7, 4), strict=True)]
    corrected = load("time,MW", rows, "--name", "pumps")
    assert counts(corrected) == ["1", "1", "1"]
    assert "2026-12-20 00:15 UTC from 2 to 3" in corrected.err
    assert stored("loads", "pumps") == [(15, 10), (15, 3), (15, 7), (15, 4)]
    assert (
        counts(load("time,MW", [f"{QUARTERS[0]},6"], "--name=pumps", "--interval-minutes=60"))[2]
        == "4"
    )
    assert stored("loads", "pumps") == [(60, 6)]


def test_long_and_wide_files_give_a_series_for_each_key(load):
    long = [
        f"{time},{node},{n}" for time in QUARTERS[:2] for n, node in enumerate(["DE", "x'; --"])
    ]
    counts(load("time,node,ct/kWh", long, "--key", "node"))
    wide = [f"{time},5,6" for time in QUARTERS[:2]]
    counts(load("time,DE,FR", wide, "--value=DE", "--value=FR", "--series=up-prices"))
    assert stored("prices", "x'; --") == [(15, 10)] * 2
    assert stored("imbalance_prices", "up", "FR") == [(15, 6)] * 2


def test_an_import_is_all_or_nothing(load, monkeypatch):
    insert = history._insert

    def fail_on_the_second(connection, rows):
        if rows[0][1] == "b":
            raise StoreError("the disk is full")
        insert(connection, rows)

    rows = [f"{time},{meter},1" for time in QUARTERS for meter in "ab"]
    with monkeypatch.context() as patch:
        patch.setattr(history, "_insert", fail_on_the_second)
        assert load("time,meter,MW", rows, "--key", "meter").code == 1
    assert counts(load("time,meter,MW", rows, "--where", "meter=a")) == ["4", "0", "0"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("TOTAL", [], "with --series"),
        ("TOTAL", ["--series=loads"], "names no unit"),
        ("ImbalancePriceEUR", [], "with --series"),
        ("SpotPriceDKK", ["--name=DE"], 'in DKK, but "pumps" bids in EUR'),
        ("MW", ["--series=prices"], "no unit of prices"),
        ("MW", ["--unit=horses"], "is not a unit"),
    ],
)
def test_what_a_file_holds_is_never_guessed(load, name, options, message):
    result = load(f"time,{name}", [f"{time},1" for time in QUARTERS], *options)
    assert (result.code, message in result.err) == (1, True)


def test_a_standard_says_what_it_holds_and_in_which_unit(load):
    prices = standard.market_document(standard.time_series({1: 80}, hours=2))
    assert load(prices, [], "--name=DE").out.split()[-11:-9] == ["prices", "DE"]
    counts(
        load(
            standard.mscons(standard.quantities({NOW - timedelta(hours=1): 500})), [], "--key=meter"
        )
    )
    assert stored("loads", "DE1") == [(15, 2)]


def test_a_series_is_listed_and_removed(load, stepbid):
    assert "Nothing has been imported" in stepbid("imported", "list").out
    rows = [f"{time},1" for time in QUARTERS]
    for unit, name in ("MW", "pumps"), ("MW", "DE"), ("EUR/MWh", "DE"):
        counts(load(f"time,{unit}", rows, "--name", name))
    assert re.search(r"loads +pumps +2026-12-20 00:00 UTC .* 4", stepbid("imported", "list").out)

    assert 'did you mean "pumps"' in stepbid("imported", "remove", "pump").err
    assert "pick one with --series" in stepbid("imported", "remove", "DE").err
    assert "4 intervals" in stepbid("imported", "remove", "DE", "--series=loads").out
    assert stepbid("imported", "remove", "pumps").code == 0
    assert json.loads(stepbid("imported", "list", "--json").out) == [
        {
            "series": "prices",
            "name": "DE",
            "from": "2026-12-20T00:00:00+00:00",
            "to": "2026-12-20T01:00:00+00:00",
            "intervals": 4,
        }
    ]


@pytest.mark.parametrize("unit", ["kWh", "kW"])
def test_a_running_total_becomes_load_also_across_a_reset(load, unit):
    times = [f"2026-12-20T{n // 4:02}:{n % 4 * 15:02}Z" for n in range(6)]
    totals = 50_000_000, 50_000_500, 50_001_500, 250, 1000, 1250
    rows = [f"{time},{total}" for time, total in zip(times, totals, strict=True)]
    result = load(f"time,{unit}", rows, "--name=pumps", "--cumulative")
    assert "at a reset of the register" in result.err
    assert stored("loads", "pumps") == [(15, 2), (15, 4), (15, 3), (15, 1)]


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "2026-12-20T0{1}:00Z"),
        ("end", "2026-12-20T0{1}:00Z"),
        ("start,end", "2026-12-20T0{0}:00Z,2026-12-20T0{1}:00Z"),
        ("date,hour ending", "2026-12-20,{1}"),
    ],
)
def test_a_total_is_read_at_its_time_or_at_the_end_of_its_interval(load, header, time):
    rows = [f"{time.format(n, n + 1)},{total}" for n, total in enumerate((10, 12, 17))]
    result = load(f"{header},kWh", rows, "--cumulative", "--preview", "--timezone=UTC")
    assert result.out.split()[1:] == ["2026-12-20T01:00:00Z,2", "2026-12-20T02:00:00Z,5"]


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_late_stamps_of_two_meters_are_read_as_if_on_time(load, minutes):
    def preview(most_seconds):
        first, berlin = datetime(2026, 10, 24, 20, tzinfo=UTC), ZoneInfo("Europe/Berlin")
        rows = []
        for n in range(200):
            time = first + timedelta(minutes=n // 2 * minutes, seconds=n * 7 % (most_seconds + 1))
            rows.append(f"{time.astimezone(berlin):%F %T},m{n % 2},{n}")
        return load("time,meter,kWh", rows, "--key=meter", f"--timezone={berlin}", "--preview").out

    assert preview(59) == preview(0)
    assert len(preview(59).split()) == 201


def test_rows_that_are_seconds_apart_keep_their_times(load):
    times = [f"2026-12-20T00:{n // 3:02}:{n % 3 * 20:02}Z" for n in range(30)]
    result = load("time,kW", [f"{time},1" for time in times], "--preview")
    assert result.out.split()[1:] == [f"{time},1" for time in times]


def test_scale_multiplies_every_value(load):
    rows = [f"{time},{mw}" for time, mw in zip(QUARTERS, (-1, 0, -3, 2), strict=True)]
    counts(load("time,MW", rows, "--name=pumps", "--scale", "-2"))
    assert stored("loads", "pumps") == [(15, 2), (15, 0), (15, 6), (15, -4)]
    assert [load("time,MW", rows, f"--scale={bad}").code for bad in (0, "nan")] == [2, 2]


def test_what_is_no_running_total_is_refused(load):
    rows = [f"2026-12-20T{hour:02}:00Z,{hour % 2}" for hour in range(24)]
    assert "no running total" in load("time,kWh", rows, "--cumulative").err
    assert "a price is no running total" in load("time,EUR/MWh", rows[:2], "--cumulative").err


def test_the_manual_takes_two_smard_files_to_a_bid_for_the_long_day(stepbid):
    exports = public_data.path("exports")
    Path("prices.csv").symlink_to(next(exports.glob("smard_Gross*")))
    Path("consumption.csv").symlink_to(next(exports.glob("smard_Real*")))
    page = (Path(__file__).parents[2] / "docs/files.md").read_text("utf-8")
    for command in re.search(r"```sh\n(.*?)```", page, re.S)[1].splitlines():
        result = stepbid(*shlex.split(command, comments=True)[1:])
        assert result.code == 0, result.err
    (order,) = Path("bids").rglob("*.json")
    curves = json.loads(order.read_bytes())["curves"]
    assert (len(curves), stepbid("verify", order).code) == (100, 0)
    assert 500 < max(curve["curvePoints"][0]["volume"] for curve in curves) < 9000


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda rows: rows, None),
        (lambda rows: rows.assign(load=rows.load.sample(frac=1, random_state=0).to_numpy()), None),
        (lambda rows: rows.assign(price=rows.price / 1000), "looks like one per kWh"),
        (lambda rows: rows.assign(load=rows.load * 1000), "looks like kW"),
        (lambda rows: rows.assign(load=rows.load.shift(1)), "the price of 1 hour earlier"),
        (
            lambda rows: rows.assign(time=rows.time + timedelta(hours=1)),
            "the prices end at 01:00 CET",
        ),
    ],
)
def test_check_flags_a_likely_mistake_of_unit_or_zone(stepbid, tmp_path, change, warning):
    rows = simulated(NOW + timedelta(hours=14)).drop([100, 101, 102, 300])
    write_platform(f"sqlite:///{tmp_path}/platform.db", change(rows))
    write_settings(tmp_path, {"max_load_mw": 50})
    out = stepbid("check", "--as-of", NOW.isoformat()).out
    assert "2 gaps; the longest is 3 hours" in out
    assert "the newest pair is 0.0 hours old" in out
    assert warning in out if warning else "warn" not in out
