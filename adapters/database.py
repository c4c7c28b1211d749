"""Connect to a database that the settings name, and keep its password out of every message."""

import math
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any

import sqlalchemy as sa

from stepbid.bidding.errors import SettingsError, StepbidError
from stepbid.config.databases import Database


class Connector:
    """Connects on first use, so that one bad database fails only the portfolios that need it."""

    def __init__(
        self,
        name: str,
        settings: Database,
        folder: Path,
        raises: type[StepbidError],
        *,
        read_only: bool,
    ) -> None:
        self._name, self._settings, self._folder = name, settings, folder
        self._raises, self._read_only = raises, read_only
        self._engine: sa.Engine | None = None

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """Commits on leaving, unless read-only. A database's error becomes one of ours."""
        engine = self._engine = self._engine or self._create_engine()
        doing = "cannot connect"
        try:
            with engine.connect() as connection:
                doing = "a query failed"
                self._begin(connection)
                yield connection
                if not self._read_only:
                    connection.commit()
        except sa.exc.SQLAlchemyError as error:
            raise self._raises(
                f"{self._name}: {doing}: {self._reason(error, engine.url)}"
            ) from None

    def close(self) -> None:
        if self._engine:
            self._engine.dispose()

    def _begin(self, connection: sa.Connection) -> None:
        seconds = self._settings.timeout_seconds
        if connection.dialect.name == "postgresql":
            # Set for each transaction, as a connection pooler shares sessions.
            if self._read_only:
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {math.ceil(seconds * 1000)}")
        elif isinstance(driver := connection.connection.driver_connection, sqlite3.Connection):
            end = monotonic() + seconds
            driver.set_progress_handler(lambda: monotonic() > end, 100_000)
            # The driver would take its lock only at the first write, and none for DDL.
            connection.exec_driver_sql("BEGIN" if self._read_only else "BEGIN IMMEDIATE")

    def _create_engine(self) -> sa.Engine:
        url, seconds = self._url(), self._settings.timeout_seconds
        options: dict[str, Any] = {}
        if url.get_backend_name() == "sqlite":
            url, options = self._sqlite_url(url), {"timeout": seconds}
        elif url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            url = url.set(drivername="postgresql+psycopg")
            # The second ends a wait on a server that vanished without closing the socket.
            options = {"connect_timeout": math.ceil(seconds), "keepalives_idle": math.ceil(seconds)}
        try:
            return sa.create_engine(url, connect_args=options, pool_pre_ping=True)
        except (ImportError, sa.exc.ArgumentError):
            hint = "; install stepbid's extra `postgres`" if "psycopg" in url.drivername else ""
            raise SettingsError(f'{self._name}: no driver for "{url.drivername}"{hint}') from None

    def _url(self) -> sa.URL:
        settings = self._settings
        text = settings.url.get_secret_value() if settings.url else "sqlite:///stepbid.db"
        if variable := settings.url_env:
            if not variable.isidentifier():
                raise SettingsError(f"{self._name}: url_env must be the name of a variable")
            if not (text := os.environ.get(variable, "").strip()):
                raise SettingsError(f"{self._name}: the variable {variable} is not set")
        try:
            url = sa.make_url(text)
            # After a bare @ in a password, the rest of it would be shown as the host.
            if url.password is None or "@" not in f"{url.host}{url.database}{url.query}":
                return url
        except (sa.exc.ArgumentError, ValueError):
            pass
        raise SettingsError(
            f"{self._name}: the URL is not like sqlite:///file.db or "
            "postgresql://user:password@host/database (write @ in a password as %40)"
        )

    def _sqlite_url(self, url: sa.URL) -> sa.URL:
        if url.database in (None, "", ":memory:"):
            raise SettingsError(f"{self._name}: name a file, as in sqlite:///file.db")
        path = (self._folder / str(url.database).removeprefix("file:")).absolute()
        if self._read_only:
            if not path.is_file():
                raise self._raises(f"{self._name}: cannot connect: there is no file {path}")
            return url.set(database=path.as_uri(), query={"mode": "ro", "uri": "true"})
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._raises(
                f"{self._name}: cannot make {path.parent}: {error.strerror}"
            ) from None
        return url.set(database=str(path), query={})

    def _reason(self, error: sa.exc.SQLAlchemyError, url: sa.URL) -> str:
        reason = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        if reason == "interrupted" or "statement timeout" in reason:
            return f"no answer within timeout_seconds = {self._settings.timeout_seconds:g}"
        for secret in filter(None, (url.password, *url.normalized_query.get("password", ()))):
            reason = reason.replace(secret, "***")
        return reason
