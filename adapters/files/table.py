"""Find named columns in a delimited text file."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from stepbid.adapters.files.text import read_text
from stepbid.bidding.errors import FileError

MAX_MEGABYTES = 500
_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 50  # lines, to allow for titles
_TOTAL = re.compile(r"((grand |sub)?totals?|sum(me)?|gesamt|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class Wanted:
    """A column, by any of its names, and the option with which a user picks another."""

    names: Sequence[str]
    option: str

    def matches(self, header: list[str]) -> list[int]:
        """The columns with the first name that is there, else those that add a unit to one."""
        cells = [" ".join(cell.split()).casefold() for cell in header]
        names = [re.escape(" ".join(name.split()).casefold()) for name in self.names]
        for pattern in (*names, *(rf"{name}( ?[\[(].*|_(mw|kw|eur|usd)\w*)" for name in names)):
            if found := [i for i, cell in enumerate(cells) if re.fullmatch(pattern, cell)]:
                return found
        return []


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    cells: list[str]
    lines: list[int]

    def error(self, row: int, problem: str) -> FileError:
        cell = self.cells[row][:40]
        return FileError(f'{self.path}, line {self.lines[row]}, "{self.name}": {cell!r} {problem}')


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    separator: str
    totals: int
    """Rows left out because they begin with a word like "Total"."""


def read_table(path: Path, wanted: Sequence[Wanted], optional: Sequence[str] = ()) -> Table:
    """The wanted columns, and then those optional ones that are there."""
    text = read_text(path, MAX_MEGABYTES, legacy=True)
    try:
        separator, skip, header = _find_header(path, text, wanted)
        places = [_place(path, header, column) for column in wanted]
        places += [n for n, name in enumerate(header) if name.strip().casefold() in optional]
        lines: list[int] = []
        totals = 0
        cells: list[list[str]] = [[] for _ in places]
        for line, row in islice(_rows(text, separator, strict=True), skip + 1, None):
            if not "".join(row).strip() or row == header or row[0].startswith("#"):
                continue
            if _TOTAL.fullmatch(next(filter(None, map(str.strip, row)))):
                totals += 1
                continue
            if "".join(row[len(header) :]).strip():
                raise FileError(f"{path}, line {line}: {len(row)} fields under {len(header)} names")
            lines.append(line)
            for column, place in zip(cells, places, strict=True):
                column.append(row[place].strip() if place < len(row) else "")
    except csv.Error as error:
        raise FileError(f"{path} cannot be read as CSV: {error}") from None
    if not lines:
        raise FileError(f"{path} has no rows under its header")
    names = (header[place].strip() for place in places)
    columns = [Column(path, name, c, lines) for name, c in zip(names, cells, strict=True)]
    return Table(columns, separator, totals)


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """When `strict`, a quote left open is an error, and does not swallow the rest of the file."""
    lines = (line.rstrip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    for row in reader:
        yield reader.line_num, row


def _find_header(path: Path, text: str, wanted: Sequence[Wanted]) -> tuple[str, int, list[str]]:
    """The first row, under any separator, that names the most of the wanted columns."""
    top = "\n".join(text[:1_000_000].split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    rows = [
        (separator, skip, row)
        for separator in _SEPARATORS
        for skip, (_, row) in enumerate(_rows(top, separator, strict=False))
        if "".join(row).strip()
    ]
    if not rows:
        raise FileError(f"{path} is empty")

    def likeness(candidate: tuple[str, int, list[str]]) -> tuple[int, bool]:
        separator, _, row = candidate
        found = len({place for column in wanted for place in column.matches(row)[:1]})
        return found, len(row) > 1 and separator != " "

    return max(rows, key=likeness)


def _place(path: Path, header: list[str], wanted: Wanted) -> int:
    if len(found := wanted.matches(header)) == 1:
        return found[0]
    names = ", ".join(repr(name.strip()[:60]) for name in header[:30])
    raise FileError(
        f'{path} has {len(found) or "no"} column{"s" if found else ""} named "{wanted.names[0]}"; '
        f"pick one of {names} with {wanted.option}"
    )
