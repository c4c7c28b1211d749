import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from tests.desks import simulated, write_platform, write_settings

ROWS = "price,load\n10,9\n20,11\n30,4\n40,2\n"


def test_the_demo_bids_for_tomorrow_and_can_be_run_again(stepbid):
    for _ in range(2):
        result = stepbid("demo")
        assert result.code == 0
    tomorrow = datetime.now(ZoneInfo("Europe/Berlin")).date() + timedelta(days=1)
    assert "not real" in result.err
    assert result.out.count(f"{tomorrow}   accepted") == 2
    order, _ = (line for line in result.out.splitlines() if line.endswith("nordpool.json"))
    assert len(json.loads(Path(order).read_text())["curves"]) >= 92
    assert len(json.loads(Path("stepbid-demo/practice-exchange.json").read_text())) == 2
    assert stepbid("check", "--config", "stepbid-demo/stepbid.toml").code == 0
    assert "less than a flat bid's" in result.out
    (month,) = json.loads(stepbid("results", "-c", "stepbid-demo/stepbid.toml", "--json").out)[
        "portfolios"
    ]
    assert (month["days"], month["incomplete_days"], month["operators_saved_cost"] < 0) == (
        30,
        0,
        True,
    )


def test_the_demo_leaves_someone_elses_folder_alone(stepbid):
    Path("stepbid-demo").mkdir()
    Path("stepbid-demo/platform.db").write_text("precious")
    assert stepbid("demo").code == 1
    assert Path("stepbid-demo/platform.db").read_text() == "precious"


def test_init_writes_settings_that_work_and_never_overwrites(stepbid):
    stepbid("demo")
    assert stepbid("init").code == 0
    assert "there is no file" in stepbid("check").err
    Path("stepbid-demo/platform.db").rename("platform.db")
    assert stepbid("run").code == 0
    Path("stepbid.toml").write_text("mine")
    assert (stepbid("init").code, Path("stepbid.toml").read_text()) == (1, "mine")


def test_check_reports_coverage_and_each_failure(stepbid, tmp_path):
    series = simulated(datetime(2026, 12, 21, tzinfo=UTC), days=10)
    write_platform(f"sqlite:///{tmp_path}/platform.db", series.drop(range(24, 96)))
    write_settings(tmp_path, {}, {"name": "b", "node": "FR"}, more="positions = { table = 'held' }")
    result = stepbid("check", "--as-of", "2026-12-21T09:00Z")
    assert result.code == 1
    assert "7.0 days of history, 70.0% covered" in result.out
    assert "a bid would be held: only 70.0%" in result.out
    assert "no such table: held" in result.err
    assert 'no node "FR"' in result.err


def test_fit_prints_json_and_draws_a_plot(stepbid):
    Path("rows.csv").write_text(ROWS)
    result = stepbid("fit", "rows.csv", "--steps", 2, "--json", "--plot", "fit.png")
    assert json.loads(result.out) == {
        "breakpoints": [30],
        "levels": [10, 3],
        "error": 4,
        "lower_bound": 4,
        "gap": 0,
        "optimal": True,
    }
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


def test_fit_chooses_its_steps(stepbid):
    Path("rows.csv").write_text(ROWS)
    assert "Chose 3 of" in stepbid("fit", "rows.csv", "--steps", "auto").out
    assert "Chose 2 of" in stepbid("fit", "rows.csv", "--steps", "auto", "--min-gain", 0.6).out


def test_an_infinite_gap_is_null(stepbid):
    Path("rows.csv").write_text("price,load\n1,9\n2,5\n3,0")
    result = stepbid("fit", "rows.csv", "--steps", 2, "--method", "heuristic", "--json")
    assert json.loads(result.out)["gap"] is None


@pytest.mark.parametrize(
    "call",
    ["--steps 0", "--steps x", "--quantile 1", "--step-min -1", "--plot a.doc", "--decimal x"],
)
def test_a_wrong_call_to_fit_exits_2_and_names_the_option(stepbid, call):
    result = stepbid("fit", "rows.csv", *call.split())
    assert result.code == 2
    assert call.split()[0] in result.err


def test_help_imports_nothing_heavy():
    script = "import sys, stepbid.adapters.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "pandas", "sqlalchemy", "pydantic"} & set(loaded)
