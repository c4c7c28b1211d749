"""What portfolios share is asked for once, and none waits for another."""

import gc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import timedelta
from threading import Event

import pytest

from stepbid.adapters import wiring
from stepbid.adapters.sources.sql import SqlSource
from stepbid.bidding.desk import lines
from stepbid.bidding.desk.bid import run_auction
from tests.desks import SOURCE, execute, write_settings
from tests.floor import TRANSPORTS, wait_until

NAMES = [f"pumps {number}" for number in range(8)]


@pytest.fixture
def start(floor):
    """Each portfolio has a meter of its own name. `elsewhere` come from a second source."""

    def start(elsewhere=()):
        floor.configure()
        for name in NAMES:
            floor.exchange._members.add((name, "TTG"))
            copy = f"INSERT INTO loads SELECT ts, '{name}', mw FROM loads WHERE meter = 'pumps'"
            execute(floor.platform, copy)
        portfolios = (
            {"name": name, "meters": [name], "model": "pooled", "transport": "exchange"}
            | {"source": "other" if name in elsewhere else "platform", "auctions": ["day-ahead"]}
            for name in NAMES
        )
        more = SOURCE.format(url='"sqlite:///platform.db"').replace("s.platform", "s.other")
        more += TRANSPORTS.format(url=floor.server.url)
        return floor.open(write_settings(floor.folder, *portfolios, more=more))

    return start


@pytest.fixture
def hanging(floor, monkeypatch):
    """A tick in which the loads of these meters hang until the end of the `with`."""

    @contextmanager
    def hanging(*meters):
        released, loads = Event(), SqlSource.loads

        def slow(source, meter, *span):
            assert meter not in meters or released.wait(120)
            return loads(source, meter, *span)

        monkeypatch.setattr(SqlSource, "loads", slow)
        with ThreadPoolExecutor(1) as meanwhile:
            tick = meanwhile.submit(floor.tick)
            try:
                yield
            finally:
                released.set()
            tick.result()

    return hanging


def accepted(floor):
    return sorted(order["portfolio"] for order in floor.live_orders)


def reports(floor):
    return list(floor.folder.glob("bids/*/*.report.html"))


def test_a_nodes_prices_and_the_auctions_terms_are_asked_for_once(start, day, monkeypatch):
    asked, prices = Counter(), SqlSource.prices
    monkeypatch.setattr(SqlSource, "prices", lambda *a: asked.update([a[1:]]) or prices(*a))
    calls = day.count_calls()
    start().tick()
    assert accepted(day.floor) == NAMES
    assert set(asked.values()) == {1}
    assert calls["GET /auctions/PRACTICE_DA-20261221"] == 1


def test_a_price_that_is_corrected_between_rounds_is_read_again(start, floor):
    start().tick()
    execute(floor.platform, "UPDATE prices SET lmp = lmp + 30")
    floor.tick(days=1)
    first, second = (floor.live_orders[n]["curves"][0]["curvePoints"] for n in (0, -1))
    assert second[2]["price"] > first[2]["price"] + 10


def test_a_bid_is_sent_before_the_later_ones_are_fitted(start, floor, hanging):
    start()
    with hanging(*NAMES[1:]):
        wait_until(lambda: accepted(floor) == NAMES[:1])
    assert accepted(floor) == NAMES


def test_a_portfolio_that_hangs_is_overtaken(start, floor, hanging, monkeypatch):
    monkeypatch.setattr(lines, "PATIENCE_SECONDS", 0.2)
    start()
    with hanging(NAMES[0], NAMES[3]):
        wait_until(lambda: len(accepted(floor)) == 6)
    assert (accepted(floor), floor.alerts) == (NAMES, [])


def test_a_source_that_hangs_holds_up_no_other(start, floor, hanging, monkeypatch):
    monkeypatch.setattr(lines, "PATIENCE_SECONDS", 1000)
    start(elsewhere=NAMES[:6])
    with hanging(*NAMES[:6]):
        wait_until(lambda: accepted(floor) == NAMES[6:])
    assert accepted(floor) == NAMES


def test_reports_are_written_once_every_bid_has_gone(start, floor, monkeypatch):
    held, report = [], wiring.bid_report
    monkeypatch.setattr(wiring, "bid_report", lambda *a: held.append(accepted(floor)) or report(*a))
    start().tick()
    assert (held, len(reports(floor))) == ([NAMES] * 8, 8)


def test_reports_that_a_process_left_unwritten_are_written_by_the_next(start, floor):
    start().tick()
    written = {file: file.read_bytes() for file in reports(floor)}
    for file in list(written)[:3]:
        file.unlink()
    floor.open(floor.folder / "stepbid.toml").tick(floor.now + timedelta(seconds=5))
    assert {file: file.read_bytes() for file in reports(floor)} == written


def test_a_round_leaves_the_hosts_garbage_collector_as_it_was(start, floor):
    start().tick()
    assert gc.get_freeze_count() == 0
    gc.freeze()
    floor.callback(gc.unfreeze)
    floor.tick(days=1)
    assert gc.get_freeze_count() > 0


def test_a_store_that_takes_no_bid_fails_the_health_check_until_it_does(start, floor):
    service, store = start().service._service, f"sqlite:///{floor.folder}/stepbid.db"
    floor.tick(hours=-1)
    refuse = "BEGIN SELECT RAISE(FAIL, 'the disk is full'); END"
    execute(store, f"CREATE TRIGGER refuse BEFORE INSERT ON stepbid_events {refuse}")
    floor.tick(hours=1)
    assert "fit" in service.failing_jobs()
    execute(store, "DROP TRIGGER refuse")
    floor.tick(hours=1, minutes=5)
    assert service.failing_jobs() == []


def test_a_run_that_is_broken_off_stores_and_sends_no_further_bid(start, floor, monkeypatch):
    broken_off, loads, close = Event(), SqlSource.loads, lines.Lines.close
    monkeypatch.setattr(lines, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(lines.Lines, "close", lambda self: broken_off.set() or close(self))
    monkeypatch.setattr(
        SqlSource, "loads", lambda *a: (a[1] == NAMES[0] or broken_off.wait(120)) and loads(*a)
    )
    desk, sent = start().service._service.desk, []
    with closing(run_auction(desk, then=sent.append)) as run:
        next(run)
    assert (len(sent), len(list(floor.folder.glob("bids/*/*.blocks.csv")))) == (1, 1)


def test_another_instance_writes_the_reports_of_one_that_has_stopped(start, floor):
    start().tick()
    reports(floor)[0].unlink()
    floor.tick(hours=1)
    assert len(reports(floor)) == 8
