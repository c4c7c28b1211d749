"""What one more portfolio costs a service in processor time, on its first day and after it."""

import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.measuring import in_a_new_process, public_table, show, show_machine, sort_seconds

FIRST_DUE = datetime(2024, 12, 9, 10, tzinfo=UTC)
NIGHT = timedelta(hours=-8)
FEW, MANY = 2, 30
SETTINGS = """
[compute]
workers = 1

[sources.platform]
url = "sqlite:///platform.db"
prices = { table = "prices" }
loads = { table = "loads" }
"""
PORTFOLIO = """
[[portfolios]]
name = "pumps {0}"
source = "platform"
node = "DE"
meters = ["meter {0}"]
market = "nordpool"
area = "TTG"
"""


class Platform:
    """The German pumps, at another size and with other noise for each portfolio."""

    def __init__(self, folder: Path, portfolios: int) -> None:
        series = public_table("series/de_pumping_2024_15min.csv")
        self._file, self._time, self._rows = folder / "platform.db", series["time"], 0
        noise = np.random.default_rng(0).normal(1, 0.05, (portfolios, len(series)))
        self._loads = noise * np.linspace(0.01, 0.1, portfolios)[:, None] * series["load"].values
        with closing(sqlite3.connect(self._file)) as database, database:
            for table in "prices", "loads":
                database.execute(f"CREATE TABLE {table} (key TEXT, time TEXT, value REAL)")
                database.execute(f"CREATE INDEX {table}_by_key ON {table} (key, time)")
            rows = zip(series["time"], series["price"], strict=True)
            database.executemany("INSERT INTO prices VALUES ('DE', ?, ?)", rows)
        self.config = folder / "stepbid.toml"
        self.config.write_text(SETTINGS + "".join(map(PORTFOLIO.format, range(portfolios))))

    def meter_until(self, now: datetime) -> None:
        new = slice(self._rows, self._time.searchsorted(f"{now:%Y-%m-%dT%H:%M:%SZ}"))
        with closing(sqlite3.connect(self._file)) as database, database:
            for number, load in enumerate(self._loads):
                rows = zip(self._time[new], load[new].round(3).tolist(), strict=True)
                database.executemany(f"INSERT INTO loads VALUES ('meter {number}', ?, ?)", rows)
        self._rows = new.stop


def tick(config: Path, now: datetime) -> float:
    import lightgbm  # noqa: F401 (as with the others, its import would only add noise)

    from stepbid.adapters.plugin import Stepbid

    started = process_time()
    with Stepbid(config, clock=lambda: now) as desk:
        desk.tick()
    return process_time() - started


def cost(platforms: list[Platform], now: datetime) -> float:
    """In sorts, which are timed before and after."""
    for platform in platforms:
        platform.meter_until(now)
    before = sort_seconds()
    few, many = (in_a_new_process(tick, platform.config, now) for platform in platforms)
    return (many - few) / (MANY - FEW) / min(before, sort_seconds())


def measure(folder: Path) -> list[tuple[object, ...]]:
    platforms = [Platform(Path(tempfile.mkdtemp(dir=folder)), count) for count in (1, FEW, MANY)]
    (compiling := platforms.pop(0)).meter_until(FIRST_DUE)
    in_a_new_process(tick, compiling.config, FIRST_DUE)
    first = cost(platforms, FIRST_DUE)
    days = (FIRST_DUE + timedelta(days=day) for day in range(1, 8))
    night, due = np.array([[cost(platforms, at) for at in (day + NIGHT, day)] for day in days]).T
    assert len(list(platforms[-1].config.parent.glob("bids/*/*.report.html"))) == 8 * MANY
    rows = (
        ("On a new store", first, 70),
        ("The next day, all its work", night[0] + due[0], 20),
        ("Of that, once the bid is due", due[0], 10),
        ("A mean day of that week, all its work", np.mean(night + due), ""),
        ("Of that, once the bid is due", due.mean(), ""),
    )
    return [(name, f"{sorts:.1f}", target) for name, sorts, target in rows]


if __name__ == "__main__":
    show_machine()
    with tempfile.TemporaryDirectory() as temporary:
        show("One more portfolio", ("", "Sorts", "Target"), measure(Path(temporary)))
