"""Compile kernels once, and keep them wherever this user can write."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])
_PACKAGE = Path(__file__).parent


def kernel(function: F) -> F:
    """Compile on first use. The kernel releases the GIL, so that threads fit in parallel."""
    folder = _cache_folder()
    # numba reads this setting as it decorates. The host may use numba too, so put it back.
    hosts, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(F, numba.njit(function, nogil=True, cache=bool(folder), error_model="numpy"))
    finally:
        numba.config.CACHE_DIR = hosts


def inline(function: F) -> F:
    """For a small function in a kernel's inner loop, where a call costs more than the work."""
    return cast(F, numba.njit(function, forceinline=True, error_model="numpy", _nrt=False))


@cache
def _cache_folder() -> Path | None:
    # numba sees only a change to a kernel's own file, not to the kernels it calls.
    sources = b"".join(path.read_bytes() for path in sorted(_PACKAGE.glob("*.py")))
    name = f"stepbid-{hashlib.sha256(sources).hexdigest()[:16]}"
    user = os.getuid() if hasattr(os, "getuid") else 0
    for root in _cache_roots():
        folder = root / f"{name}-{user}"
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache is code that we will run, so never take over another user's folder.
            if folder.lstat().st_uid == user:
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stepbid"
    with suppress(OSError):  # no temporary folder
        yield Path(tempfile.gettempdir())
