"""stepbid in a host, other packages in stepbid, and `stepbid serve`."""

import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest
import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from stepbid.adapters.plugin import Stepbid, StepbidError
from tests.desks import engine_for, execute, simulated, write_platform
from tests.floor import DUE, wait_until

EXAMPLES = Path(__file__).parents[2] / "examples"
ACME = """
[sources.made-up]
type = "acme"
peak_mw = 8
[markets.omie]
format = "acme"
[transports.ledger]
type = "acme"
path = '{folder}/ledger.db'
"""


def gate_in(floor, minutes, **portfolio):
    """For a process on the real clock."""
    now = datetime.now(UTC)
    write_platform(floor.platform, simulated(now.replace(minute=0, second=0, microsecond=0)))
    gate = f"{now + timedelta(minutes=minutes):%H:%M:%S}"
    rules = f'[markets.omie]\ntimezone = "UTC"\ngate = {gate}\n[schedule]\ntick_seconds = 0.1'
    floor.configure(rules, **{"market": "omie", "transport": "outbox"} | portfolio)


def test_the_example_host_bids_on_its_own_engine(floor):
    gate_in(floor, 30)
    floor.config.write_text(floor.config.read_text().replace('url = "sqlite:///platform.db"', ""))
    command = [sys.executable, EXAMPLES / "host.py"]
    with subprocess.Popen(command, cwd=floor.folder, stdin=subprocess.PIPE) as process:
        wait_until(lambda: floor.outbox or process.poll() is not None)
        process.communicate(b"\n")
    assert (process.returncode, len(floor.outbox)) == (0, 1)


@pytest.mark.parametrize("isolation", ["AUTOCOMMIT", "SERIALIZABLE"])
def test_a_hosts_engine_serves_as_source_and_store_and_is_left_as_it_was(
    floor, database_url, isolation
):
    write_platform(database_url, floor.history)
    engine = sa.create_engine(engine_for(database_url).url, isolation_level=isolation)
    floor.callback(engine.dispose)
    config = floor.configure("[store]\ntimeout_seconds = 5").config
    with Stepbid(
        config, engines={"platform": engine}, store_engine=engine, clock=lambda: DUE
    ) as it:
        it.tick()
    assert len(floor.live_orders) == 1
    assert execute(database_url, "SELECT count(*) FROM stepbid_revisions") == [(1,)]
    with engine.begin() as connection:
        assert connection.exec_driver_sql("DELETE FROM loads").rowcount == len(floor.history)


def test_the_example_package_adds_a_source_a_format_and_a_transport(floor, monkeypatch):
    source, site = shutil.copytree(EXAMPLES / "acme", floor.folder / "acme"), floor.folder / "site"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--quiet"]
    subprocess.run([*pip, "--target", site, source], check=True, capture_output=True)
    monkeypatch.syspath_prepend(site)

    floor.configure(ACME.format(folder=floor.folder), market="omie", transport="ledger")
    floor.config.write_text(floor.config.read_text().replace('= "platform"', '= "made-up"'))
    with Stepbid(floor.config, clock=lambda: DUE) as desk:
        desk.tick()
    ((content,),) = execute(f"sqlite:///{floor.folder}/ledger.db", "SELECT content FROM orders")
    assert content.startswith(b"1 buy 4000 4.0\n1 buy 49.99 4.0\n2 buy")


def test_an_extension_that_fails_to_load_is_an_error_at_start_up(floor, monkeypatch, stepbid):
    floor.configure()
    (info := floor.folder / "site/broken-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[stepbid.transports]\npigeon = no_such_module:Bird\n")
    monkeypatch.syspath_prepend(info.parent)
    with pytest.raises(StepbidError, match=r'transport "pigeon" .* failed to load: ModuleNotFound'):
        Stepbid(floor.config)
    assert stepbid("stop").code == 0


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ('[transports.x]\ntype = "outbx"', 'unknown transport "outbx"; did you mean "outbox"'),
        ('[transports.x]\ntype = "outbox"\nfoldr = "a"', 'x.foldr: .* did you mean "folder"'),
        ('[transports.x]\nfolder = "a"', "transports.x.type: is missing"),
        ('[markets.omie]\nformat = "xml"', 'unknown format "xml"'),
        ("[markets.omie.auctions.ida1]\ntick = 0", "markets.omie.auctions.ida1.tick"),
        ('[transports.x]\ntype = "outbox"\nfolder = "~no-such-user/a"', "is not a path"),
        ("[schedule]\nlead_minutes = 5", "deadline_minutes must be below"),
    ],
)
def test_a_mistake_is_named_at_start_up(floor, more, reason):
    with pytest.raises(StepbidError, match=reason):
        floor.start(more)


def test_a_missing_secret_is_an_error_at_start_up(floor, monkeypatch):
    monkeypatch.delenv("NP_SECRET")
    with pytest.raises(StepbidError, match="NP_SECRET is not set"):
        floor.start()


def test_serve_bids_logs_json_and_answers_for_its_health(floor, stepbid):
    gate_in(floor, 30)
    assert stepbid("status").code == 1
    command = [Path(sys.executable).parent / "stepbid", "serve", "--port", "0"]
    process = floor.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
    floor.callback(process.kill)
    lines = map(json.loads, process.stderr)
    url = next(line for line in lines if "serving" in line["message"])["message"].split()[-1]
    delivered = next(line for line in lines if line.get("event") == "delivered")
    assert (delivered["portfolio"], delivered["revision"]) == ("pumps", 1)

    assert httpx.get(f"{url}/healthz", trust_env=False).json()["status"] == "ok"
    families = text_string_to_metric_families(httpx.get(f"{url}/metrics", trust_env=False).text)
    metrics = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert metrics["stepbid_bids", "day-ahead", "delivered"] == metrics["stepbid_store_up",] == 1
    execute(f"sqlite:///{floor.folder}/stepbid.db", "ALTER TABLE stepbid_events RENAME TO gone")
    wait_until(lambda: httpx.get(f"{url}/healthz", trust_env=False).status_code == 503)
    execute(f"sqlite:///{floor.folder}/stepbid.db", "ALTER TABLE gone RENAME TO stepbid_events")

    process.terminate()
    assert (list(lines)[-1]["message"], process.wait()) == ("stopped", 0)
    bids = json.loads(stepbid("status", "--json").out)["bids"]
    assert [bid["overdue"] for bid in bids if bid["state"] == "delivered"] == [False]


def test_run_sends_unless_it_is_a_replay_or_submission_is_stopped(floor, stepbid):
    def run(*options):
        result = stepbid("run", "--day", day, "--json", *options)
        return result.code, json.loads(result.out)["bids"][0]["status"], len(floor.outbox)

    gate_in(floor, 30)
    day = datetime.now(UTC).date() + timedelta(days=2)
    assert run("--as-of", datetime.now(UTC).isoformat()) == (0, "replay", 0)
    stepbid("stop", "--reason", "a drill")
    assert run() == (0, "stopped", 0)
    stepbid("resume")
    (floor.folder / "outbox").touch()
    assert run() == (1, "sending", 0)
    (floor.folder / "outbox").unlink()
    assert run("--wait") == run() == (0, "delivered", 1)


def test_check_tries_each_transport_and_can_post_an_alert(floor, stepbid):
    gate_in(floor, 30)
    result = stepbid("check", "--alert")
    assert (result.code, floor.alert_kinds, len(floor.server.tokens)) == (0, ["test"], 1)
