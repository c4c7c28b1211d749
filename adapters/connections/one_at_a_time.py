"""Call a host's or a plugin's object that was not written for threads."""

from collections.abc import Callable
from functools import partial
from threading import RLock
from typing import Any, TypeVar, cast

import sqlalchemy as sa

from stepbid.bidding.desk.calling_thread import CallingThread

T = TypeVar("T")


class OneAtATime:
    """Unless it is known to need the calling thread, it moves there only if that mends an error.

    That thread is shared, so a slow object would hold up the others there.
    """

    def __init__(self, caller: CallingThread, *, needs_the_caller: bool = False) -> None:
        self._caller, self._needs_the_caller, self._lock = caller, needs_the_caller, RLock()

    def __call__(self, work: Callable[[], T]) -> T:
        def alone() -> T:
            with self._lock:
                return work()

        if not self._needs_the_caller:
            try:
                return alone()
            except Exception:
                if not self._caller.is_another:
                    raise
        result, self._needs_the_caller = self._caller.call(alone), True
        return result


def safe_on(engine: sa.Engine | None, target: T, caller: CallingThread) -> T:
    """An engine in memory has only one connection, which may belong to one thread."""
    if engine is None or not isinstance(engine.pool, sa.StaticPool | sa.SingletonThreadPool):
        return target
    return cast(T, _Methods(target, OneAtATime(caller, needs_the_caller=True)))


class _Methods:
    def __init__(self, target: object, call: OneAtATime) -> None:
        self._target, self._call = target, call

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._target, name)
        return lambda *arguments, **options: self._call(partial(method, *arguments, **options))
