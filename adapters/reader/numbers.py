"""Numbers as people write them, with either decimal mark."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from stepbid.adapters.reader.sheets import Typed
from stepbid.adapters.reader.table import Column, Table
from stepbid.solver.arrays import Floats

_MISSING = {"", "-", "--", "–", "—", "n/e", "n/a", "na", "#n/a", "nan", "nd", "null", "none"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!"}
_TIDY = str.maketrans(
    {
        "−": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
    | dict.fromkeys("€$£", "")
)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)")


_NUMBER: dict[str, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numbers(
    columns: Sequence[Column], table: Table, mark: str | None, notes: list[str]
) -> list[Floats]:
    """NaN where there is no finite value. All columns of a file share one decimal mark."""
    mark = mark or _decimal_mark(columns, table)
    if mark == ",":
        notes.append("numbers have a decimal comma")
    plain = str.maketrans({" ": "", "'": "", ".": "", ",": ""} | {mark: "."})
    numbers, is_a_number = [], _NUMBER[mark].fullmatch
    for column in columns:
        values = np.full(len(column.cells), np.nan)
        for row, cell in enumerate(column.cells):
            if type(cell) is Typed:
                values[row] = float(cell or "nan")
            elif is_a_number(cell) or is_a_number(cell := _tidy(cell)):
                values[row] = float(cell.translate(plain))
            elif cell not in _MISSING:
                raise column.error(row, f'is not a number with the decimal mark "{mark}"')
        numbers.append(np.where(np.isfinite(values), values, np.nan))
    return numbers


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def is_missing(cell: str) -> bool:
    return _tidy(cell) in _MISSING


def _tidy(cell: str) -> str:
    text = cell.translate(_TIDY).strip().lower()
    return f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text  # as accountants write it


def _marks(cell: str) -> list[str]:
    """Those under which it is a number."""
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(cell))]


def _decimal_mark(columns: Sequence[Column], table: Table) -> str:
    def telling(cells: Iterable[str]) -> Iterable[tuple[int, list[str]]]:
        marked = ((row, c) for row, c in enumerate(cells) if "." in c or "," in c)
        return ((row, _marks(cell)) for row, cell in marked if type(cell) is not Typed)

    unclear = None
    for column in columns:
        for row, marks in telling(column.cells):
            if len(marks) == 1:
                return marks[0]
            # Between commas, nobody groups thousands with a point.
            if marks and (table.sheet.separator != "," or "," in column.cells[row]):
                unclear = unclear or (column, row)
    if unclear is None:
        return "."
    others = {m[0] for cells in table.samples for _, m in telling(cells) if len(m) == 1}
    if table.usual_decimal and len(others) != 1:
        return table.usual_decimal
    if len(others) != 1 or table.sheet.separator is None:
        raise unclear[0].error(unclear[1], "could be thousands or decimals; give --decimal . or ,")
    return others.pop()
