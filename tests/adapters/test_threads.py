"""Bids are made in threads. A host's engine or a plugin's source need not know that."""

import json
import sqlite3
import time
from contextlib import closing
from datetime import timedelta
from threading import Barrier, Event

import pytest
import sqlalchemy as sa

from stepbid.adapters.extensions import Extensions
from stepbid.adapters.plugin import Stepbid
from stepbid.bidding.desk import lines
from tests.desks import write_settings
from tests.floor import DUE

PLUGINS = '[sources.a]\ntype = "a"\n[sources.b]\ntype = "b"\n'


def portfolios(*sources):
    return [
        {"name": f"p{n}", "source": source, "model": "pooled", "auctions": ["day-ahead"]}
        for n, source in enumerate(sources)
    ]


def exported(floor):
    return len(list(floor.folder.glob("bids/*/*.blocks.csv")))


class Source:
    def __init__(self, floor, on_load=lambda: None):
        self._history, self._on_load = floor.history, on_load

    def prices(self, node, start, end):
        return self._rows("price")

    def loads(self, meter, start, end):
        self._on_load()
        yield from self._rows("load")

    def _rows(self, column):
        time = self._history.time
        return zip(time, time + timedelta(hours=1), self._history[column], strict=True)


@pytest.fixture
def plugins(floor, monkeypatch):
    """By type. Every bid is overtaken at once."""
    made = {"a": Source(floor), "b": Source(floor)}
    monkeypatch.setattr(Extensions, "make", lambda _, kind, name, *rest: made[name])
    monkeypatch.setattr(lines, "PATIENCE_SECONDS", 0)
    return made


@pytest.mark.parametrize("pool", [sa.StaticPool, sa.SingletonThreadPool])
def test_an_engine_in_memory_serves_as_source_and_store(floor, plugins, pool):
    engine = sa.create_engine("sqlite://", poolclass=pool)
    floor.callback(engine.dispose)
    with closing(sqlite3.connect(floor.folder / "platform.db")) as platform, engine.connect() as to:
        platform.backup(to.connection.driver_connection)
    config = write_settings(floor.folder, *portfolios(*["platform"] * 4))
    with Stepbid(
        config, engines={"platform": engine}, store_engine=engine, clock=lambda: DUE
    ) as desk:
        desk.tick()
    assert exported(floor) == len(list(floor.folder.glob("bids/*/*.html"))) == 4


def test_a_source_that_works_only_in_its_own_thread(floor, plugins, stepbid):
    connection = floor.enter_context(closing(sqlite3.connect(":memory:")))
    plugins["a"] = Source(floor, lambda: connection.execute("SELECT 1"))
    floor.open(write_settings(floor.folder, *portfolios(*"aaa"), more=PLUGINS)).tick()
    assert exported(floor) == 3
    replayed = stepbid("run", "--as-of", DUE.isoformat(), "--json")
    assert [bid["status"] for bid in json.loads(replayed.out)["bids"]] == ["replay"] * 3


def test_a_source_gets_one_call_at_a_time(floor, plugins):
    steps = []
    plugins["a"] = Source(floor, lambda: (steps.append("in"), time.sleep(0.1), steps.append("out")))
    floor.open(write_settings(floor.folder, *portfolios(*"aaa"), more=PLUGINS)).tick()
    assert (exported(floor), steps[:6]) == (3, ["in", "out"] * 3)


def test_a_source_that_says_it_is_thread_safe_gets_several(floor, plugins):
    together, calls = Barrier(3, timeout=60), iter(range(3))
    plugins["a"] = Source(floor, lambda: next(calls, None) is None or together.wait())
    plugins["a"].thread_safe = True
    floor.open(write_settings(floor.folder, *portfolios(*"aaa"), more=PLUGINS)).tick()
    assert exported(floor) == 3


def test_a_slow_plugin_holds_up_no_other(floor, plugins):
    a_is_asked, b_is_asked, met = Event(), Event(), []
    plugins["a"] = Source(floor, lambda: (a_is_asked.set(), met.append(b_is_asked.wait(30))))
    plugins["b"] = Source(floor, lambda: (b_is_asked.set(), met.append(a_is_asked.wait(30))))
    floor.open(write_settings(floor.folder, *portfolios(*"ab"), more=PLUGINS)).tick()
    assert (exported(floor), all(met)) == (2, True)
