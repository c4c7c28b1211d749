"""CSV, xlsx and Parquet as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from stepbid.adapters.files.text import decode
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError

MAX_MEGABYTES = 500
MAX_XML_MEGABYTES = 100
MAX_UNPACKED_MEGABYTES = 2000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
HEAD_ROWS = 300
START_BYTES = 2000  # enough to tell a file's kind
# A browser puts a sentence above the XML that is copied from it.
_XML = re.compile(r"(This XML file[^<]*)?<([?!]|[\w:.-]+\s+xmlns|.*</)", re.DOTALL)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

Row = tuple[int, list[str]]
"""Its line, and its cells."""


class Typed(str):
    """A number that the file holds as one, so that its point is surely a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: under a separator, or a worksheet."""

    description: str
    head: list[Row]
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    name: str | None = None
    is_standard: bool = False
    """Whether its rows were made from the readings of a standard such as NEM12."""

    @property
    def row_word(self) -> str:
        """What a message calls a row, before its number."""
        return "reading" if self.is_standard else "line"


def ascii_start(content: bytes) -> str:
    """The first signs of a text in any encoding."""
    return content[:START_BYTES].replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def is_xml(content: bytes) -> bool:
    return bool(_XML.match(ascii_start(content)))


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def open_sheets(path: Path, content: bytes, wanted: Sequence[Wanted], hints: Hints) -> list[Sheet]:
    """By content, whatever the file's name."""
    if content.startswith(b"PK\3\4"):
        return _worksheets(path, content)
    if content.startswith(b"PAR1"):
        return [_parquet(path, content)]
    words = [each.names[0] for each in wanted] + [w for pair in hints.where for w in pair]
    words += filter(None, (hints.time, hints.key))
    text, encoding = decode(path, content, hints.encoding, words)
    require_within(path, rows=text.count("\n") - 1)
    top = "\n".join(text[:2_000_000].split("\n", HEAD_ROWS)[:HEAD_ROWS])
    return [
        Sheet(
            f"{encoding} text with {name}",
            list(_delimited(path, top, separator, strict=False)),
            partial(_delimited, path, text, separator, strict=True),
            separator,
        )
        for separator, name in _SEPARATORS.items()
    ]


def _delimited(path: Path, text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    """When `strict`, a quote left open is an error, and does not swallow the rest of the file."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        if strict:
            raise FileError(
                f"{path}, line {reader.line_num}: cannot be read as CSV: {error}"
            ) from None


def _lines(text: str) -> Iterator[str]:
    # A piece at a time, as a whole StringIO would take four bytes for each character.
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield from (line.rstrip(" \n") + "\n" for line in io.StringIO(text[start:end]))
        start = end


def _worksheets(path: Path, content: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    def rows(sheet: Any) -> Iterator[Row]:
        with damage_named(path, "xlsx"):
            sheet.reset_dimensions()  # some writers state them wrongly
            for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                require_within(path, rows=line, columns=len(values))
                yield line, list(map(_cell_text, values))

    with damage_named(path, "xlsx"), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            require_within(path, unpacked=sum(each.file_size for each in archive.infolist()))
            if not is_workbook(archive):
                raise FileError(f"{path} is an archive within an archive; unpack it first")
        book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return [
            Sheet(
                f'the worksheet "{sheet.title}"',
                list(islice(rows(sheet), HEAD_ROWS)),
                partial(rows, sheet),
                name=sheet.title,
            )
            for sheet in book.worksheets
        ]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime) and value.year < 1901:  # how 24:00 comes out
        value = value - datetime(1899, 12, 31)  # noqa: DTZ001
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, datetime):  # kept as a fraction of days, it may be a moment off
        return f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Typed(repr(value).removesuffix(".0"))
    return "" if value is None else str(value)


def _parquet(path: Path, content: bytes) -> Sheet:
    import pyarrow as pa
    from pyarrow.parquet import ParquetFile

    def texts(column: Any) -> list[str]:
        kind = column.type
        if pa.types.is_nested(kind) or "binary" in str(kind):
            return [""] * len(column)
        if pa.types.is_timestamp(kind):
            column = column.cast(pa.timestamp("s", kind.tz and "+00:00"), safe=False)
        cells: list[str] = column.cast(pa.large_string()).fill_null("").to_pylist()
        return (
            list(map(Typed, cells))
            if pa.types.is_floating(kind) or pa.types.is_decimal(kind)
            else cells
        )

    def rows() -> Iterator[Row]:
        with damage_named(path, "Parquet"):
            file = ParquetFile(pa.BufferReader(content))
            facts, line = file.metadata, 0
            size = sum(facts.row_group(n).total_byte_size for n in range(facts.num_row_groups))
            require_within(path, facts.num_rows, facts.num_columns, size)
            yield line, list(file.schema_arrow.names)
            for batch in file.iter_batches(max(200_000 // max(facts.num_columns, 1), 1)):
                yield from enumerate(
                    map(list, zip(*map(texts, batch.columns), strict=True)), line + 1
                )
                line += len(batch)

    return Sheet("Parquet", list(islice(rows(), HEAD_ROWS)), rows)


@contextmanager
def damage_named(path: Path, kind: str) -> Iterator[None]:
    """On a damaged file, these libraries raise errors of every kind."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise FileError(f"{path} cannot be read as {kind}: {reason}") from None


def require_within(path: Path, rows: int = 0, columns: int = 0, unpacked: int = 0) -> None:
    if rows > MAX_ROWS:
        raise FileError(f"{path} has more than the limit of {MAX_ROWS:,} rows; split it")
    if columns > MAX_COLUMNS:
        raise FileError(f"{path} has more than the limit of {MAX_COLUMNS:,} columns")
    if unpacked > MAX_UNPACKED_MEGABYTES * 10**6:
        raise FileError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES:,} MB")
