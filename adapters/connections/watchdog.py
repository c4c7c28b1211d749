"""A time limit for a library's call that has none of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Timer


@contextmanager
def time_limit(seconds: float, hang_up: Callable[[], None]) -> Iterator[None]:
    """`hang_up` must make the waiting call fail. That failure becomes a `TimeoutError`."""
    late = Event()

    def give_up() -> None:
        late.set()
        hang_up()

    timer = Timer(seconds, give_up)
    timer.daemon = True
    timer.start()
    try:
        yield
    except Exception:
        if late.is_set():
            raise TimeoutError(f"no answer within {seconds:g} s") from None
        raise
    finally:
        timer.cancel()
