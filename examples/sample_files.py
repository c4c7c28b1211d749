"""Write the two files that docs/tutorial.md starts from. All of their data is simulated.

python examples/sample_files.py FOLDER
"""

import math
import random
import sys
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")
DAYS = 120
QUARTER = timedelta(minutes=15)


def simulate(day: date) -> Iterator[tuple[datetime, float, float]]:
    """Each quarter-hour's start, price and MW. One pump stops near 60 EUR/MWh, another near 110."""
    draw = random.Random(day.toordinal())
    start, calm = datetime.combine(day, time(), BERLIN).astimezone(UTC), draw.uniform(45, 115)
    while (local := start.astimezone(BERLIN)).date() == day:
        hour = local.hour + local.minute / 60
        price = calm + 35 * math.cos((hour - 7) * math.pi / 6) + draw.gauss(0, 8)
        pumps = 8 / (1 + math.exp((price - 60) / 4)) + 5 / (1 + math.exp((price - 110) / 4))
        yield local, price, 6 + math.cos((hour - 10) * math.pi / 12) + pumps + draw.gauss(0, 0.5)
        start += QUARTER


def write_files(folder: Path, now: datetime) -> None:
    today = now.astimezone(BERLIN).date()
    prices, meter = ["time,price (EUR/MWh)"], ["time,energy (kWh)"]
    for age in range(DAYS, 0, -1):
        for start, price, mw in simulate(today - timedelta(days=age)):
            prices.append(f"{start:%Y-%m-%d %H:%M},{price:.2f}")
            meter.append(f"{start:%Y-%m-%d %H:%M},{mw * 250:.0f}")
    # Tomorrow's gate closes at noon today. That of the day after is open at any hour.
    dates = [f"FROM={today - timedelta(days=28)}", f"DAY={today + timedelta(days=2)}"]

    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in ("prices.csv", prices), ("meter.csv", meter), ("dates.sh", dates):
        (folder / name).write_text("\n".join(lines) + "\n", "utf-8")
    print(f"Wrote {DAYS} days of simulated prices and meter readings, up to yesterday.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write_files(Path(sys.argv[1]), datetime.now(UTC))
