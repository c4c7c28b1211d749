"""A water utility's pumps and cold stores under prices that look German. None of it is real."""

import sqlite3
from contextlib import closing
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np

from stepbid.bidding.market.auctions import DAY, local_day, periods_of
from stepbid.config.markets import Rules
from stepbid.solver.arrays import Floats

DAYS = 150
_SCHEMA = """
DROP TABLE IF EXISTS nodal_prices;
DROP TABLE IF EXISTS metered_load;
CREATE TABLE nodal_prices (node TEXT, ts TEXT, lmp REAL, up REAL, down REAL,
                           PRIMARY KEY (node, ts));
CREATE TABLE metered_load (meter TEXT, ts TEXT, mw REAL, PRIMARY KEY (meter, ts));
"""


def write_platform(path: Path, now: datetime, rules: Rules, node: str) -> None:
    """Published prices, and load up to now, as a platform would hold them."""
    prices, loads, zone = [], [], rules.zone
    tomorrow_is_out = now.astimezone(zone).hour >= 13
    for age in range(DAYS, -1 - tomorrow_is_out, -1):
        day = local_day(now, zone) - age * DAY
        periods = periods_of(day, zone, timedelta(minutes=rules.period_minutes))
        clock = [period.start.astimezone(zone) for period in periods]
        price, meters = _simulate(day, np.array([t.hour + t.minute / 60 for t in clock]))
        price = (rules.price_scale * price).clip(float(rules.price_floor), float(rules.price_cap))
        # Being short costs more than being long, as it mostly does.
        spreads = np.random.default_rng(day.toordinal()).exponential((30, 15), (len(periods), 2))
        all_three = (
            price[:, None] + rules.price_scale * np.insert(spreads * (1, -1), 0, 0, axis=1)
        ).round(2)
        for n, period in enumerate(periods):
            stamp = f"{period.start:%Y-%m-%d %H:%M:%S}"
            prices.append((node, stamp, *all_three[n]))
            if period.end <= now:
                loads += [(meter, stamp, mw[n]) for meter, mw in meters.items()]
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(_SCHEMA)
        database.executemany("INSERT INTO nodal_prices VALUES (?, ?, ?, ?, ?)", prices)
        database.executemany("INSERT INTO metered_load VALUES (?, ?, ?)", loads)


def _simulate(day: date, hour: Floats) -> tuple[Floats, dict[str, Floats]]:
    """Seeded by the day, so that a day is the same whenever it is simulated."""
    rng = np.random.default_rng(day.toordinal())

    def around(peak: float, width: float) -> Floats:
        return np.exp(-0.5 * ((hour - peak) / width) ** 2)

    def noise(size: float) -> Floats:
        return size * np.convolve(rng.normal(size=len(hour) + 5), np.ones(6) / 6**0.5, "valid")

    def share_on(below: float, softness: float) -> Floats:
        return np.asarray(1 / (1 + np.exp((price - below) / softness)))

    working = day.weekday() < 5
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * (day.timetuple().tm_yday + 10) / 365)
    wind, sun = rng.beta(2, 3), rng.uniform(0.3, 1) * (15 + 100 * summer)
    peaks = (35 * around(8, 1.5) + 60 * around(18.5, 2)) * (1 if working else 0.5)
    price = 125 - 115 * wind + peaks - sun * around(13, 2.5) + noise(8)

    pumps = 4 + 3 * around(6, 3) + 14 * share_on(60, 6) + 8 * share_on(115, 8) + noise(0.9)
    cooling = 5 + 2 * summer + 5 * working * around(13, 4) + 4 * share_on(140, 12) + noise(0.5)
    return price.round(2), {"pumps": pumps.clip(0).round(3), "cold-stores": cooling.round(3)}
