"""Real processes, PostgreSQL and sockets. Each fault either clears, or lasts past the gate."""

import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest

from stepbid.adapters.files.atomic import write_file
from stepbid.bidding.errors import StoreError
from tests import host
from tests.floor import DEADLINE, DUE, GATE, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and prlimit")
SETTINGS = '[store]\nurl = "{url}"\n[schedule]\ntick_seconds = 0.1\nlease_seconds = 1\n'
SEND = "POST /curveorders"


class Hosts:
    def __init__(self, floor, url):
        self.floor, self.url = floor, url
        self.set_clock(DUE - timedelta(minutes=30))
        floor.clock = lambda: host.shifted_clock(floor.folder)

    def start(self, count=1, **portfolio):
        self.floor.configure(SETTINGS.format(url=self.url), **portfolio)
        command = [sys.executable, host.__file__, self.floor.config]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        processes = [subprocess.Popen(command, **pipes) for _ in range(count)]
        for process in processes:
            self.floor.enter_context(process)
            self.floor.callback(process.kill)
        assert {process.stdout.readline() for process in processes} == {b"ready\n"}
        return processes[0]

    def set_clock(self, instant):
        shift = (instant - datetime.now(UTC)).total_seconds()
        write_file(self.floor.folder / "shift", str(shift).encode())

    def wait_for(self, kind, count=1):
        def happened():
            with suppress(StoreError):
                return len(self.floor.events().all(kind)) >= count

        wait_until(happened)

    def ends_in_one_order(self):
        self.wait_for("accepted")
        self.floor.assert_one_correct_order()
        assert len(self.floor.events().all("drafted")) == 1

    def outlast_the_gate(self):
        for instant, alert in (DEADLINE, "at-risk"), (GATE, "missed"):
            self.set_clock(instant)
            wait_until(lambda alert=alert: alert in self.floor.alert_kinds)

    def ends_in_a_miss(self):
        self.set_clock(GATE + timedelta(minutes=5))  # past any back-off
        self.wait_for("missed")
        time.sleep(0.5)
        assert (self.floor.exchange.orders, self.floor.outbox) == ({}, [])
        assert all(event.at < GATE for event in self.floor.events().all("sending", "committed"))


@pytest.fixture
def hosts(floor, postgres_url):
    return Hosts(floor, postgres_url)


@pytest.fixture
def database(postgres_server):
    yield postgres_server.control
    postgres_server.control("restart")


@pytest.mark.parametrize(
    ("fault", "call"),
    [
        pytest.param("slow", "GET /auctions?", id="while fitting"),
        pytest.param("slow", "GET /auctions/PRACTICE_DA-20261221/orders", id="before"),
        pytest.param("lost-request", SEND, id="during, and it never arrives"),
        pytest.param("lost-reply", SEND, id="after"),
    ],
)
def test_kill_9_around_the_send(floor, hosts, fault, call):
    first, hit = hosts.start(), floor.fail(fault, call, seconds=3)
    hosts.set_clock(DUE)
    wait_until(lambda: not hit.times)
    first.kill()
    assert "accepted" not in floor.kinds()
    hosts.start()
    hosts.ends_in_one_order()
    assert len(floor.exchange.orders) == 1


def test_kill_9_during_a_send_that_arrives_after_the_next_one(floor, hosts, monkeypatch):
    late, answer = [], floor.server.answer

    def hold_the_first(*call):
        if call[:2] == ("POST", "/curveorders") and not late:
            late.append(call)
            first.kill()
            return 500, {}
        return answer(*call)

    first = hosts.start()
    monkeypatch.setattr(floor.server, "answer", hold_the_first)
    hosts.set_clock(DUE)
    first.wait()
    hosts.start()
    hosts.wait_for("accepted")
    assert answer(*late[0])[0] == 201
    hosts.set_clock(DUE + timedelta(minutes=5))
    wait_until(lambda: len(floor.live_orders) == 1 and floor.kinds()[-1] == "accepted")
    hosts.ends_in_one_order()
    assert len(floor.exchange.orders) == 2


