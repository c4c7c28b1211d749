"""Log in to an SFTP server with a key, a password or both. A key's passphrase stays here."""

from contextlib import suppress
from pathlib import Path

import paramiko
from paramiko.pkey import UnknownKeyType

from stepbid.adapters.connections.environment import secret
from stepbid.bidding.errors import AccessDeniedError, TransportError
from stepbid.config.transports import Sftp

_UNREADABLE = paramiko.SSHException, UnknownKeyType, TypeError, ValueError


class Login:
    def __init__(self, settings: Sftp, home: Path, password: str | None) -> None:
        self._host, self._username = settings.host, settings.username
        self._password = password
        self._key: paramiko.PKey | None = None
        if settings.key_file:
            passphrase = secret(name) if (name := settings.passphrase_env) else password
            self._key, was_locked = _read_key(home / settings.key_file, passphrase)
            if was_locked and password == passphrase:
                self._password = None

    def __call__(self, connection: paramiko.Transport) -> None:
        try:
            self._offer(connection)
        except paramiko.AuthenticationException:
            if not connection.is_active():  # paramiko raises the same when the line drops
                raise ConnectionError("the connection was lost during the login") from None
        if not connection.is_authenticated():
            raise AccessDeniedError(
                f'SFTP to {self._host}: the login of "{self._username}" was refused'
            )

    def _offer(self, connection: paramiko.Transport) -> None:
        still_wanted: list[str] = []
        if self._key:
            try:
                still_wanted = connection.auth_publickey(self._username, self._key)
            except paramiko.AuthenticationException:
                if self._password is None or not connection.is_active():
                    raise
        if connection.is_authenticated():
            return
        if self._password is not None:
            connection.auth_password(self._username, self._password)
        elif "keyboard-interactive" in still_wanted:  # some servers want it, and ask nothing
            connection.auth_interactive(self._username, lambda *_: [])


def _read_key(path: Path, passphrase: str | None) -> tuple[paramiko.PKey, bool]:
    """The key, and whether it was locked."""
    with suppress(*_UNREADABLE):
        return paramiko.PKey.from_path(path), False
    if passphrase:
        with suppress(*_UNREADABLE):
            # It is annotated as text, but handed to a library that takes only bytes.
            return paramiko.PKey.from_path(path, passphrase.encode()), True  # type: ignore[arg-type]
    raise TransportError(f"{path} is no private key, or its passphrase is missing or wrong")
