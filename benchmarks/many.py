"""Many portfolios from PostgreSQL, all due at once on their second day, until all are accepted.

`python -m benchmarks.many 20 200` takes other numbers than 100 and 1,000. It needs Linux.
"""

import logging
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import count
from multiprocessing.synchronize import Event
from pathlib import Path

import psutil

from benchmarks.measuring import postgres, public_table, seconds, show, show_machine, sort_seconds
from benchmarks.one_more import FIRST_DUE, NIGHT, PORTFOLIO
from stepbid.adapters.practice.exchange import PracticeExchange
from stepbid.adapters.practice.nordpool import PracticeNordPool
from stepbid.adapters.practice.server import served
from tests.postgres import Postgres

SECOND_DUE = FIRST_DUE + timedelta(days=1)
# The German pumps, at another size and with other noise for each portfolio.
PLATFORM = """
CREATE TABLE pumps (time timestamptz, price float8, load float8);
COPY pumps FROM STDIN CSV;
{rows}\\.
CREATE TABLE prices AS SELECT 'DE'::text AS key, time, price AS value FROM pumps;
CREATE UNLOGGED TABLE loads (key text, time timestamptz, value float8);
CREATE INDEX ON loads (key, time) INCLUDE (value);
SELECT setseed(0);
INSERT INTO loads SELECT 'meter ' || n, time,
  round(load * (10 + n % 91) * (0.9 + 0.2 * random())) / 1000
  FROM generate_series(0, {portfolios} - 1) n, LATERAL (SELECT * FROM pumps OFFSET n * 0) rows;
VACUUM ANALYZE;
"""
SETTINGS = """
[sources.platform]
url = "{url}"
prices = {{ table = "prices" }}
loads = {{ table = "loads" }}

[transports.exchange]
"""
SENT = 'transport = "exchange"\nauctions = ["day-ahead"]\nother_volume = "ignore"\n'
SPAWN = multiprocessing.get_context("spawn")


@dataclass(frozen=True)
class Clock:
    """It runs from an instant, and shows the same in every process."""

    start: datetime
    started: float = field(default_factory=time.time)

    def __call__(self) -> datetime:
        return self.start + timedelta(seconds=time.time() - self.started)


class CountingExchange(PracticeNordPool):
    def __init__(self, exchange: PracticeExchange) -> None:
        super().__init__(exchange)
        self.requests, self.accepted = 0, 0

    def route(self, method: str, target: str, credential: str, body: bytes) -> tuple[int, object]:
        status, answer = super().route(method, target, credential, body)
        self.requests += 1
        self.accepted += status == 201 and answer["state"] == "Accepted"
        return status, answer


@dataclass
class Usage:
    """Of groups of processes. Memory that several share counts once."""

    groups: dict[str, Callable[[], list[psutil.Process]]]
    peak_bytes: int = 0
    _first: dict[tuple[str, int], float] | None = None
    _last: dict[tuple[str, int], float] = field(default_factory=dict)

    def sample(self) -> None:
        memory = 0
        for name, processes in self.groups.items():
            for process in processes():
                with suppress(psutil.Error):
                    self._last[name, process.pid] = sum(process.cpu_times()[:2])
                    memory += process.memory_full_info().pss
        self._first, self.peak_bytes = self._first or dict(self._last), max(self.peak_bytes, memory)

    def processor_seconds(self, group: str) -> float:
        own = (key for key in self._last if key[0] == group)
        return sum(self._last[key] - self._first.get(key, 0) for key in own)


@dataclass
class Run:
    seconds: float
    reported_seconds: float
    usage: Usage
    requests: int
    files: dict[str, int]