def test_kill_9_with_no_restart_until_after_the_gate(floor, hosts):
    first, hit = hosts.start(), floor.fail("lost-request", SEND, seconds=3)
    hosts.set_clock(DUE)
    wait_until(lambda: not hit.times)
    first.kill()
    hosts.set_clock(GATE)
    hosts.start()
    hosts.ends_in_a_miss()
    assert "missed" in floor.alert_kinds


@pytest.mark.parametrize("fault", ["lost-reply", "401", "429", "500", "not-json"])
def test_the_exchange_fails_and_recovers(floor, hosts, fault):
    hosts.start()
    hit = floor.fail(fault, SEND, times=1 if fault != "401" else 2)
    hosts.set_clock(DUE)
    hosts.ends_in_one_order()
    assert (hit.times, len(floor.exchange.orders)) == (0, 1)


@pytest.mark.parametrize("fault", ["lost-request", "401", "429", "500", "not-json"])
def test_the_exchange_fails_until_after_the_gate(floor, hosts, fault):
    hosts.start()
    call = "GET /auctions/PRACTICE_DA-20261221/orders" if fault == "not-json" else SEND
    outage = floor.fail(fault, call, times=1000)
    hosts.set_clock(DUE)
    hosts.wait_for("error")
    hosts.outlast_the_gate()
    outage.times = 0
    hosts.ends_in_a_miss()


@pytest.mark.parametrize("when", ["before the fit", "during the send"])
def test_the_database_goes_down_and_comes_back(floor, hosts, database, when):
    hosts.start()
    if when == "during the send":
        hit = floor.fail("slow", SEND, seconds=1.5)
        hosts.set_clock(DUE)
        wait_until(lambda: not hit.times)
    database("stop")
    hosts.set_clock(DUE + timedelta(minutes=1))
    wait_until(lambda: "store-down" in floor.alert_kinds)
    if when == "during the send":
        wait_until(lambda: floor.live_orders)
        time.sleep(0.5)
    database("restart")
    hosts.ends_in_one_order()
    assert len(floor.exchange.orders) == 1


def test_the_database_stays_down_until_after_the_gate(floor, hosts, database):
    hosts.start()
    database("stop")
    hosts.outlast_the_gate()
    database("restart")
    hosts.ends_in_a_miss()
    assert floor.alert_kinds == ["store-down", "at-risk", "missed"]


def limit_files(process, size):
    """The kernel then refuses the process any write beyond that size, as a full disk does."""
    import resource

    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (size, -1))


def test_a_full_disk_does_not_stop_an_order_and_its_files_follow(floor, hosts):
    limit_files(process := hosts.start(), 100)
    hosts.set_clock(DUE)
    hosts.wait_for("accepted")
    wait_until(lambda: "unwritten" in floor.alert_kinds)
    limit_files(process, -1)
    hosts.wait_for("exported")
    hosts.ends_in_one_order()


@pytest.mark.parametrize("clears", [True, False])
def test_a_full_disk_under_the_outbox(floor, hosts, clears):
    limit_files(process := hosts.start(transport="outbox"), 100)
    hosts.set_clock(DUE)
    hosts.wait_for("error")
    if not clears:
        hosts.outlast_the_gate()
    limit_files(process, -1)
    if not clears:
        return hosts.ends_in_a_miss()
    hosts.wait_for("delivered")
    (file,) = (floor.folder / "outbox").iterdir()
    assert file.read_bytes() == floor.latest().draft.content
    return None


def test_two_instances_race_for_three_days(floor, hosts):
    hosts.start(2)
    for day in range(3):
        floor.fail("slow", SEND, seconds=0.3)
        hosts.set_clock(DUE + timedelta(days=day))
        wait_until(lambda day=day: len(floor.live_orders) > day)
        time.sleep(0.5)
    events_since = floor.desk.store.events_since(DUE.date()).values()
    assert [(len(c.all("drafted")), c.live.kind) for c in events_since] == [(1, "accepted")] * 3
    assert [order["version"] for order in floor.exchange.orders.values()] == [1, 1, 1]
