"""A stand-in's orders. With a file, they outlast the process and other processes see them.

The file is one JSON object, laid out with a member on each line so that an order is added without
writing the others again. Of two members with one name, the later counts.
"""

import json
import re
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

from stepbid.adapters.files.atomic import write_file
from stepbid.bidding.errors import FileError

_MEMBER = re.compile(rb'[{,] ("(?:[^"\\]|\\.)*"): (\{.*\})\n')
_END = b"}\n"


class Kept(MutableMapping[str, dict[str, Any]]):
    """Each is held as text, in an eighth of the memory. So whoever reads one gets a copy."""

    def __init__(self, file: Path | None) -> None:
        self._file, self._texts = file, dict[str, bytes]()
        self._seen: tuple[int, ...] | None = None
        self._next_line = 0
        """Its place in the file, or 0 if the file must be written anew."""

    def __getitem__(self, key: str) -> dict[str, Any]:
        return dict(json.loads(self._current()[key]))

    def __setitem__(self, key: str, row: dict[str, Any]) -> None:
        self._current()[key] = text = _encoded(row)
        if not (self._file and self._next_line):
            self._write_all()
            return
        try:
            with self._file.open("r+b") as stream:
                stream.truncate(stream.seek(self._next_line))
                self._next_line += stream.write(b", " + _line(key, text) + _END) - len(_END)
        except OSError as error:
            self._seen = None
            raise FileError(f"cannot write {self._file}: {error.strerror}") from None
        self._seen = self._state()

    def __delitem__(self, key: str) -> None:
        del self._current()[key]
        self._write_all()

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._current()))

    def __len__(self) -> int:
        return len(self._current())

    def _current(self) -> dict[str, bytes]:
        if self._file and (state := self._state()) != self._seen:
            self._texts, self._next_line = _read(self._file) if state else ({}, 0)
            self._seen = state
        return self._texts

    def _state(self) -> tuple[int, ...]:
        found = self._file and self._file.exists() and self._file.stat()
        return (found.st_ino, found.st_size, found.st_mtime_ns) if found else ()

    def _write_all(self) -> None:
        if self._file:
            self._seen, lines = None, (_line(*each) for each in self._texts.items())
            write_file(self._file, b"{ " + b", ".join(lines) + _END)


def _read(file: Path) -> tuple[dict[str, bytes], int]:
    texts, next_line = {}, 0
    with file.open("rb") as stream:
        while member := _MEMBER.fullmatch(line := stream.readline()):
            texts[json.loads(member[1])], next_line = member[2], stream.tell()
    if line != _END:
        try:  # it is laid out in some other way
            return {key: _encoded(row) for key, row in json.loads(file.read_bytes()).items()}, 0
        except ValueError:  # or else a crash has cut its last line short
            if not texts:
                raise
    return texts, next_line


def _line(key: str, text: bytes) -> bytes:
    return b"%s: %s\n" % (json.dumps(key).encode(), text)


def _encoded(row: dict[str, Any]) -> bytes:
    return json.dumps(row, separators=(",", ":")).encode()
