import socket
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import sqlalchemy as sa

from stepbid.adapters.connections.database import Connector
from stepbid.adapters.sources import queries, sql
from stepbid.bidding.errors import SourceError, StepbidError
from stepbid.config.databases import Source
from tests.desks import engine_for, execute

START = datetime(2026, 10, 24, 22, tzinfo=UTC)
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def read(tmp_path):
    """Reads a day of one meter, as {hours after the start: MW} and what was left out."""
    with ExitStack() as stack:

        def read(url, meter="m", start=START, source=None, **mapping):
            mapping = {"time": "ts", "key": "meter", "value": "mw"} | mapping
            mapping.setdefault("table", None if "query" in mapping else "t")
            settings = Source(**{"url": url, "prices": mapping, "loads": mapping} | (source or {}))
            connector = Connector("source", settings, tmp_path, SourceError, read_only=True)
            stack.callback(connector.close)
            got = sql.SqlSource(settings, connector).loads(meter, start, start + timedelta(days=1))
            hours = (got.start - start.timestamp()) / 3600
            return dict(zip(hours.tolist(), got.value.tolist(), strict=True)), got.left_out

        yield read


def fill(url, stamps, kind="TEXT"):
    rows = ", ".join(f"('m', {stamp!r}, {mw})" for mw, stamp in enumerate(stamps, 1))
    execute(
        url, f"CREATE TABLE t (meter TEXT, ts {kind}, mw NUMERIC)", f"INSERT INTO t VALUES {rows}"
    )
    return url


@pytest.fixture
def two_hours(database_url):
    return fill(database_url, ["2026-10-24 22:00:00Z", "2026-10-24 23:00:00Z"], "TIMESTAMPTZ")


@pytest.mark.parametrize(
    ("kind", "stamps"),
    [
        ("TEXT", ["2026-10-25T02:00:00+02:00", "2026-10-25 02:00:00+01:00"]),
        ("TEXT", ["2026-10-25 00:00:00.000000", "2026-10-25T01:00"]),
        ("TEXT", ["2026-10-24 24:00", "2026-10-25 01:00:00 UTC"]),
        ("TIMESTAMPTZ", ["2026-10-25 02:00:00+02:00", "2026-10-25 02:00:00+01:00"]),
        ("TIMESTAMP", ["2026-10-25 00:00:00", "2026-10-25 01:00:00"]),
        ("INTEGER", [1792886400, 1792890000]),
        ("BIGINT", [1792886400000, 1792890000000]),
    ],
)
def test_both_berlin_two_oclocks_stay_apart(read, database_url, kind, stamps):
    assert read(fill(database_url, stamps, kind), timezone="UTC")[0] == {2: 1, 3: 2}


def test_a_repeated_local_hour_is_left_out_and_never_averaged(read, database_url):
    fill(database_url, [f"2026-10-25 0{hour}:00" for hour in (0, 1, 2, 2, 3)], "TIMESTAMP")
    loads, left_out = read(database_url, timezone="Europe/Berlin")
    assert (loads, left_out) == ({0: 1, 1: 2, 4: 5}, {"at a repeated local time": 2})


def test_hours_numbered_by_their_end_lose_only_the_autumn_night(read, database_url):
    fill(database_url, [f"2026-11-01 0{hour}:00" for hour in (1, 2, 2, 3, 4)], "TIMESTAMP")
    start = datetime(2026, 11, 1, 5, tzinfo=UTC)
    loads, left_out = read(database_url, start=start, timezone="America/Chicago", stamps="end")
    assert (loads, left_out) == ({3: 4, 4: 5}, {"at a repeated local time": 3})


def test_a_stamp_a_moment_off_and_a_word_for_a_value(read, two_hours):
    query = "SELECT ts, meter, CAST(mw AS TEXT) AS mw FROM t"
    query += " UNION SELECT '2026-10-25 00:00:02Z', 'm', '3'"
    query += " UNION SELECT '2026-10-25 01:00:00Z', 'm', 'pending'; -- not metered yet"
    assert read(two_hours, query=query) == ({0: 1, 1: 2, 2: 3}, {"without a finite value": 1})


def test_a_local_time_that_never_was_is_left_out(read, database_url):
    fill(database_url, [f"2027-03-14 0{hour}:00" for hour in (1, 2, 3)], "TIMESTAMP")
    start = datetime(2027, 3, 14, 7, tzinfo=UTC)
    loads, left_out = read(database_url, start=start, timezone="America/Chicago")
    assert (loads, left_out) == ({0: 1, 1: 3}, {"at a nonexistent local time": 1})


@pytest.mark.parametrize(
    ("stamp", "message"),
    [("2026-10-25 00:00", "set timezone"), ("25.10.2026 00:00", "is not a time like")],
)
def test_a_stamp_is_never_guessed_at(read, database_url, stamp, message):
    with pytest.raises(SourceError, match=message):
        read(fill(database_url, [stamp]))


