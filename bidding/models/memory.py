"""Work that the next bid would repeat, kept as plain bytes.

Each result is sealed with a hash of itself, its inputs and the code that made it. One that is
damaged, outdated or from another version fails that same test, and is worked out again. So a bid
is the same whatever the memory holds.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata, resources

Key = tuple[str, int]
"""What it is, and the number of the day that it is as of."""
Memory = dict[Key, bytes]
_SEAL_BYTES = 16


def remembered(memory: Memory, key: Key, inputs: bytes, work: Callable[[], bytes]) -> bytes:
    if (result := recall(memory, key, inputs)) is None:
        keep(memory, key, inputs, result := work())
    return result


def recall(memory: Memory, key: Key, inputs: bytes) -> bytes | None:
    sealed = memory.get(key, b"")
    result = sealed[_SEAL_BYTES:]
    return result if sealed[:_SEAL_BYTES] == _seal(key, inputs, result) else None


def keep(memory: Memory, key: Key, inputs: bytes, result: bytes) -> None:
    memory[key] = _seal(key, inputs, result) + result


def forget_before(memory: Memory, day: int) -> None:
    for key in [key for key in memory if key[1] < day]:
        del memory[key]


@cache
def version() -> str:
    """Of the code itself, so that nobody has to remember to raise a number."""
    digest = hashlib.sha256()
    for package in "stepbid.bidding.models", "stepbid.solver":
        for file in sorted(resources.files(package).iterdir(), key=lambda file: file.name):
            digest.update(file.read_bytes() if file.name.endswith(".py") else b"")
    for library in "stepbid", "lightgbm", "numpy", "scipy":
        with suppress(metadata.PackageNotFoundError):
            digest.update(metadata.version(library).encode())
    return digest.hexdigest()[:16]


def _seal(key: Key, inputs: bytes, result: bytes) -> bytes:
    about = f"{version()} {key} {len(inputs)} ".encode()
    return hashlib.sha256(about + inputs + result).digest()[:_SEAL_BYTES]
