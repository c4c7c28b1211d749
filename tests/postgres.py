"""A throwaway server of the machine's own PostgreSQL, on a socket in a temporary folder."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path


def find_programs():
    """Their folder, or None. Debian keeps them off the path."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    search = os.pathsep.join([os.environ["PATH"], *map(str, debian)])
    found = shutil.which("initdb", path=search)
    return found and Path(found).resolve().parent


class Postgres:
    def __enter__(self):
        self._programs, self._folder = find_programs(), Path(tempfile.mkdtemp())
        self._user = "nobody" if os.geteuid() == 0 else None  # it will not run as root
        if self._user:
            shutil.chown(self._folder, self._user)
        self._run("initdb", "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync", "data")
        self.control("start")
        return self

    def __exit__(self, *_):
        self.control("stop")
        shutil.rmtree(self._folder)

    @property
    def pid(self):
        return int((self._folder / "data/postmaster.pid").read_text().split()[0])

    def url(self, database="postgres"):
        return f"postgresql://postgres@/{database}?host={self._folder}"

    def psql(self, script):
        self._run("psql", "--no-psqlrc", "-v", "ON_ERROR_STOP=1", self.url(), script=script)

    def control(self, action):
        """Start, stop or restart. It stops as if it had crashed."""
        options = f"-h '' -k {self._folder}"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-m", "immediate", "-o", options, action)

    def _run(self, program, *arguments, script=""):
        command = [self._programs / program, *arguments]
        done = subprocess.run(
            command, input=script, cwd=self._folder, user=self._user, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
