"""Threads for work that outlasts the job which starts it."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Lock


class Background:
    def __init__(self) -> None:
        self._pools: dict[Hashable, ThreadPoolExecutor] = {}
        self._futures: dict[Hashable, Future[None]] = {}
        self._lock = Lock()

    @property
    def under_way(self) -> dict[Hashable, Future[None]]:
        with self._lock:
            self._futures = {key: each for key, each in self._futures.items() if not each.done()}
            return dict(self._futures)

    def start(
        self, key: Hashable, work: Callable[[], None], kind: Hashable, at_once: int = 1
    ) -> None:
        """Unless the work of that key is under way. Each kind has threads of its own."""
        with self._lock:
            if key not in self._futures or self._futures[key].done():
                if kind not in self._pools:
                    self._pools[kind] = ThreadPoolExecutor(at_once, "stepbid")
                self._futures[key] = self._pools[kind].submit(work)

    def wait(self) -> None:
        wait(self.under_way.values())

    def close(self) -> None:
        """Waits for the work that has begun, and drops the rest."""
        for pool in list(self._pools.values()):
            pool.shutdown(cancel_futures=True)
