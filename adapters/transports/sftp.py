"""A folder on an SFTP server whose key is known."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path

import paramiko

from stepbid.adapters.connections.environment import scrubbed, secret
from stepbid.adapters.transports.drop import Folder
from stepbid.bidding.errors import TransportError
from stepbid.config.transports import Sftp

# It logs a traceback for each failure that it also raises.
_QUIET = logging.getLogger("stepbid.sftp")
_QUIET.setLevel(logging.CRITICAL)


@contextmanager
def opened(settings: Sftp, home: Path) -> Iterator[Folder]:
    password = secret(settings.password_env) if settings.password_env else None
    seconds, known_hosts = settings.timeout_seconds, home / settings.known_hosts
    try:
        with paramiko.SSHClient() as client:
            client.set_log_channel(_QUIET.name)
            client.load_system_host_keys(str(known_hosts))  # an unknown key is refused
            client.connect(
                settings.host,
                settings.port,
                settings.username,
                password,  # also unlocks a key
                key_filename=str(home / key) if (key := settings.key_file) else None,
                allow_agent=False,
                look_for_keys=False,
                timeout=seconds,
                banner_timeout=seconds,
                auth_timeout=seconds,
                channel_timeout=seconds,
            )
            yield _RemoteFolder(_start_sftp(client, seconds), settings.folder)
    except paramiko.BadHostKeyException:
        raise TransportError(
            f"the key of {settings.host} is not the one in {known_hosts}"
        ) from None
    except (paramiko.SSHException, paramiko.SFTPError, OSError, EOFError, ValueError) as error:
        reason = scrubbed(str(error), [password or ""]) or type(error).__name__
        raise TransportError(f"SFTP to {settings.host}: {reason}") from None


def _start_sftp(client: paramiko.SSHClient, seconds: float) -> paramiko.SFTPClient:
    # `open_sftp` would wait for ever on a server that does not answer.
    connection = client.get_transport()
    assert connection
    channel = connection.open_session(timeout=seconds)
    channel.settimeout(seconds)
    channel.invoke_subsystem("sftp")
    return paramiko.SFTPClient(channel)


class _RemoteFolder:
    identity = ""  # SFTP tells none, but the folder is never made by us

    def __init__(self, sftp: paramiko.SFTPClient, path: str) -> None:
        self._sftp = sftp
        try:
            sftp.chdir(path)
        except FileNotFoundError:
            raise FileNotFoundError(f"there is no folder {path}") from None

    def write(self, name: str, content: bytes) -> None:
        draft = f".{secrets.token_hex(8)}.tmp"
        try:
            self._sftp.putfo(BytesIO(content), draft, confirm=True)
            if not self.has(name):  # a plain SFTP rename overwrites nothing
                self._sftp.rename(draft, name)
        finally:
            with suppress(OSError):
                self._sftp.remove(draft)

    def has(self, name: str) -> bool:
        try:
            self._sftp.stat(name)
        except FileNotFoundError:
            return False
        return True

    def rename(self, old: str, new: str) -> None:
        self._sftp.rename(old, new)
