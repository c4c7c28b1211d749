import os
import shutil
import subprocess
import uuid
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from stepbid.adapters.cli.app import main
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.table import Wanted
from stepbid.adapters.reader.timed import read_timed
from tests.desks import execute
from tests.floor import Floor, wait_until
from tests.postgres import Postgres, find_programs
from tests.trading_day import TradingDay

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("STEPBID_NO_SKIPS") and reporter.stats.get("skipped"):
        reporter.write_line("\nSTEPBID_NO_SKIPS is set, so a skipped test fails the run.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def postgres_server():
    if not find_programs():
        pytest.skip("PostgreSQL is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture
def postgres_url(postgres_server):
    """An empty database on a real server, whose sessions are not in UTC."""
    name = f"test_{uuid.uuid4().hex}"
    postgres_server.psql(f"CREATE DATABASE {name};")
    postgres_server.psql(f"ALTER DATABASE {name} SET timezone = 'Asia/Tokyo';")
    return postgres_server.url(name)


@pytest.fixture(scope="session")
def mariadb_server(tmp_path_factory):
    """Its socket. It is not in UTC."""
    search = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
    server, install = (
        shutil.which(name, path=search) for name in ("mariadbd", "mariadb-install-db")
    )
    if not (server and install):
        pytest.skip("MariaDB is not installed")
    folder = tmp_path_factory.mktemp("my")
    options = ["--no-defaults", f"--datadir={folder}/data", *["--user=root"] * (os.geteuid() == 0)]
    options += ["--innodb-log-file-size=4M", f"--tmpdir={folder}"]
    subprocess.run(
        [install, *options, "--auth-root-authentication-method=normal"],
        check=True,
        capture_output=True,
    )
    options += ["--skip-networking", f"--socket={folder}/s", "--default-time-zone=+09:00"]
    with subprocess.Popen([server, *options], stderr=subprocess.DEVNULL) as process:
        wait_until((folder / "s").exists)
        yield folder / "s"
        process.kill()


@pytest.fixture
def mariadb_url(mariadb_server):
    name, url = (
        f"test_{uuid.uuid4().hex}",
        f"mysql://root@localhost/{{}}?unix_socket={mariadb_server}",
    )
    execute(url.format(""), f"CREATE DATABASE {name}")
    return url.format(name)


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres_url")
    return f"sqlite:///{tmp_path / 'platform.db'}"


@pytest.fixture
def stepbid(capsys, tmp_path, monkeypatch):
    """Runs the command line in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=out, err=err)

    return run


@pytest.fixture
def floor(tmp_path, monkeypatch):
    with Floor(tmp_path, monkeypatch) as floor:
        yield floor


@pytest.fixture
def day(floor):
    return TradingDay(floor)


@pytest.fixture
def read(tmp_path):
    """Gives {UTC start: value}, and keeps the notes."""

    def read(content, value=None, **hints):
        (path := tmp_path / "f").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        wanted = [Wanted([value], "--value")] if value else []
        (read.series,), notes = read_timed(
            path, wanted, Hints(**{"timezone": "Europe/Berlin"} | hints)
        )
        read.notes = "\n".join(notes)
        starts = (datetime.fromtimestamp(start, UTC) for start in read.series.start.tolist())
        return dict(zip(starts, read.series.value.tolist(), strict=True))

    return read