def test_a_query_may_hold_colons_percents_and_comments(read, two_hours):
    query = "SELECT ts, meter, 2 * mw AS mw FROM t WHERE meter NOT LIKE '%:x%' -- doubled\n;"
    assert read(two_hours, query=query)[0] == {0: 2, 1: 4}


def test_odd_names_and_keys_stay_names_and_keys(read, two_hours):
    odd = "x'; DROP TABLE t; --"
    view = (
        """CREATE VIEW "My Load; x" AS SELECT ts AS "From", mw, 'x''; DROP TABLE t; --' AS meter"""
    )
    execute(two_hours, f"{view} FROM t")
    assert read(two_hours, odd, table="My Load; x", time="From", value="MW")[0] == {0: 1, 1: 2}


def test_a_filter_or_a_version_settles_a_conflict(read, two_hours):
    execute(
        two_hours,
        "ALTER TABLE t ADD COLUMN v TEXT DEFAULT '9'",
        "INSERT INTO t SELECT meter, ts, mw + 10, '10' FROM t",
    )
    with pytest.raises(StepbidError, match=r'meter "m" \(table t\): both 1 and 11 at 2026-10-24'):
        read(two_hours)
    assert read(two_hours, where={"v": "9"})[0] == {0: 1, 1: 2}
    assert read(two_hours, version="v")[0] == {0: 11, 1: 12}


def test_a_schema_and_a_numeric_key(read, postgres_url):
    fill(postgres_url, ["2026-10-24 22:00Z", "2026-10-24 23:00Z"], "TIMESTAMPTZ")
    execute(postgres_url, "CREATE SCHEMA s", "CREATE TABLE s.u AS SELECT 7 meter, ts, mw FROM t")
    assert read(postgres_url, "7", table="s.u")[0] == {0: 1, 1: 2}


@pytest.mark.parametrize(
    ("kind", "written"),
    [
        ("TEXT", lambda at: f"{at:%Y-%m-%dT%H:%M:%SZ}"),
        ("TEXT", lambda at: at.astimezone(BERLIN).isoformat()),
        ("TIMESTAMP", lambda at: f"{at.astimezone(BERLIN):%Y-%m-%d %H:%M:%S}"),
        ("TIMESTAMPTZ", lambda at: at.isoformat()),
        ("BIGINT", lambda at: int(at.timestamp() * 1000)),
    ],
)
@pytest.mark.parametrize("odd", [None, 0, 1e300, float("inf")])
def test_a_series_in_one_piece_equals_its_rows(read, database_url, monkeypatch, kind, written, odd):
    values = [odd, *(np.random.default_rng(0).normal(size=95) * np.logspace(-3, 5, 95)).tolist()]
    rows = [
        {"ts": written(START + n * timedelta(minutes=15)), "mw": v} for n, v in enumerate(values)
    ]
    execute(database_url, f"CREATE TABLE t (meter TEXT, ts {kind}, mw DOUBLE PRECISION)")
    with engine_for(database_url).begin() as connection:
        connection.execute(sa.text("INSERT INTO t VALUES ('m', :ts, :mw)"), rows[::-1])

    packed, left_out = read(database_url, timezone="Europe/Berlin")
    assert packed[23.75] == values[-1]
    monkeypatch.setattr(queries.Queries, "packed", lambda *_: None)
    assert read(database_url, timezone="Europe/Berlin") == (
        pytest.approx(packed, 0, 1e-18),
        left_out,
    )


def test_only_the_window_is_fetched(read, two_hours, monkeypatch):
    monkeypatch.setattr(queries, "MAX_ROWS", 2)
    execute(two_hours, "INSERT INTO t VALUES ('m', '2026-10-20 00:00Z', 9), ('m', '2026-10-29', 9)")
    assert read(two_hours)[0] == {0: 1, 1: 2}
    execute(two_hours, "INSERT INTO t VALUES ('m', '2026-10-25 00:00Z', 9)")
    with pytest.raises(SourceError, match="more than 2 rows"):
        read(two_hours)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"table": "lods"}, "lods"),
        ({"value": "kw"}, 'no column "kw" in table t, which has meter, ts, mw'),
        ({"meter": "M"}, 'no meter "M" in table t; did you mean "m"'),
        ({"value": "meter"}, "the value 'm' is not a number"),
        ({"query": "SELEKT 1"}, "syntax error"),
        ({"start": START.replace(year=2027)}, 'nothing for meter "m" from 2027.*has it from 2026'),
    ],
)
def test_a_mistake_is_named_in_one_line(read, two_hours, mistake, message):
    with pytest.raises(StepbidError, match=message) as raised:
        read(two_hours, **mistake)
    assert "\n" not in str(raised.value)


