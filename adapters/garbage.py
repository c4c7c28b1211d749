"""Keep the garbage collector from going through the libraries, which takes a sixth of a bid."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def old_objects_frozen(tasks: int) -> Iterator[None]:
    """For a round of many tasks. The process may be a host's, so it is left as it was found."""
    if tasks <= 2 or gc.get_freeze_count():
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
