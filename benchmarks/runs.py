"""The bidding job, from the platform's database to the exported files."""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from statistics import median

from benchmarks.measuring import (
    best_times,
    in_a_new_process,
    peak_megabytes,
    public_table,
    seconds,
    show,
    show_machine,
)

AS_OF = datetime(2024, 10, 22, 9, tzinfo=UTC)
SOURCE = """
[sources.platform]
url = "sqlite:///platform.db"
prices = { table = "series", value = "price" }
loads = { table = "series", value = "load" }
positions = { query = "SELECT time, 'pumps 0' AS key, load AS value FROM series" }
"""
PORTFOLIO = """
[[portfolios]]
name = "pumps {number}"
source = "platform"
node = "DE"
meters = ["DE"]
market = "nordpool"
area = "TTG"
"""


def write_platform(folder: Path) -> None:
    series = public_table("series/de_pumping_2024_15min.csv").assign(key="DE")
    with closing(sqlite3.connect(folder / "platform.db")) as database:
        series.to_sql("series", database, index=False)
        database.execute("CREATE INDEX by_key_and_time ON series (key, time)")


def write_settings(folder: Path, settings: str, portfolios: int = 1) -> Path:
    each = (PORTFOLIO.format(number=number) + settings for number in range(portfolios))
    (folder / "stepbid.toml").write_text(SOURCE + "".join(each))
    return folder / "stepbid.toml"


def in_a_running_process(config: Path) -> tuple[float, float]:
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.bid import run_auction

    instants = (AS_OF + timedelta(days=days) for days in count(6))

    def bid() -> None:
        with Wiring(config) as wiring:
            for outcome in run_auction(wiring.desk, as_of=next(instants)):
                assert outcome.is_new, outcome.error

    return best_times(bid, budget=0)[0], peak_megabytes()


def measure(folder: Path, name: str, settings: str) -> tuple[str, ...]:
    config = write_settings(folder, settings)
    running, memory = in_a_new_process(in_a_running_process, config)
    command = [Path(sys.executable).parent / "stepbid", "run", "-c", config, "--as-of", str(AS_OF)]
    (whole,) = best_times(lambda: subprocess.run(command, check=True, capture_output=True))
    return name, f"{running:.2f} s", f"{whole:.2f} s", f"{memory:.0f} MB"


def many(config: Path) -> tuple[float, float]:
    from stepbid.adapters.wiring import Wiring
    from stepbid.bidding.desk.bid import run_auction

    def bid() -> None:
        with Wiring(config) as wiring:
            for outcome in run_auction(wiring.desk, as_of=AS_OF):
                assert outcome.revision, outcome.error

    return seconds(bid), peak_megabytes()


def intraday(config: Path) -> tuple[float, float]:
    """The median and the longest tick in which a service refits, over a week of auctions."""
    from stepbid.adapters.plugin import Stepbid

    now, times = AS_OF - timedelta(days=10, hours=8), []
    with Stepbid(config, clock=lambda: now) as desk:
        desk.tick()
        for day in range(7):
            # In hours from the day-ahead bid. The service also runs at night, when it trains.
            for hours in 0, 3.5, 10.5, 16, 22.5:
                now = AS_OF + timedelta(days=day - 10, hours=hours)
                took = seconds(desk.tick)
                times += [took] if hours % 1 else []
    bids = config.parent.glob("bids/*/*_ida?_*.csv")
    assert sum(",sell," in bid.read_text() for bid in bids) == len(times)
    return median(times), max(times)


def measure_many(folder: Path, portfolios: int) -> tuple[object, ...]:
    time, memory = in_a_new_process(many, write_settings(folder, "", portfolios))
    return portfolios, f"{time:.1f} s", f"{memory:.0f} MB"


if __name__ == "__main__":
    show_machine()
    cases = {
        "auto": "",
        "similar, squares": 'model = "similar"',
        "similar, τ=0.7": 'model = "similar"\nquantile = 0.7',
    }
    with tempfile.TemporaryDirectory() as temporary:
        write_platform(Path(temporary))
        rows = [measure(Path(temporary), *case) for case in cases.items()]
        refits = in_a_new_process(intraday, write_settings(Path(temporary), ""))
        scale = [measure_many(Path(temporary), portfolios) for portfolios in (10, 100)]
    header = "Model", "In a running process", "As a command", "Peak memory"
    show("96 curves from quarter-hours, database to files", header, rows)
    show("An intraday refit in a service", ("Median", "Longest"), [[f"{t:.2f} s" for t in refits]])
    show("Many portfolios, model auto", ("Portfolios", "Time", "The main process's peak"), scale)
