"""A real SFTP server on loopback, which notes what it is sent and can be told to stall."""

import asyncio
from contextlib import contextmanager
from threading import Thread

import asyncssh

from tests.floor import SECRETS

SETTINGS = """
[transports.sftp]
type = "sftp"
host = "127.0.0.1"
port = {port}
username = "desk"
known_hosts = "known_hosts"
folder = "outbox"
"""


def new_key(kind="ssh-ed25519"):
    return asyncssh.generate_private_key(kind)


def public(key):
    return key.export_public_key().decode().strip()


class SftpServer:
    """It serves `folder`, and leaves there a `key` that it accepts and a `known_hosts`."""

    def __init__(self, folder):
        self.folder, self.host_key, self.user_key = folder, new_key(), new_key()
        self.second_host_key = new_key("ecdsa-sha2-nistp256")
        self.logins, self.passwords, self.opened = 0, [], []
        self.wants_password = False
        self.stalls_at = self.drops_at = None
        self.user_key.write_private_key(folder / "key")
        (folder / "outbox").mkdir()

    def know(self, *lines):
        (self.folder / "known_hosts").write_text("\n".join(lines))

    async def reach(self, step, connection=None):
        if step == self.drops_at:
            connection.abort()
        if step == self.stalls_at:
            await asyncio.Event().wait()

    @contextmanager
    def running(self):
        async def listen():
            return await asyncssh.listen(
                "127.0.0.1",
                0,
                server_factory=lambda: Logins(self),
                server_host_keys=[self.host_key, self.second_host_key],
                sftp_factory=lambda channel: Files(channel, self),
            )

        async def close():
            listener.close()
            await asyncio.sleep(0.1)
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            for file in self.opened:  # a stalled write never closes its own
                file.close()

        loop = asyncio.new_event_loop()
        (thread := Thread(target=loop.run_forever, daemon=True)).start()
        listener = asyncio.run_coroutine_threadsafe(listen(), loop).result()
        self.name = f"[127.0.0.1]:{listener.get_port()}"
        self.settings = SETTINGS.format(port=listener.get_port())
        self.line = f"{self.name} {public(self.host_key)}"
        self.know(self.line)
        yield self
        asyncio.run_coroutine_threadsafe(close(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class Logins(asyncssh.SSHServer):
    def __init__(self, server):
        self.server = server

    def connection_made(self, connection):
        self.connection = connection

    def begin_auth(self, username):
        self.server.logins += 1
        return True

    def public_key_auth_supported(self):
        return True

    def validate_public_key(self, username, key):
        # paramiko asks for the service anew before each method, which OpenSSH allows.
        self.connection._next_service = b"ssh-userauth"
        return public(key) == public(self.server.user_key) and not self.server.wants_password

    def password_auth_supported(self):
        return True

    async def validate_password(self, username, password):
        self.server.passwords.append(password)
        await self.server.reach("login", self.connection)
        return password == SECRETS["NP_PASSWORD"]


class Files(asyncssh.SFTPServer):
    def __init__(self, channel, server):
        super().__init__(channel, bytes(server.folder))
        self.server = server

    def open(self, *arguments):
        self.server.opened.append(file := super().open(*arguments))
        return file

    async def write(self, *arguments):
        await self.server.reach("write")
        return super().write(*arguments)

    async def rename(self, *arguments):
        await self.server.reach("rename")
        return super().rename(*arguments)
