import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client

from stepbid.adapters.workers import WorkerPool
from stepbid.config.settings import Compute
from tests.desks import simulated, write_platform, write_settings

SERIES = simulated(datetime(2024, 11, 10, tzinfo=UTC), days=130)


def wait_for(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("waited a minute in vain")


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    with ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host", "127.0.0.1"]
            command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *options]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        options = "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path
        workers = [start("worker", address, *options) for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)

        def kill_a_busy_worker():
            pids = client.run(os.getpid)
            busy = wait_for(lambda: [name for name, tasks in client.processing().items() if tasks])
            next(worker for worker in workers if worker.pid == pids[busy[0]]).kill()

        yield SimpleNamespace(
            address=address, workers=workers, kill_a_busy_worker=kill_a_busy_worker
        )


def test_results_are_the_same_on_one_core_on_two_and_on_a_cluster_that_loses_a_worker(
    stepbid, tmp_path, cluster, caplog
):
    SERIES.to_csv("s.csv", index=False)
    write_platform(f"sqlite:///{tmp_path}/platform.db", SERIES)
    portfolios = {"name": "a"}, {"name": "bad", "node": "?"}, {"name": "b", "quantile": 0.7}

    def results(setting, value):
        walk = "backtest", "s.csv", "--timezone", "UTC", "--from", "2024-10-15", "--model", "auto"
        assert stepbid(*walk, "--out", "o.csv", f"--{setting.replace('_', '-')}", value).code == 0
        write_settings(tmp_path, *portfolios, more=f"[compute]\n{setting} = {value!r}")
        # An identical bid gets the revision that it had before.
        return Path("o.csv").read_bytes(), stepbid(
            "run", "--as-of", "2024-11-05T09:00Z", "--json"
        ).out

    with ThreadPoolExecutor(1) as meanwhile:
        killing = meanwhile.submit(cluster.kill_a_busy_worker)
        on_the_cluster = results("dask_scheduler", cluster.address)
        killing.result()

    assert [worker.poll() for worker in cluster.workers].count(None) == 1
    assert on_the_cluster == results("workers", 1) == results("workers", 2)
    assert [bid["revision"] for bid in json.loads(on_the_cluster[1])["bids"]] == [1, None, 2]
    assert not [record for record in caplog.records if record.name.startswith("stepbid")]


def test_a_cluster_that_loses_every_worker_hands_the_work_back(cluster, caplog):
    def tasks():
        yield from (-1, -2, -3, -4)
        for worker in cluster.workers:
            worker.kill()
            worker.wait()
        yield from (-5, -6)

    pool = WorkerPool(Compute(dask_scheduler=cluster.address, timeout_seconds=2))
    assert list(pool.map(abs, tasks())) == [1, 2, 3, 4, 5, 6]
    assert "the cluster has no workers" in caplog.text


def test_without_its_scheduler_the_work_is_done_here(caplog):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        pool = WorkerPool(Compute(dask_scheduler=address, timeout_seconds=0.3, workers=1))
        assert list(pool.map(abs, [-1, -2])) == [1, 2]
    assert "cannot reach the Dask scheduler" in caplog.text


def test_a_local_worker_that_dies_loses_no_task(caplog):
    parent = os.getpid()

    def work(task):
        if task == 4 and os.getpid() != parent:
            os._exit(1)
        return task, os.getpid() == parent

    done = list(WorkerPool(Compute(workers=2)).map(work, range(8)))
    assert [task for task, _ in done] == list(range(8))
    assert (done[0], done[4]) == ((0, False), (4, True))
    assert "the workers failed" in caplog.text


def test_tasks_are_taken_only_as_there_is_room():
    taken = []
    results = WorkerPool(Compute(workers=2)).map(abs, (taken.append(n) or n for n in range(100)))
    assert max(len(taken) - done for done in results) == 3
