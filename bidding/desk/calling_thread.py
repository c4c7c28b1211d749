"""Some of a host's objects, such as an SQLite connection, work only in the thread that made them.

While that thread waits for a tick or a run, it makes the other threads' calls to them.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from threading import Lock, Thread, current_thread
from typing import TypeVar

T = TypeVar("T")


class CallingThread:
    def __init__(self) -> None:
        self._thread: Thread | None = None
        self._calls, self._lock = SimpleQueue[Callable[[], object]](), Lock()

    @contextmanager
    def lent(self) -> Iterator[None]:
        """This thread takes calls, whenever it is in `wait`. Only one does at a time."""
        with self._lock:
            is_first, self._thread = not self._thread, self._thread or current_thread()
        try:
            yield
        finally:
            if is_first:
                with self._lock:
                    self._thread = None
                    left = [self._calls.get() for _ in range(self._calls.qsize())]
                for call in left:
                    call()

    @property
    def is_another(self) -> bool:
        return self._thread not in (None, current_thread())

    def call(self, work: Callable[[], T]) -> T:
        """In the thread that is lent, or in this one if there is none."""
        future = Future[T]()
        with self._lock:
            if is_handed_over := self.is_another:
                self._calls.put(partial(_carry_out, work, future))
        return future.result() if is_handed_over else work()

    def wait(self, waiting: Callable[[], T]) -> T:
        """Gives what `waiting` does, and takes calls until then."""
        if self._thread is not current_thread():
            return waiting()
        future = Future[T]()
        future.add_done_callback(lambda _: self._calls.put(lambda: None))
        Thread(target=_carry_out, args=(waiting, future), daemon=True).start()
        while not future.done():
            self._calls.get()()
        return future.result()


def _carry_out(work: Callable[[], T], future: Future[T]) -> None:
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    finally:
        future.cancel()  # after Ctrl-C, or its thread would wait for ever
