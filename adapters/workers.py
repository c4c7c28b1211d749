"""Spread work over this machine's cores or a Dask cluster. If they fail, do it here."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, suppress
from itertools import chain, islice
from time import monotonic
from typing import Any, TypeVar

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

    def map(self, work: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        tasks = iter(tasks)
        with ExitStack() as stack:
            pool: _Processes | _Cluster | None = None
            if self._settings.dask_scheduler:
                pool = _Cluster.join(self._settings, stack)
            if isinstance(pool, _Cluster):
                self.count = self._settings.workers or max(pool.workers(), 1)
            elif self.count > 1:
                first = list(islice(tasks, 2))
                tasks = chain(first, tasks)
                # One task is done sooner than a process starts.
                pool = _Processes(self.count, stack) if len(first) > 1 else None
            yield from self._in_order(pool, work, tasks) if pool else map(work, tasks)

    def _in_order(
        self, pool: "_Processes | _Cluster", work: Callable[[T], R], tasks: Iterator[T]
    ) -> Iterator[R]:
        # Only a few tasks are in hand at once, so that memory does not grow with their number.
        waiting: deque[T] = deque()
        futures: deque[Any] = deque()
        try:
            while True:
                for task in islice(tasks, self.count + 1 - len(waiting)):
                    waiting.append(task)
                    futures.append(pool.submit(work, task))
                if not waiting:
                    return
                result = pool.result(futures.popleft())
                waiting.popleft()
                yield result
        except StepbidError:
            raise
        except Exception as error:  # a fault of the work itself will show again below
            log.warning("the workers failed (%s); going on in this process", _brief(error))
        yield from map(work, chain(waiting, tasks))


class _Processes:
    def __init__(self, count: int, stack: ExitStack) -> None:
        # Unlike multiprocessing, loky neither forks our threads nor imports the host's __main__.
        from loky import ProcessPoolExecutor

        executor = ProcessPoolExecutor(count)
        stack.callback(executor.shutdown, kill_workers=True)
        self.submit = executor.submit

    def result(self, future: Any) -> Any:
        return future.result()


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

    def submit(self, work: Callable[[T], R], task: T) -> Any:
        # Wrapped, or Dask would look through the task's fields for graphs of its own.
        return self._client.submit(lambda: work(task), pure=False)

    def result(self, future: Any) -> Any:
        staffed = monotonic()
        while monotonic() - staffed < self._patience:
            with suppress(TimeoutError):
                return future.result(timeout=min(self._patience, 2))
            if self._client.status == "running" and self.workers():
                staffed = monotonic()
        raise BrokenExecutor("the cluster has no workers")


def _brief(error: Exception) -> str:
    return str(error).partition("\n")[0][:200] or type(error).__name__
