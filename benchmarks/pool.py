"""A pool of 500 meters with a year of quarter-hours, all simulated, bid from PostgreSQL."""

import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.measuring import postgres, show, show_machine
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids.blocks import cleared_mw

NOW = datetime(2026, 12, 21, 10, tzinfo=UTC)
FIRST, LATE, LAST = NOW - timedelta(365), NOW - timedelta(3), NOW + timedelta(hours=12.75)
# Each meter has its own size, its own price at which it sheds load, its own hours, and noise.
PLATFORM = f"""
SELECT setseed(0);
CREATE TABLE prices AS SELECT 'DE'::text AS key, time,
  round(4500 + 2500 * sin(date_part('epoch', time) * pi() / 43200) + 7000 * random()) / 100 AS value
  FROM generate_series('{FIRST}'::timestamptz, '{LAST}', '15 min') time;
CREATE TABLE meters AS SELECT 'm' || n AS key, 0.02 + 0.2 * random() ^ 2 AS size,
  50 + 60 * random() AS sheds_at, 6 * random() AS phase FROM generate_series(1, 500) n;
CREATE UNLOGGED TABLE loads AS SELECT m.key, time, size * (1 + (value < sheds_at)::int
  + 0.3 * sin(date_part('epoch', time) * pi() / 43200 + phase) + 0.4 * random()) AS value
  FROM (SELECT * FROM prices WHERE time < '{NOW}' ORDER BY time) p, meters m;
CREATE INDEX ON loads (key, time);
ANALYZE;
"""
STAGES = {
    "None": "",
    "5 meters, by 3 days": f"DELETE FROM loads WHERE key LIKE 'm%00' AND time >= '{LATE}';",
    "Also 1% of all rows": "SELECT setseed(0); DELETE FROM loads WHERE random() < 0.01;",
}
SETTINGS = """
[sources.platform]
url = "{url}"
prices = {{ table = "prices" }}
loads = {{ table = "loads" }}

[[portfolios]]
name = "pool"
source = "platform"
node = "DE"
meters = {{ query = "SELECT key FROM meters" }}
market = "nordpool"
area = "TTG"
"""


def bid(config: Path) -> tuple[float, float, float]:
    """The command's seconds, its processor's seconds, and its peak in MB."""
    command = [Path(sys.executable).parent / "stepbid", "run", "-c", config, "--as-of", str(NOW)]
    started = perf_counter()
    _, status, used = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3


def cleared(config: Path, revision: int) -> np.ndarray:
    with Wiring(config) as wiring:
        draft = wiring.store.load(revision).draft
    assert not draft.holds, draft.holds
    prices = [Decimal(price) for price in range(30, 140, 10)]
    return np.array([[float(cleared_mw(p.blocks, at)) for at in prices] for p in draft.periods])


if __name__ == "__main__":
    show_machine()
    rows = []
    with postgres() as server, tempfile.TemporaryDirectory() as folder:
        server.psql(PLATFORM)
        (config := Path(folder) / "stepbid.toml").write_text(SETTINGS.format(url=server.url()))
        for revision, (late, change) in enumerate(STAGES.items(), 1):
            server.psql(f"{change} VACUUM;")
            wall, processor, memory = bid(config)
            mw, complete = cleared(config, revision), cleared(config, 1)
            apart = np.abs(mw - complete).sum() / complete.sum()
            rows.append(
                (late, f"{wall:.1f} s", f"{processor:.1f} s", f"{memory:.0f} MB", f"{apart:.2%}")
            )
    header = (
        "Late",
        "Time",
        "stepbid's processor time",
        "Peak memory",
        "From the complete pool's bid",
    )
    show("500 meters, a year of quarter-hours, model auto", header, rows)
