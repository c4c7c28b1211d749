"""Files left in a folder: a local one, and one on a real SFTP server."""

import asyncio
import logging
from threading import Thread

import asyncssh
import pytest

from stepbid.adapters.store.sql import SqlStore
from stepbid.bidding.errors import StoreError
from tests.floor import SECRETS

NAME = "pumps_day-ahead_2026-12-22_r1.nordpool.json"
SFTP = """
[transports.sftp]
type = "sftp"
host = "127.0.0.1"
port = {port}
username = "desk"
known_hosts = "known_hosts"
folder = "outbox"
"""


class Logins(asyncssh.SSHServer):
    def password_auth_supported(self):
        return True

    def validate_password(self, username, password):
        return password == SECRETS["NP_PASSWORD"]


@pytest.fixture
def sftp(floor):
    """Settings for a server whose folder is the floor's outbox."""
    host_key, user_key = (asyncssh.generate_private_key("ssh-ed25519") for _ in "ab")
    user_key.write_private_key(floor.folder / "key")
    (floor.folder / "outbox").mkdir()

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=Logins,
            server_host_keys=[host_key],
            authorized_client_keys=asyncssh.import_authorized_keys(
                user_key.export_public_key().decode()
            ),
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, bytes(floor.folder)),
        )

    async def close():
        server.close()
        await asyncio.sleep(0.1)

    loop = asyncio.new_event_loop()
    (thread := Thread(target=loop.run_forever, daemon=True)).start()
    server = asyncio.run_coroutine_threadsafe(listen(), loop).result()
    known = f"[127.0.0.1]:{server.get_port()} {host_key.export_public_key().decode()}"
    (floor.folder / "known_hosts").write_text(known)
    yield SFTP.format(port=server.get_port())
    asyncio.run_coroutine_threadsafe(close(), loop).result()
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


@pytest.fixture(params=["outbox", 'password_env = "NP_PASSWORD"', 'key_file = "key"'])
def drop(request, floor):
    if request.param == "outbox":
        return floor.start(transport="outbox")
    return floor.start(request.getfixturevalue("sftp") + request.param, transport="sftp")


def test_a_file_is_delivered_and_never_accepted(drop):
    drop.tick()
    assert [path.name for path in (drop.folder / "outbox").iterdir()] == [NAME]
    assert (drop.folder / "outbox" / NAME).read_bytes() == drop.latest().draft.content
    assert drop.kinds()[-1] == "delivered"


def test_a_file_that_was_taken_before_it_was_recorded_is_not_left_again(drop, monkeypatch):
    append = SqlStore.append

    def down_once_it_is_there(*arguments):
        if drop.outbox:
            raise StoreError("down")
        return append(*arguments)

    monkeypatch.setattr(SqlStore, "append", down_once_it_is_there)
    drop.tick()
    (drop.folder / "outbox" / NAME).unlink()
    drop.tick(minutes=2)
    assert (drop.outbox, drop.kinds()[-3:]) == ([], ["committed", "asking", "delivered"])


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("unknown host", "not found in known_hosts"),
        ("other key", "is not the one in"),
        ("wrong password", "Authentication failed"),
        ("no folder", "there is no folder outbox"),
    ],
)
def test_sftp_refuses(floor, sftp, monkeypatch, caplog, fault, reason):
    caplog.set_level(logging.DEBUG)
    known = floor.folder / "known_hosts"
    other = asyncssh.generate_private_key("ssh-ed25519").export_public_key().decode()
    {
        "unknown host": lambda: known.write_text(""),
        "other key": lambda: known.write_text(f"{known.read_text().split()[0]} {other}"),
        "wrong password": lambda: monkeypatch.setenv("NP_PASSWORD", "p@ss-wrong"),
        "no folder": (floor.folder / "outbox").rmdir,
    }[fault]()
    floor.start(sftp + 'password_env = "NP_PASSWORD"', transport="sftp").tick()
    assert (floor.outbox, floor.kinds()[-1]) == ([], "error")
    assert reason in floor.events().last("error").text
    assert "p@ss" not in caplog.text