def test_a_query_cannot_write(read, postgres_url):
    execute(fill(postgres_url, ["2026-10-25 00:00Z"]), "CREATE SEQUENCE n")
    with pytest.raises(SourceError, match="read-only transaction"):
        read(postgres_url, query="SELECT ts, meter, nextval('n') AS mw FROM t")


def test_sqlite_is_opened_read_only_and_never_created(read, tmp_path):
    with pytest.raises(SourceError, match="there is no file"):
        read("sqlite:///missing.db")
    assert not list(tmp_path.iterdir())
    fill(f"sqlite:///{tmp_path}/a #1.db", ["2026-10-25"])
    settings = Source(url="sqlite:///a #1.db", prices={"table": "t"}, loads={"table": "t"})
    connector = Connector("source", settings, tmp_path, SourceError, read_only=True)
    with pytest.raises(SourceError, match="readonly"), connector.transaction() as connection:
        connection.exec_driver_sql("DELETE FROM t")
    connector.close()


def test_an_endless_query_times_out(read, two_hours):
    endless = (
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) "
        "SELECT ts, meter, mw FROM t WHERE mw < (SELECT count(*) FROM n)"
    )
    with pytest.raises(SourceError, match=r"no answer within timeout_seconds = 0\.3"):
        read(two_hours, query=endless, source={"timeout_seconds": 0.3})


@pytest.mark.parametrize(
    ("password", "listens", "message"),
    [
        ("hunter2", False, "cannot connect"),
        ("hunter2", True, "timeout"),
        ("x@hunter2", False, "%40"),
    ],
)
def test_an_unreachable_database_keeps_its_password(read, monkeypatch, password, listens, message):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:  # but never answers
            ours.listen()
        monkeypatch.setenv("DB", f"postgresql://u:{password}@127.0.0.1:{ours.getsockname()[1]}/d")
        with pytest.raises(StepbidError, match=message) as raised:
            read(None, source={"url_env": "DB", "timeout_seconds": 1})
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("kind", "zone", "stamps"),
    [
        ("DATETIME(6)", "UTC", ["2026-10-25 00:00:00", "2026-10-25 01:00:00"]),
        ("DATETIME", "Asia/Tokyo", ["2026-10-25 09:00:00", "2026-10-25 10:00:00"]),
        ("TIMESTAMP", "Europe/Berlin", ["2026-10-25 09:00:00", "2026-10-25 10:00:00"]),  # +09:00
        ("VARCHAR(40)", None, ["2026-10-25T02:00:00+02:00", "2026-10-25 02:00:00+01:00"]),
        ("BIGINT", None, [1792886400000, 1792890000000]),
        ("DECIMAL(14, 3)", None, [1792886400, 1792890000]),
    ],
)
def test_mariadb_keeps_both_berlin_two_oclocks_apart(read, mariadb_url, kind, zone, stamps):
    assert read(fill(mariadb_url, stamps, kind), timezone=zone)[0] == {2: 1, 3: 2}


def test_mariadb_with_a_schema_a_view_odd_names_a_filter_and_versions(read, mariadb_url):
    fill(mariadb_url, ["2026-10-24 22:00:00", "2026-10-24 23:00:00"], "DATETIME")
    rows = "SELECT meter AS `key`, ts, mw * {0} / 4 AS `MW (a%%b)`, {0} AS v, '{1}' AS kind FROM t"
    union = " UNION ".join(rows.format(*each) for each in ((1, "DA"), (2, "DA"), (3, "ID")))
    ((schema,),) = execute(
        mariadb_url, f"CREATE VIEW `the ``load``` AS {union}", "SELECT database()"
    )
    mapping = {"table": "the `load`", "schema": schema, "key": "key", "value": "MW (a%b)"}
    found, _ = read(mariadb_url, timezone="UTC", where={"kind": "DA"}, version="v", **mapping)
    assert found == {0: 0.5, 1: 1}


def test_mariadb_is_only_read_and_not_for_long(read, mariadb_url):
    fill(mariadb_url, ["2026-10-24 22:00:00", "2026-10-24 23:00:00"], "DATETIME")
    execute(mariadb_url, "CREATE SEQUENCE counter")
    with pytest.raises(SourceError, match="READ ONLY"):
        read(mariadb_url, query="SELECT meter, ts, nextval(counter) AS mw FROM t", timezone="UTC")
    endless = "SELECT meter, ts, (SELECT sum(seq % 7) FROM seq_1_to_9000000000) AS mw FROM t"
    with pytest.raises(SourceError, match="no answer within timeout_seconds"):
        read(mariadb_url, query=endless, timezone="UTC", source={"timeout_seconds": 0.3})
