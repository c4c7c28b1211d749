"""A file's rows under their header, and the columns taken from them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile
from pathlib import Path

from stepbid.adapters.reader.dates import is_dated
from stepbid.adapters.reader.header import FIGURE, find_header, find_headless, is_units, numbered
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.sheets import Row, Sheet
from stepbid.adapters.reader.wanted import Wanted, folded
from stepbid.bidding.errors import FileError
from stepbid.config.mistakes import one_of

TOTAL = re.compile(
    r"((grand |sub)?totals?|sum(me)?|gesamt|average|avg|mean|min(imum)?|max(imum)?):?",
    re.IGNORECASE,
)
_KEPT_AS_TEXT = re.compile(r"""^'|^="|"$""")  # how exports keep a spreadsheet off a long number


class NoSuchRowsError(FileError):
    """The file is sound, but lacks the series that was asked for."""


@dataclass(frozen=True)
class Column:
    path: Path
    name: str
    cells: list[str]
    lines: list[int]
    row_word: str = "line"

    def error(self, row: int, problem: str) -> FileError:
        place = f"{self.path}, {self.row_word} {self.lines[row]}"
        return FileError(f'{place}, "{self.name}": {self.cells[row][:60]!r} {problem}')


class Table:
    def __init__(
        self, path: Path, sheets: list[Sheet], wanted: Sequence[Wanted], hints: Hints
    ) -> None:
        self.path, self.hints = path, hints
        named = [name for name in (hints.time, hints.key, *dict(hints.where)) if name]
        wanted = [*wanted, *(Wanted([name], "") for name in named)]
        is_headless = bool(first_row := find_headless(sheets))
        self.sheet, at = first_row or find_header(path, sheets, wanted, hints.sheet)
        self._line, header = self.sheet.head[at]
        self.title_rows = [row for _, row in self.sheet.head[:at]]
        self.title = " ".join(cell for row in self.title_rows for cell in row if cell)[:1000]
        if is_headless:
            self._line, header, at = self._line - 1, numbered(header), at - 1
        self.header = [name.strip() for name in header]
        self._names = list(filter(None, self.header))
        self._added: list[str] = []
        self.units = [""] * len(header)
        """From a row of units under the names."""
        below = [row for row in self.sheet.head[at + 1 :] if "".join(row[1]).strip()]
        if below and is_units(below[0][1]):
            self._line, units = below.pop(0)
            self.units = [*units, *self.units][: len(header)]
        self._head = [row for _, row in below if self._is_data(row)]
        self.remarks = 0
        """Rows of totals or of notes that were passed over."""
        self.usual_decimal: str | None = None
        """Its publisher's mark, for where the numbers do not tell."""
        self.notes: list[str] = []

    def place(self, wanted: Wanted) -> int:
        if len(found := wanted.matches(self.header)) == 1:
            return found[0]
        raise self.not_one(wanted, found)

    def not_one(self, wanted: Wanted, found: Sequence[int]) -> FileError:
        name = wanted.names[0]
        if len(found) > 1 and len({self.header[place] for place in found}) == 1:
            return FileError(
                f'{self.path} has {len(found)} columns named "{name}"; pick one by its turn, '
                f'like {wanted.option} "{name}#2"'
            )
        return FileError(
            f"{self.path} has {len(found) or 'no'} column{'s' if found else ''} named "
            f'"{name}"; pick one of {self.names()} with {wanted.option}'
        )

    def names(self, places: Sequence[int] | None = None) -> str:
        return listed(self.header if places is None else [self.header[p] for p in places])

    def add_column(self, name: str, cell: str) -> None:
        """One that has the same cell in every row."""
        self.samples.append([cell] * len(self._head))
        self.header.append(name)
        self.units.append("")
        self._added.append(cell)

    @cached_property
    def samples(self) -> list[list[str]]:
        """The first cells of each column that are not blank."""
        columns: list[list[str]] = [[] for _ in self.header]
        for row in self._head:
            for column, cell in zip(columns, row, strict=False):
                column += [cell.strip()] if cell.strip() else []
        return columns

    def columns(self, places: Sequence[int]) -> list[Column]:
        """Of the rows that pass the filters. Several values for one column mean either."""
        filters: dict[int, dict[str, str]] = defaultdict(dict)
        for name, value in self.hints.where:
            filters[self.place(Wanted([name], "--where"))][_plain(value)] = value
        passes: dict[int, dict[str, bool]] = {place: {} for place in filters}
        lines: list[int] = []
        cells: list[list[str]] = [[] for _ in places]
        for line, row in self._rows():
            for place, seen in passes.items():
                if (cell := row[place]) not in seen:
                    seen[cell] = _plain(cell) in filters[place]
                if not seen[cell]:
                    break
            else:
                lines.append(line)
                for column, place in zip(cells, places, strict=True):
                    column.append(row[place])
        for place, seen in passes.items():
            self._name_absent_values(self.header[place], filters[place], seen)
        if not lines:
            raise FileError(f"{self.path} has no rows under its header")
        return [
            Column(self.path, self.header[place], column, lines, self.sheet.row_word)
            for place, column in zip(places, cells, strict=True)
        ]

    def differences(self, *lines: int) -> dict[int, str]:
        """The columns in which two lines differ, with the cell of the first."""
        found = {line: row for line, row in self._rows() if line in lines}
        first, second = (found[line] for line in lines)
        return {p: first[p].strip() for p in range(len(self.header)) if first[p] != second[p]}

    def _name_absent_values(self, name: str, values: dict[str, str], seen: dict[str, bool]) -> None:
        met = {_plain(cell) for cell, passes in seen.items() if passes}
        for value in (typed for plain, typed in values.items() if seen and plain not in met):
            known = one_of(value, [cell.strip()[:60] for cell in seen][:1000])
            if not met:
                raise NoSuchRowsError(f'{self.path} has no row with {name} = "{value}"; {known}')
            # A weekend's export has no row of the day tariff, so this is no error.
            self.notes.append(f'no row has {name} = "{value}"; {known}')

    def _rows(self) -> Iterator[Row]:
        width, self.remarks = len(self.header) - len(self._added), 0
        for line, row in dropwhile(lambda row: row[0] <= self._line, self.sheet.rows()):
            if len(row) != width or not row[0][:1].isdigit():
                if not self._is_data(row):
                    self.remarks += bool("".join(row).strip())
                    continue
                if "".join(row[width:]).strip():
                    raise FileError(
                        f"{self.path}, line {line}: {len(row)} fields under {width} names"
                    )
                row += [""] * (width - len(row))
            yield line, row[:width] + self._added if self._added else row

    def _is_data(self, row: list[str]) -> bool:
        filled = [cell for cell in map(str.strip, row) if cell]
        if not filled or filled[0].startswith("#") or filled == self._names:
            return False
        if TOTAL.fullmatch(filled[0]):  # unless it is the name of a series
            return any(map(is_dated, filled))
        return len(filled) > 1 or bool(FIGURE.match(filled[0]))


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:80]) for name in names[:30]) + ", …" * (len(names) > 30)


def _plain(cell: str) -> str:
    return _KEPT_AS_TEXT.sub("", folded(cell))
