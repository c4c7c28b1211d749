"""A folder on an SFTP server whose key is known."""

import logging
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path

import paramiko

from stepbid.adapters.connections.environment import scrubbed, secret
from stepbid.adapters.connections.watchdog import time_limit
from stepbid.adapters.transports.drop import Folder
from stepbid.adapters.transports.known_hosts import KnownHost
from stepbid.adapters.transports.sftp_login import Login
from stepbid.bidding.errors import TransportError
from stepbid.config.transports import Sftp

# It logs a traceback for each failure that it also raises.
_QUIET = logging.getLogger("stepbid.sftp")
_QUIET.setLevel(logging.CRITICAL)


@contextmanager
def opened(settings: Sftp, home: Path) -> Iterator[Folder]:
    password = secret(settings.password_env) if settings.password_env else None
    seconds = settings.timeout_seconds
    try:
        known = KnownHost(home / settings.known_hosts, settings.host, settings.port)
        log_in = Login(settings, home, password)
        with (
            socket.create_connection((settings.host, settings.port), seconds) as line,
            _connection(line, known) as connection,
        ):
            step = partial(time_limit, seconds, connection.close)
            with step():
                connection.start_client()
                known.verify(connection.get_remote_server_key())
            with step():
                log_in(connection)
            with step():
                folder = _RemoteFolder(connection, settings.folder, step)
            yield folder
    except (paramiko.SSHException, paramiko.SFTPError, OSError, EOFError, ValueError) as error:
        reason = scrubbed(str(error), [password or ""]) or type(error).__name__
        raise TransportError(f"SFTP to {settings.host}: {reason}") from None


def _connection(line: socket.socket, known: KnownHost) -> paramiko.Transport:
    connection = paramiko.Transport(line)
    connection.set_log_channel(_QUIET.name)
    # paramiko's limits miss some waits, and report a slow login as a refused one. Ours apply.
    connection.banner_timeout = connection.handshake_timeout = connection.auth_timeout = 3600
    options = connection.get_security_options()
    options.key_types = sorted(options.key_types, key=known.rank)
    return connection


class _RemoteFolder:
    identity = ""  # SFTP tells none, but the folder is never made by us

    def __init__(
        self,
        connection: paramiko.Transport,
        path: str,
        step: Callable[[], AbstractContextManager[None]],
    ) -> None:
        channel = connection.open_session()
        channel.invoke_subsystem("sftp")
        self._sftp, self._step = paramiko.SFTPClient(channel), step
        try:
            self._sftp.chdir(path)
        except FileNotFoundError:
            raise FileNotFoundError(f"there is no folder {path}") from None

    def write(self, name: str, content: bytes) -> None:
        draft = f".{secrets.token_hex(8)}.tmp"
        try:
            with self._step():
                self._sftp.putfo(BytesIO(content), draft, confirm=True)
            if not self.has(name):  # a plain SFTP rename overwrites nothing
                self.rename(draft, name)
        finally:
            with suppress(OSError), self._step():
                self._sftp.remove(draft)

    def has(self, name: str) -> bool:
        try:
            with self._step():
                self._sftp.stat(name)
        except FileNotFoundError:
            return False
        return True

    def rename(self, old: str, new: str) -> None:
        with self._step():
            self._sftp.rename(old, new)
