"""Find the header among a file's rows, and take columns from under it."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile
from pathlib import Path

from stepbid.adapters.reader.dates import is_dated
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.sheets import Row, Sheet, open_sheets
from stepbid.bidding.errors import FileError
from stepbid.config.mistakes import one_of

_HEADER_WITHIN = 100  # rows, to allow for titles
TOTAL = re.compile(
    r"((grand |sub)?totals?|sum(me)?|gesamt|average|avg|mean|min(imum)?|max(imum)?):?",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[-+−]?[.,]?\d")


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(text.split())).casefold()


@dataclass(frozen=True)
class Wanted:
    """A column, by any of its names, and the option with which a user picks another."""

    names: Sequence[str]
    option: str

    def matches(self, header: list[str]) -> list[int]:
        """The columns with the first name that is there, else those that add a unit to one."""
        cells = list(map(folded, header))
        names = [re.escape(folded(name)) for name in self.names]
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
        cell = self.cells[row][:60]
        return FileError(f'{self.path}, line {self.lines[row]}, "{self.name}": {cell!r} {problem}')


class Table:
    def __init__(self, path: Path, wanted: Sequence[Wanted], hints: Hints) -> None:
        """The header is the row that has most of the `wanted` names."""
        self.path, self._hints = path, hints
        named = [name for name in (hints.time, hints.key, *dict(hints.where)) if name]
        wanted = [*wanted, *(Wanted([name], "") for name in named)]
        words = [*(each.names[0] for each in wanted), *dict(hints.where).values()]
        sheets = open_sheets(path, hints.encoding, words)
        is_headless = bool(first_row := _headless(sheets))
        self.sheet, at = first_row or self._find_header(sheets, wanted)
        self._line, header = self.sheet.head[at]
        self.title = " ".join(cell for _, row in self.sheet.head[:at] for cell in row)[:1000]
        if is_headless:
            self._line, header, at = self._line - 1, _numbered(header), at - 1
        self.header = [name.strip() for name in header]
        self.units = [""] * len(header)
        """From a row of units under the names."""
        below = [row for row in self.sheet.head[at + 1 :] if "".join(row[1]).strip()]
        if below and _is_units(below[0][1]):
            self._line, units = below.pop(0)
            self.units = [*units, *self.units][: len(header)]
        self._head = [row for _, row in below if self._is_data(row)]
        self.remarks = 0
        """Rows of totals or of notes that were passed over."""

    def place(self, wanted: Wanted) -> int:
        if len(found := wanted.matches(self.header)) == 1:
            return found[0]
        raise FileError(
            f"{self.path} has {len(found) or 'no'} column{'s' if found else ''} named "
            f'"{wanted.names[0]}"; pick one of {self.names()} with {wanted.option}'
        )

    def names(self, places: Sequence[int] | None = None) -> str:
        names = self.header if places is None else [self.header[place] for place in places]
        return ", ".join(repr(name[:80]) for name in names[:30]) + ", …" * (len(names) > 30)

    @cached_property
    def samples(self) -> list[list[str]]:
        """The first cells of each column that are not blank."""
        columns: list[list[str]] = [[] for _ in self.header]
        for row in self._head:
            for column, cell in zip(columns, row, strict=False):
                column += [cell.strip()] if cell.strip() else []
        return columns

    def columns(self, places: Sequence[int]) -> list[Column]:
        """Of the rows that pass the filters."""
        filters = [(self.place(Wanted([n], "--where")), folded(v)) for n, v in self._hints.where]
        passes: list[dict[str, bool]] = [{} for _ in filters]
        lines: list[int] = []
        cells: list[list[str]] = [[] for _ in places]
        for line, row in self._rows():
            for (place, value), seen in zip(filters, passes, strict=True):
                if (cell := row[place]) not in seen:
                    seen[cell] = folded(cell) == value
                if not seen[cell]:
                    break
            else:
                lines.append(line)
                for column, place in zip(cells, places, strict=True):
                    column.append(row[place])
        for (name, value), seen in zip(self._hints.where, passes, strict=True):
            if seen and not any(seen.values()):
                known = one_of(value, [cell.strip()[:60] for cell in seen][:1000])
                raise FileError(f'{self.path} has no row with {name} = "{value}"; {known}')
        if not lines:
            raise FileError(f"{self.path} has no rows under its header")
        return [
            Column(self.path, self.header[p], c, lines) for p, c in zip(places, cells, strict=True)
        ]

    def differing(self, *lines: int) -> list[int]:
        """The columns in which two lines differ."""
        first, second = (row for line, row in self._rows() if line in lines)
        return [place for place in range(len(self.header)) if first[place] != second[place]]

    def _rows(self) -> Iterator[Row]:
        width, self.remarks = len(self.header), 0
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
            yield line, row

    def _is_data(self, row: list[str]) -> bool:
        filled = [cell for cell in map(str.strip, row) if cell]
        if not filled or filled[0].startswith("#") or filled == list(filter(None, self.header)):
            return False
        if TOTAL.fullmatch(filled[0]):  # unless it is the name of a series
            return any(map(is_dated, filled))
        return len(filled) > 1 or bool(_FIGURE.match(filled[0]))

    def _find_header(self, sheets: list[Sheet], wanted: Sequence[Wanted]) -> tuple[Sheet, int]:
        if (name := self._hints.sheet) is not None:
            known = [sheet.name for sheet in sheets if sheet.name]
            if not (sheets := [s for s in sheets if folded(s.name or "") == folded(name)]):
                raise FileError(f'{self.path} has no worksheet "{name}"; {one_of(name, known)}')
        found = [(best, sheet) for sheet in sheets if (best := _best_header(sheet, wanted))]
        if not found:
            raise FileError(f"{self.path} is empty")
        (likeness, at), sheet = max(found, key=lambda each: each[0][0])
        rivals = [s.name for (other, _), s in found if s.name and other[:2] == likeness[:2]]
        if len(rivals) > 1 and any(likeness[:2]):
            names = ", ".join(map(repr, rivals))
            raise FileError(f"{self.path} has such rows in {names}; pick one with --sheet")
        return sheet, at


def _best_header(sheet: Sheet, wanted: Sequence[Wanted]) -> tuple[tuple[int, ...], int] | None:
    rows = [(at, row) for at, (_, row) in enumerate(sheet.head) if "".join(row).strip()]
    dated = [len(row) > 1 and any(map(is_dated, row[:12])) for _, row in rows[: _HEADER_WITHIN + 3]]

    def likeness(n: int) -> tuple[int, ...]:
        row = rows[n][1]
        named = len({place for column in wanted for place in column.matches(row)[:1]})
        over_data = not dated[n] and any(dated[n + 1 : n + 3]) and len(row) > 1
        is_split = len(row) > 1 and sheet.separator != " "
        return named, over_data, is_split, over_data * sum(bool(cell.strip()) for cell in row)

    candidates = range(min(len(rows), _HEADER_WITHIN))
    return max(((likeness(n), rows[n][0]) for n in candidates), key=lambda e: e[0], default=None)


def _headless(sheets: list[Sheet]) -> tuple[Sheet, int] | None:
    """Where the first row with several cells has a date and figures, and so is data."""
    for sheet in (each for each in sheets if each.separator not in (None, " ")):
        rows = ((at, row) for at, (_, row) in enumerate(sheet.head) if sum(map(bool, row)) > 1)
        at, row = next(rows, (0, []))
        starts_dated = bool(row) and (is_dated(row[0]) or _starts_with_a_day(row))
        if (
            starts_dated
            and _FIGURE.match(next(filter(None, reversed(row))))
            and not is_dated(row[-1])
        ):
            return sheet, at
    return None


def _starts_with_a_day(row: list[str]) -> bool:
    return len(row) > 4 and bool(re.fullmatch(r"20\d\d( \d\d?){2} \d{1,3}", " ".join(row[:4])))


def _numbered(row: list[str]) -> list[str]:
    names = ["year", "month", "day", "period"] if _starts_with_a_day(row) else []
    return [*names, *map(str, range(len(names) + 1, len(row) + 1))]


def _is_units(row: list[str]) -> bool:
    return not any(_FIGURE.match(cell.strip()) or is_dated(cell) for cell in row) and any(
        re.search(r"(?i)\b[kmg]?wh?r?\b", cell) for cell in row
    )
