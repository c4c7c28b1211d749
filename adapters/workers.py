"""Spread work over this machine's cores or a Dask cluster. If they fail, do it here."""

import gc
import logging
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from itertools import chain, islice
from threading import Lock
from time import monotonic
from typing import Any, TypeVar

from stepbid.adapters.garbage import old_objects_frozen
from stepbid.bidding.errors import SettingsError, StepbidError
from stepbid.config.settings import Compute

log = logging.getLogger(__name__)
T = TypeVar("T")
R = TypeVar("R")


class WorkerPool:
    def __init__(self, settings: Compute) -> None:
        from loky import cpu_count

        self._settings = settings
        self.count: int = settings.workers or min(cpu_count(), 8)
        self._pool: _Processes | _Cluster | None = None
        self._open, self._users, self._lock = ExitStack(), 0, Lock()

    @contextmanager
    def started(self, tasks: int) -> Iterator[None]:
        with self._lock:
            self._pool = self._pool or (self._start(tasks) if tasks else None)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._pool = None
                    self._open.close()

    def run(self, work: Callable[[T], R], task: T) -> R:
        if pool := self._pool:
            try:
                return pool.run(work, task)
            except StepbidError:
                raise
            except Exception as error:  # a fault of the work itself will show again below
                if not self._users:  # they were ended, as nobody waits for them any more
                    raise
                if pool is self._pool:
                    self._pool = None
                    log.warning("the workers failed (%s); going on in this process", _brief(error))
        return work(task)

    def map(self, work: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        tasks = iter(tasks)
        first = list(islice(tasks, 2))
        tasks, futures = chain(first, tasks), deque[Future[R]]()
        with ExitStack() as ended_last, self.started(len(first)):
            if self._pool is None:
                yield from map(work, tasks)
                return
            threads = ended_last.enter_context(ThreadPoolExecutor(self.count + 1))
            while True:
                # Only a few tasks are in hand at once, so memory does not grow with their number.
                for task in islice(tasks, self.count + 1 - len(futures)):
                    futures.append(threads.submit(self.run, work, task))
                if not futures:
                    return
                yield futures.popleft().result()

    def _start(self, tasks: int) -> "_Processes | _Cluster | None":
        settings = self._settings
        self._open.enter_context(old_objects_frozen(tasks))
        if settings.dask_scheduler and (cluster := _Cluster.join(settings, self._open)):
            self.count = settings.workers or max(cluster.workers(), 1)
            return cluster
        # One task is done sooner than a process starts.
        return _Processes(self.count, self._open) if min(self.count, tasks) > 1 else None


class _Processes:
    def __init__(self, count: int, stack: ExitStack) -> None:
        # Unlike multiprocessing, loky neither forks our threads nor imports the host's __main__.
        from loky import ProcessPoolExecutor

        ignore_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)  # we end them
        self._executor = ProcessPoolExecutor(count, initializer=ignore_ctrl_c)
        stack.callback(self._executor.shutdown, kill_workers=True)

    def run(self, work: Callable[[T], R], task: T) -> R:
        result: R = self._executor.submit(_in_a_worker, work, task).result()
        return result


def _in_a_worker(work: Callable[[T], R], task: T) -> R:
    result = work(task)
    _freeze_once()
    return result


_freeze_once = cache(gc.freeze)  # after the first task, which imports the libraries


class _Cluster:
    """Dask itself hands a dead worker's tasks to another."""

    def __init__(self, client: Any, patience: float) -> None:
        self._client, self._patience = client, patience

    @classmethod
    def join(cls, settings: Compute, stack: ExitStack) -> "_Cluster | None":
        try:
            from distributed import Client
        except ImportError:
            raise SettingsError("dask_scheduler needs stepbid's extra `dask`") from None
        try:
            client = Client(
                settings.dask_scheduler, timeout=settings.timeout_seconds, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            log.warning("cannot reach the Dask scheduler (%s); using this machine", _brief(error))
            return None
        stack.callback(client.close)
        return cls(client, settings.timeout_seconds)

    def workers(self) -> int:
        return len(self._client.nthreads())

    def run(self, work: Callable[[T], R], task: T) -> R:
        # Wrapped, or Dask would look through the task's fields for graphs of its own.
        future, staffed = self._client.submit(lambda: work(task), pure=False), monotonic()
        while monotonic() - staffed < self._patience:
            with suppress(TimeoutError):
                result: R = future.result(timeout=min(self._patience, 2))
                return result
            if self._client.status == "running" and self.workers():
                staffed = monotonic()
        raise BrokenExecutor("the cluster has no workers")


def _brief(error: Exception) -> str:
    return str(error).partition("\n")[0][:200] or type(error).__name__
