"""How each database is told that a transaction only reads, and how long it may take."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from time import monotonic

import sqlalchemy as sa

_FROZEN_MS = 20_000


def begun(connection: sa.Connection, writes: bool, seconds: float) -> AbstractContextManager[None]:
    """The connection may be a host's, so whatever is set on it is undone."""
    begin = {"postgresql": _postgresql, "sqlite": _sqlite, "mysql": _mysql, "mariadb": _mysql}
    name = connection.dialect.name
    return begin[name](connection, writes, seconds) if name in begin else nullcontext()


@contextmanager
def _postgresql(connection: sa.Connection, writes: bool, seconds: float) -> Iterator[None]:
    # At any other level, a writer that waited for the lock would not see what it waited for.
    connection.execution_options(isolation_level="READ COMMITTED")
    if writes:  # this frees the lock of a writer that has frozen
        connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = {_FROZEN_MS}")
    else:
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
    connection.exec_driver_sql(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
    yield


@contextmanager
def _sqlite(connection: sa.Connection, writes: bool, seconds: float) -> Iterator[None]:
    driver, end = connection.connection.driver_connection, monotonic() + seconds
    assert driver
    driver.set_progress_handler(lambda: monotonic() > end, 100_000)
    try:
        # The driver would take its lock only at the first write, and none for DDL.
        connection.begin()
        if not driver.in_transaction:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")
        yield
    finally:
        with suppress(sqlite3.Error):
            driver.set_progress_handler(None, 0)


@contextmanager
def _mysql(connection: sa.Connection, writes: bool, seconds: float) -> Iterator[None]:
    limit, value = "max_execution_time", float(math.ceil(seconds * 1000))
    if getattr(connection.dialect, "is_mariadb", False):
        limit, value = "max_statement_time", seconds
    # A TIMESTAMP comes without its offset, in the session's zone.
    before = connection.exec_driver_sql(f"SELECT @@time_zone, @@{limit}").one()
    setting = sa.text(f"SET time_zone = :zone, {limit} = :value")
    connection.execute(setting, {"zone": "+00:00", "value": value if value % 1 else int(value)})
    connection.exec_driver_sql(f"START TRANSACTION READ {'WRITE' if writes else 'ONLY'}")
    try:
        yield
    finally:
        with suppress(sa.exc.SQLAlchemyError):
            connection.execute(setting, {"zone": before[0], "value": before[1]})