@dataclass
class Desk:
    database: Postgres
    folder: Path
    portfolios: int
    compute: str = "workers = 2"

    def prepare(self) -> list[float]:
        """The first day and the night after it, and the seconds that each takes."""
        return [self._tick(now) for now in (FIRST_DUE, SECOND_DUE + NIGHT)]

    def second_day(self, midway: Callable[[], None] | None = None) -> Run:
        with self._exchange(clock := Clock(SECOND_DUE)) as exchange:
            child = SPAWN.Process(target=serve, args=(self.folder, clock, stop := SPAWN.Event()))
            child.start()
            service, database = psutil.Process(child.pid), psutil.Process(self.database.pid)
            groups = {"service": lambda: [service], "workers": lambda: service.children(True)}
            groups["source"] = lambda: [database, *database.children()]
            usage = Usage(groups | {"exchange": lambda: [psutil.Process()]})
            looks = count()
            try:
                while exchange.accepted < self.portfolios:
                    assert child.is_alive()
                    assert clock() < SECOND_DUE + timedelta(minutes=50), exchange.accepted
                    if next(looks) % 20 == 0:  # it takes time from what it measures
                        usage.sample()
                    if midway and exchange.accepted >= self.portfolios / 2:
                        midway = midway()
                    time.sleep(0.1)
                took, requests = time.time() - clock.started, exchange.requests
                usage.sample()
                while len(self._files("*.html")) < self.portfolios:
                    time.sleep(0.5)
                reported = time.time() - clock.started
            finally:
                stop.set()
                child.join()
            held = Counter(order["portfolio"] for order in exchange.exchange.orders.values())
        assert (len(held), set(held.values())) == (self.portfolios, {2}), "one order a day for each"
        # A revision's number tells only which bid was ready first.
        files = {re.sub(r"_r\d+", "", f.name): hash(f.read_bytes()) for f in self._files("*.[cj]*")}
        return Run(took, reported, usage, requests, files)

    def megabytes(self) -> float:
        return (self.folder / "stepbid.db").stat().st_size / 1e6

    def _files(self, pattern: str) -> list[Path]:
        return list(self.folder.glob(f"bids/{SECOND_DUE.date() + timedelta(days=1)}/{pattern}"))

    def _tick(self, now: datetime) -> float:
        with self._exchange(clock := Clock(now)):
            (child := SPAWN.Process(target=tick, args=(self.folder, clock))).start()
            return seconds(child.join)

    @contextmanager
    def _exchange(self, clock: Clock) -> Iterator[CountingExchange]:
        members = [(f"pumps {number}", "TTG") for number in range(self.portfolios)]
        book = PracticeExchange(members, clock, self.folder / "exchange.json")
        with served(CountingExchange(book)) as exchange:
            (self.folder / "stepbid.toml").write_text(
                f"[compute]\n{self.compute}\n{SETTINGS.format(url=self.database.url())}"
                + "".join(f'{key} = "{value}"\n' for key, value in exchange.access().items())
                + "".join(PORTFOLIO.format(number) + SENT for number in range(self.portfolios))
            )
            yield exchange


def tick(folder: Path, clock: Clock) -> None:
    from stepbid.adapters.plugin import Stepbid

    with Stepbid(folder / "stepbid.toml", clock=clock) as desk:
        desk.tick()


def serve(folder: Path, clock: Clock, stop: Event) -> None:
    from apscheduler.schedulers.background import BackgroundScheduler

    from stepbid.adapters.plugin import Stepbid

    with Stepbid(folder / "stepbid.toml", clock=clock) as desk:
        desk.add_jobs(scheduler := BackgroundScheduler())
        scheduler.start()
        stop.wait()
        scheduler.shutdown()


def on_dask(desk: Desk) -> Run:
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        desk.compute = f'dask_scheduler = "{cluster.scheduler_address}"'
        return desk.second_day(psutil.Process(cluster.workers[0].pid).kill)


def fill(database: Postgres, portfolios: int) -> None:
    series = public_table("series/de_pumping_2024_15min.csv")[["time", "price", "load"]]
    rows = series.to_csv(header=False, index=False)
    database.psql(PLATFORM.format(rows=rows, portfolios=portfolios))


def main(few: int = 100, many: int = 1000) -> None:
    with postgres() as database, tempfile.TemporaryDirectory() as root:
        fill(database, many)
        rows = []
        for size in few, many:
            desk = Desk(database, Path(tempfile.mkdtemp(dir=root)), size)
            first, night = desk.prepare()
            copy = shutil.copytree(desk.folder, f"{desk.folder}-copy")
            sort, run = sort_seconds(), desk.second_day()
            times = (f"{s:.0f} s" for s in (first, night, run.seconds, run.reported_seconds))
            sort = f"{1000 * (sort + sort_seconds()) / 2:.0f} ms"
            rows.append((size, *times, f"{run.usage.peak_bytes / 1e6:.0f} MB", sort))
        header = "Portfolios", "First day", "Night", "All accepted", "All reported", "Peak memory"
        targets = "Targets for 1,000: accepted in 180 s and 11 times that of 100; 2,000 MB"
        show(targets, (*header, "A sort"), rows)

        costs = [
            (
                f"Processor time: {group}",
                f"{1000 * run.usage.processor_seconds(group) / many:.0f} ms",
            )
            for group in run.usage.groups
        ]
        costs.append(("Requests to the exchange", f"{run.requests / many:.1f}"))
        costs.append(("The store after two days", f"{1000 * desk.megabytes() / many:.0f} kB"))
        show("What each portfolio costs until all are accepted", ("", "Measured"), costs)

        spread = on_dask(Desk(database, Path(copy), many))
        same = sum(spread.files.get(name) == content for name, content in run.files.items())
        row = f"{spread.seconds:.0f} s", f"{same} of {len(run.files)}"
        show("On Dask, with a worker killed midway", ("All accepted", "The same files"), [row])


if __name__ == "__main__":
    os.environ["PRACTICE_SECRET"] = "the practice exchange takes any"
    show_machine()
    main(*map(int, sys.argv[1:]))
