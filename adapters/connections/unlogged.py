"""Keep libraries from logging our calls, whose URLs may be secrets."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OURS = ContextVar("ours", default=False)


@contextmanager
def unlogged(*libraries: str) -> Iterator[None]:
    """Import them first. A host platform's own calls to them are logged as before."""
    # A filter does not reach a logger's children, so each needs its own.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in libraries:
            logging.getLogger(name).addFilter(_is_not_ours)
    token = _OURS.set(True)
    try:
        yield
    finally:
        _OURS.reset(token)


def _is_not_ours(_: logging.LogRecord) -> bool:
    return not _OURS.get()
