"""Files left in a folder: a local one, and one on a real SFTP server."""

import logging
import socket
from threading import Thread

import asyncssh
import paramiko
import pytest
from cryptography.hazmat.primitives import serialization

from stepbid.adapters.store.sql import SqlStore
from stepbid.bidding import errors
from stepbid.bidding.errors import StoreError, TransportError
from tests.floor import SECRETS, wait_until
from tests.sftp_server import SETTINGS, SftpServer, new_key, public

NAME = "pumps_day-ahead_2026-12-22_r1.nordpool.json"
PASSWORD, KEY = 'password_env = "NP_PASSWORD"\n', 'key_file = "key"\n'
IMPATIENT = "timeout_seconds = 2\n"


@pytest.fixture
def sftp(floor):
    """A server whose folder is the floor's outbox."""
    with SftpServer(floor.folder).running() as server:
        yield server


def send(floor, settings):
    """Gives the error, if there was one. A send that hangs fails the test."""
    floor.start(settings, transport="sftp")
    (thread := Thread(target=floor.tick, daemon=True)).start()
    wait_until(lambda: not thread.is_alive())
    error = floor.events().last("error")
    return error and error.text


def lock(sftp, passphrase, form=serialization.PrivateFormat.OpenSSH):
    locked = serialization.BestAvailableEncryption(passphrase.encode())
    content = sftp.user_key.pyca_key.private_bytes(serialization.Encoding.PEM, form, locked)
    (sftp.folder / "key").write_bytes(content)


@pytest.fixture(params=["outbox", 'password_env = "NP_PASSWORD"', 'key_file = "key"'])
def drop(request, floor):
    if request.param == "outbox":
        return floor.start(transport="outbox")
    return floor.start(request.getfixturevalue("sftp").settings + request.param, transport="sftp")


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
        ("wrong password", 'the login of "desk" was refused'),
        ("no folder", "there is no folder outbox"),
    ],
)
def test_sftp_refuses(floor, sftp, monkeypatch, caplog, fault, reason):
    caplog.set_level(logging.DEBUG)
    {
        "unknown host": sftp.know,
        "other key": lambda: sftp.know(f"{sftp.name} {public(new_key())}"),
        "wrong password": lambda: monkeypatch.setenv("NP_PASSWORD", "p@ss-wrong"),
        "no folder": (floor.folder / "outbox").rmdir,
    }[fault]()
    assert reason in send(floor, sftp.settings + PASSWORD)
    assert floor.outbox == []
    assert "p@ss" not in caplog.text


def test_lines_about_other_hosts_do_not_break_a_send(floor, sftp):
    sftp.know(
        f"@cert-authority *.example.com {public(new_key())}",
        f"@revoked * {public(new_key())} stolen",
        "damaged.example.com ssh-ed25519 AAA",
        f"|1|damaged|salt {public(new_key())}",
        sftp.line,
    )
    send(floor, sftp.settings + KEY)
    assert floor.outbox == [NAME]


@pytest.mark.parametrize("written", ["hashed", "among others", "its second key", "after its last"])
def test_a_known_key_is_recognised(floor, sftp, written):
    sftp.know(
        {
            "hashed": f"{paramiko.HostKeys.hash_host(sftp.name)} {public(sftp.host_key)}",
            "among others": f"sftp.example.com,{sftp.line} a comment",
            "its second key": f"{sftp.name} {public(sftp.second_host_key)}",
            "after its last": f"{sftp.name} {public(new_key())}\n{sftp.line}",
        }[written]
    )
    send(floor, sftp.settings + KEY)
    assert floor.outbox == [NAME]


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("{name} {key}\n@revoked * {key}", "is revoked in"),
        ("@revoked {name} {key}\n{name} {key}", "is revoked in"),
        ("@cert-authority {name} {key}", "@cert-authority is not supported"),
        ("#old,{name} {key}", "not found in known_hosts"),
    ],
)
def test_a_server_that_is_not_trusted_sees_no_login(floor, sftp, lines, reason):
    sftp.know(lines.format(name=sftp.name, key=public(sftp.host_key)))
    assert reason in send(floor, sftp.settings + PASSWORD)
    assert (sftp.logins, floor.outbox) == (0, [])


@pytest.mark.parametrize("step", ["login", "subsystem", "write", "rename"])
def test_a_server_that_stalls_is_given_up_and_tried_again(floor, sftp, monkeypatch, step):
    with monkeypatch.context() as patch:
        sftp.stalls_at = step
        if step == "subsystem":  # a handler that gives None owes its answer
            patch.setattr(asyncssh.SSHServerChannel, "_process_subsystem_request", lambda *_: None)
        assert "no answer within 2 s" in send(floor, sftp.settings + PASSWORD + IMPATIENT)
    assert floor.outbox == []
    sftp.stalls_at = None
    floor.tick(minutes=1)
    assert floor.outbox == [NAME]


def test_a_server_that_never_greets_is_given_up(floor, sftp):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        settings = SETTINGS.format(port=silent.getsockname()[1])
        assert "no answer within 2 s" in send(floor, settings + KEY + IMPATIENT)


@pytest.mark.parametrize("variable", ["password_env", "passphrase_env"])
@pytest.mark.parametrize("case", ["accepted", "key refused", "wrong passphrase"])
def test_a_passphrase_never_reaches_the_server(floor, sftp, monkeypatch, variable, case):
    lock(sftp, "open sesame")
    monkeypatch.setenv("PHRASE", "open sesam" if case == "wrong passphrase" else "open sesame")
    sftp.wants_password = case == "key refused"
    send(floor, f'{sftp.settings}{KEY}{variable} = "PHRASE"')
    assert (sftp.passwords, floor.outbox) == ([], [NAME] * (case == "accepted"))


def test_a_locked_rsa_key_in_the_older_format_works(floor, sftp):
    sftp.user_key = new_key("ssh-rsa")
    lock(sftp, SECRETS["NP_PASSWORD"], serialization.PrivateFormat.TraditionalOpenSSL)
    send(floor, sftp.settings + KEY + PASSWORD)
    assert (sftp.passwords, floor.outbox) == ([], [NAME])


@pytest.mark.parametrize("locked", [False, True])
def test_a_password_beside_a_key_still_logs_in(floor, sftp, monkeypatch, locked):
    sftp.wants_password = True
    if locked:
        lock(sftp, "open sesame")
        monkeypatch.setenv("PHRASE", "open sesame")
    send(floor, sftp.settings + KEY + PASSWORD + 'passphrase_env = "PHRASE"' * locked)
    assert (sftp.passwords, floor.outbox) == ([SECRETS["NP_PASSWORD"]], [NAME])


@pytest.mark.parametrize(
    ("fault", "denied"), [("password", True), ("key", True), ("stall", False), ("drop", False)]
)
def test_only_a_refused_login_is_access_denied(floor, sftp, monkeypatch, fault, denied):
    monkeypatch.setenv("NP_PASSWORD", "wrong")
    sftp.wants_password = True
    sftp.stalls_at = "login" if fault == "stall" else None
    sftp.drops_at = "login" if fault == "drop" else None
    floor.configure(
        sftp.settings + IMPATIENT + (KEY if fault == "key" else PASSWORD), transport="sftp"
    )
    with pytest.raises(TransportError) as raised:
        floor.desk.transports["sftp"].check()
    assert isinstance(raised.value, errors.AccessDeniedError) == denied
    assert sftp.passwords == ["wrong"] * (fault != "key")
