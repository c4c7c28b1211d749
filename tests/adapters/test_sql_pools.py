"""Many meters in one statement, which must read as each does alone, and sparse availability."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import sqlalchemy as sa

from stepbid.adapters.connections.database import Connector
from stepbid.adapters.sources.sql import SqlSource
from stepbid.bidding.errors import SourceError, StepbidError
from stepbid.config.databases import Source
from tests.desks import engine_for, execute

START = datetime(2026, 10, 24, 12, tzinfo=UTC)
DAY = START, START + timedelta(days=1)
HOURS = pd.date_range(START, periods=24, freq="h").tz_convert("Europe/Berlin")
STAMPS = {
    "TIMESTAMPTZ": [str(hour) for hour in HOURS],
    "TIMESTAMP": [str(hour)[:19] for hour in HOURS],
    "TEXT": [hour.isoformat() for hour in HOURS],
    "BIGINT": [int(hour.timestamp()) * 1000 for hour in HOURS],
}
KEYS = ["7", "8", "9"]


def source_on(url, statements=None, **mapping):
    engine = engine_for(url)
    if statements is not None:
        sa.event.listen(engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    mapping = {"table": "t", "time": "ts", "key": "meter", "value": "mw"} | mapping
    settings = Source(
        timezone="Europe/Berlin", prices={"table": "t"}, loads=mapping, availability=mapping
    )
    return SqlSource(
        settings, Connector("source", settings, None, SourceError, engine, read_only=True)
    )


def fill(url, time="TIMESTAMPTZ", value="NUMERIC", key="VARCHAR(9)", stamps=None):
    rows = ", ".join(
        f"('{meter}', {stamp!r}, {'NULL' if (meter, n) == ('8', 3) else f'{meter}.{n}'}, 1)"
        for n, stamp in enumerate(stamps or STAMPS[time])
        for meter in (*KEYS, "10")
        if (meter, n) != ("9", 20)
    )
    columns = f"meter {key}, ts {time}, mw {value}, v INTEGER"
    execute(url, f"CREATE TABLE t ({columns})", f"INSERT INTO t VALUES {rows}")
    return url


def assert_as_each_alone(url, **mapping):
    def plain(readings):
        return (
            readings.start.tolist(),
            readings.end.tolist(),
            readings.value.tolist(),
            readings.left_out,
        )

    source = source_on(url, statements := [], **mapping)
    together = source.loads_at_once([*KEYS, "11"], *DAY)
    assert sum("mw" in statement for statement in statements) == 1
    assert {key: plain(each) for key, each in together.items()} == {
        key: plain(source.loads(key, *DAY)) for key in KEYS
    }


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("time", STAMPS)
def test_any_kind_of_stamp_across_a_clock_change(database_url, time, stamps):
    assert_as_each_alone(fill(database_url, time), stamps=stamps, unit="kWh")


@pytest.mark.parametrize(
    ("columns", "mapping"),
    [({"value": "REAL", "key": "INTEGER"}, {}), ({}, {"version": "v"}), ({"value": "TEXT"}, {})],
)
def test_other_kinds_of_column(postgres_url, columns, mapping):
    assert_as_each_alone(fill(postgres_url, **columns), **mapping)


def test_mariadb_and_keys_that_it_spells_its_own_way(mariadb_url):
    assert_as_each_alone(fill(mariadb_url, "DATETIME", "DOUBLE", stamps=STAMPS["TIMESTAMP"]))
    execute(mariadb_url, "UPDATE t SET meter = IF(mw < 7.5, 'a', 'A') WHERE meter = '7'")
    assert source_on(mariadb_url).loads_at_once(["a", "8"], *DAY) == {}


def test_a_conflict_names_its_meter(database_url):
    execute(
        fill(database_url), "INSERT INTO t SELECT meter, ts, mw + 1, 2 FROM t WHERE meter = '8'"
    )
    with pytest.raises(StepbidError, match=r'meter "8" \(table t\): both 8 and 9'):
        source_on(database_url).loads_at_once(KEYS, *DAY)


@pytest.mark.parametrize(
    ("times", "mapping", "spans"),
    [
        (["24 18:00"], {}, [(4, 5)]),
        (["24 18:00"], {"stamps": "end"}, [(3, 4)]),
        (["24 18:00", "24 21:15", "24 21:30"], {}, [(4, 4.25), (7.25, 7.5), (7.5, 7.75)]),
        (["24 18:00", "24 19:00", "24 21:30"], {}, [(4, 5), (5, 6), (7.5, 8)]),
        (["24 18:00"], {"interval_minutes": 360}, [(4, 10)]),
        (["25 02:00"], {}, [(12, 13), (13, 14)]),
        (["25 00:00"], {"interval_minutes": 1440}, [(10, 35)]),
        (["26 00:00"], {"interval_minutes": 1440, "stamps": "end"}, [(10, 35)]),
    ],
)
def test_no_row_of_availability_is_lost(tmp_path, times, mapping, spans):
    url = fill(f"sqlite:///{tmp_path}/p.db", "TEXT", stamps=[f"2026-10-{time}" for time in times])
    found = source_on(url, **mapping).availability("7", *DAY)
    hours = ((edge - START.timestamp()) / 3600 for edge in (found.start, found.end))
    assert list(zip(*hours, strict=True)) == spans


def test_daily_rows_of_availability_are_not_taken_for_an_hour_each(tmp_path):
    days = [f"2026-10-{day} 00:00" for day in (24, 25, 26)]
    url = fill(f"sqlite:///{tmp_path}/p.db", "TEXT", stamps=days)
    with pytest.raises(SourceError, match="set interval_minutes"):
        source_on(url).availability("7", *DAY)
    found = source_on(url, interval_minutes=1440).availability(
        "7", START, START + timedelta(days=4)
    )
    assert ((found.end - found.start) / 3600).tolist() == [24, 25, 24]
