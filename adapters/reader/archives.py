"""The data files at a path: the file itself, or those in a zip or gzip archive."""

import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast

from stepbid.adapters.files.text import read_bytes
from stepbid.adapters.reader import sheets
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.sheets import damage_named, is_workbook, is_xml
from stepbid.adapters.reader.wanted import folded
from stepbid.bidding.errors import FileError
from stepbid.config.mistakes import one_of

MAX_FILES = 2000
MAX_RATIO = 200  # of a large file to its packed size. Real data packs far less tightly
_LARGE_BYTES = 50 * 10**6
_ZIP, _GZIP = (b"PK\3\4", b"PK\5\6"), b"\x1f\x8b"
_PIECE = 1 << 20
_NO_DATA = re.compile(
    r"(?i)(^|/)(__MACOSX/|\.[^./]|readme|licen[cs]e)|(/|\.(pdf|html?|md|xslt?|xsd|png|jpg|docx?))$"
)

Opener = Callable[[], IO[bytes]]


class File(NamedTuple):
    path: Path
    """For messages. In an archive, it ends with the name there."""
    content: bytes
    hints: Hints
    is_alone: bool = True


def files_at(path: Path, hints: Hints) -> Iterator[File]:
    """By content, whatever the name. Nothing is unpacked to disk, or kept before it is measured."""
    opener = _opener(path)
    with damage_named(path, "a file"), opener() as stream:
        start = stream.read(sheets.START_BYTES)
    if start.startswith(_GZIP):
        with damage_named(path, "gzip"), opener() as stream:
            content = _unpacked(path, partial(_gunzipped, stream), stream.seek(0, io.SEEK_END))
        yield File(path, content, hints)
    elif start.startswith(_ZIP):
        yield from _zipped(path, opener, hints)
    else:
        yield File(path, _whole(path, opener, start), hints)


def _opener(path: Path) -> Opener:
    is_readable = os.access(path, os.R_OK) and path.is_file()
    if is_readable and path.stat().st_size <= sheets.MAX_MEGABYTES * 10**6:
        return lambda: path.open("rb")
    # A pipe can be read only once. Anything else is refused here, by its cause.
    return partial(io.BytesIO, read_bytes(path, sheets.MAX_MEGABYTES))


def _whole(path: Path, opener: Opener, start: bytes) -> bytes:
    with damage_named(path, "a file"), opener() as stream:
        _require_size(path, stream.seek(0, io.SEEK_END), start)
        stream.seek(0)
        return stream.read()


def _gunzipped(stream: IO[bytes]) -> IO[bytes]:
    stream.seek(0)
    return cast("IO[bytes]", gzip.GzipFile(fileobj=stream))


def _zipped(path: Path, opener: Opener, hints: Hints) -> Iterator[File]:
    with damage_named(path, "xlsx or zip"), opener() as stream:
        _require_few_files(path, stream)
        archive = zipfile.ZipFile(stream)
        if is_workbook(archive):
            yield File(path, _whole(path, opener, b""), hints)
            return
        if "mimetype" in archive.namelist():
            raise FileError(f"{path} is an OpenDocument file; save it as xlsx or CSV")
        members = [each for each in archive.infolist() if not _NO_DATA.search(each.filename)]
        if picked := [each for each in archive.infolist() if _is_named(each, hints.sheet)]:
            members, hints = picked, replace(hints, sheet=None)
        elif hints.sheet and not any(each.filename.lower().endswith("xlsx") for each in members):
            known = one_of(hints.sheet, [each.filename for each in members])
            raise FileError(f'{path} holds no file "{hints.sheet}"; {known}')
        if not members:
            raise FileError(f"{path} holds no data file")
        _require_size(path, sum(each.file_size for each in members), b"")
        for member in sorted(members, key=lambda each: each.filename):
            inner = Path(f"{path}/{member.filename[-200:]}")
            if member.flag_bits & 1:
                raise FileError(f"{inner} has a password; unpack it first")
            # The other methods cannot be unpacked a piece at a time.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileError(f"{inner} is packed by another method than Deflate; unpack it")
            content = _unpacked(inner, partial(archive.open, member), member.compress_size)
            yield File(inner, content, hints, is_alone=len(members) == 1)


def _require_few_files(path: Path, stream: IO[bytes]) -> None:
    """Counted by their marks, as `zipfile` would hold the whole list, however long."""
    pieces = iter(partial(stream.read, _PIECE), b"")
    if sum(piece.count(b"PK\1\2") for piece in pieces) > MAX_FILES:
        raise FileError(f"{path} holds more than the limit of {MAX_FILES:,} files; split it")


def _is_named(member: zipfile.ZipInfo, name: str | None) -> bool:
    names = member.filename, member.filename.rpartition("/")[2]
    return bool(name and folded(name) in map(folded, names))


def _unpacked(path: Path, opener: Opener, packed_size: int) -> bytes:
    """Unpacked twice: first only to measure it, since an archive may misstate its size."""
    size, lines, start = 0, 0, b""
    with opener() as stream:
        for piece in iter(partial(stream.read, _PIECE), b""):
            start = start or piece[: sheets.START_BYTES]
            size, lines = size + len(piece), lines + piece.count(b"\n")
            _require_size(path, size, start)
            sheets.require_within(path, rows=lines - 1)
            if size > max(MAX_RATIO * packed_size, _LARGE_BYTES):
                raise FileError(
                    f"{path} unpacks to more than the limit of {MAX_RATIO} times its size"
                )
    if start.startswith(_GZIP) or start[257:262] == b"ustar":
        raise FileError(f"{path} is an archive within an archive; unpack it first")
    with opener() as stream:
        return stream.read(size)


def _require_size(path: Path, size: int, start: bytes) -> None:
    if size > sheets.MAX_XML_MEGABYTES * 10**6 and is_xml(start):
        limit = f"{sheets.MAX_XML_MEGABYTES} MB for XML"
        raise FileError(f"{path} is larger than the limit of {limit}; split it")
    if size > sheets.MAX_MEGABYTES * 10**6:
        raise FileError(f"{path} unpacks to more than the limit of {sheets.MAX_MEGABYTES} MB")
