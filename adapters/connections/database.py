"""Connect to a database that the settings name, and keep its password out of every message."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

import sqlalchemy as sa

from stepbid.adapters.connections.dialects import begun
from stepbid.bidding.errors import SettingsError, StepbidError
from stepbid.config.databases import Database

_EXTRAS = {"postgresql+psycopg": "postgres", "mysql+pymysql": "mysql"}
_TIMED_OUT = r"^interrupted$|statement timeout|max_statement_time|execution time exceeded"


class Connector:
    """Connects on first use, so that one bad database fails only the portfolios that need it."""

    def __init__(
        self,
        name: str,
        settings: Database,
        folder: Path,
        raises: type[StepbidError],
        engine: sa.Engine | None = None,
        *,
        read_only: bool = False,
    ) -> None:
        """An `engine` is a host's own, and is left as it was found."""
        self._name, self._settings, self._folder = name, settings, folder
        self._raises, self._read_only = raises, read_only
        self._engine, self._owns_engine, self._creating = engine, engine is None, Lock()

    @contextmanager
    def transaction(
        self, *, writes: bool = True, seconds: float | None = None
    ) -> Iterator[sa.Connection]:
        """Commits on leaving, if it writes. A database's error becomes one of ours."""
        with self._creating:
            engine = self._engine = self._engine or self._create_engine()
        doing, writes = "cannot connect", writes and not self._read_only
        seconds = seconds or self._settings.timeout_seconds
        try:
            with engine.connect() as connection, begun(connection, writes, seconds):
                doing = "a query failed"
                yield connection
                if writes:
                    connection.commit()
        except sa.exc.SQLAlchemyError as error:
            raise self._raises(
                f"{self._name}: {doing}: {self._reason(error, engine.url)}"
            ) from None

    def close(self) -> None:
        if self._engine and self._owns_engine:
            self._engine.dispose()

    def _create_engine(self) -> sa.Engine:
        url, seconds = self._url(), self._settings.timeout_seconds
        options: dict[str, Any] = {}
        if url.get_backend_name() == "sqlite":
            url, options = self._sqlite_url(url), {"timeout": seconds}
        elif url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
            url = url.set(drivername="postgresql+psycopg")
            # The last two end a wait on a server that vanished without closing the socket.
            options = dict.fromkeys(("connect_timeout", "keepalives_idle"), math.ceil(seconds))
            options["tcp_user_timeout"] = math.ceil(seconds * 1000)
        elif url.drivername in ("mysql", "mariadb", "mysql+pymysql", "mariadb+pymysql"):
            url = url.set(drivername="mysql+pymysql")
            options = {
                "connect_timeout": math.ceil(seconds),
                "read_timeout": math.ceil(seconds) + 5,
            }
        try:
            return sa.create_engine(url, connect_args=options, pool_pre_ping=True)
        except (ImportError, sa.exc.ArgumentError):
            extra = _EXTRAS.get(url.drivername)
            hint = f"; install stepbid's extra `{extra}`" if extra else ""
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
        if re.search(_TIMED_OUT, reason):
            return f"no answer within timeout_seconds = {self._settings.timeout_seconds:g}"
        for secret in filter(None, (url.password, *url.normalized_query.get("password", ()))):
            reason = reason.replace(secret, "***")
        return reason
