"""Leave files in a folder that something else empties.

Once a file has been taken, its absence no longer tells whether it was ever there. So it is first
staged under a hidden name, and the rename is the send: a staged file that is gone was delivered.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from stepbid.adapters.connections.lockout import Lockout
from stepbid.adapters.files.atomic import sync_folder, write_together
from stepbid.bidding.errors import AccessDeniedError, TransportError
from stepbid.bidding.orders.transport import Order, Receipt


class Folder(Protocol):
    @property
    def identity(self) -> str:
        """Tells it from another at the same path, as when a share has been unmounted."""

    def write(self, name: str, content: bytes) -> None:
        """The name appears only when all the content is there."""

    def has(self, name: str) -> bool: ...

    def rename(self, old: str, new: str) -> None: ...


class Drop:
    def __init__(self, opened: Callable[[], AbstractContextManager[Folder]], place: str) -> None:
        self._open, self._place = opened, place
        self._lockout = Lockout()

    def send(self, order: Order) -> Receipt:
        with self._opened() as folder:
            self._require_same(folder, order)
            if order.earlier_try is None:
                for name, content in order.files.items():
                    folder.write(_staged(name), content)
            order.commit(folder.identity)
            # The bid goes last, so that whoever sees it also finds its list of cancellations.
            for name in reversed(list(order.files)):
                if folder.has(_staged(name)):
                    folder.rename(_staged(name), name)
        return self._receipt(order)

    def find(self, order: Order) -> Receipt | None:
        with self._opened() as folder:
            self._require_same(folder, order)
            waiting = any(folder.has(_staged(name)) for name in order.files)
        return None if waiting else self._receipt(order)

    def check(self) -> None:
        with self._opened():
            pass

    @contextmanager
    def _opened(self) -> Iterator[Folder]:
        self._lockout.require_open()
        try:
            with self._open() as folder:
                yield folder
        except AccessDeniedError as error:
            raise self._lockout.refused(error) from None

    def _require_same(self, folder: Folder, order: Order) -> None:
        if order.earlier_try not in (None, folder.identity):
            raise TransportError(f"{self._place} is not the folder in which the file was staged")

    def _receipt(self, order: Order) -> Receipt:
        return Receipt("delivered", f"{', '.join(order.files)} left in {self._place}")


def _staged(name: str) -> str:
    return f".{name}.part"


class LocalFolder:
    def __init__(self, path: Path, *, create: bool) -> None:
        self._path, self._create = path, create

    @property
    def identity(self) -> str:
        return f"inode {self._path.stat().st_ino}"

    @contextmanager
    def opened(self) -> Iterator[Folder]:
        try:
            if self._create:
                self._path.mkdir(parents=True, exist_ok=True)
            os.scandir(self._path).close()
            yield self
        except OSError as error:
            raise TransportError(f"cannot write to {self._path}: {error.strerror}") from None

    def write(self, name: str, content: bytes) -> None:
        write_together({self._path / name: content})

    def has(self, name: str) -> bool:
        try:
            (self._path / name).stat()
        except FileNotFoundError:
            return False
        return True

    def rename(self, old: str, new: str) -> None:
        (self._path / old).replace(self._path / new)
        sync_folder(self._path)
