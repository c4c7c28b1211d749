"""Numbers as people write them, with either decimal mark."""

import re
from collections.abc import Sequence

import numpy as np

from stepbid.adapters.files.table import Column
from stepbid.solver.arrays import Floats

_MISSING = {"", "-", "--", "–", "—", "n/e", "n/a", "na", "#n/a", "nan", "null", "none"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!"}
_TIDY = str.maketrans(
    {
        "−": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)
_CURRENCY = "€$£ "


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other} ']\d{{3}})+)"
    return re.compile(rf"[+-]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?|inf|infinity)")


_NUMBER: dict[str, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numbers(columns: Sequence[Column], separator: str, mark: str | None) -> list[Floats]:
    """NaN where a value is missing. All columns of a file share one decimal mark."""
    tidy = [[cell.translate(_TIDY).strip(_CURRENCY).lower() for cell in c.cells] for c in columns]
    mark = mark or _decimal_mark(columns, tidy, separator)
    plain = str.maketrans({" ": "", "'": "", ".": "", ",": ""} | {mark: "."})
    numbers = []
    for column, cells in zip(columns, tidy, strict=True):
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if _NUMBER[mark].fullmatch(cell):
                values[row] = float(cell.translate(plain))
            elif cell not in _MISSING:
                raise column.error(row, f'is not a number with the decimal mark "{mark}"')
        numbers.append(values)
    return numbers


def _decimal_mark(columns: Sequence[Column], tidy: list[list[str]], separator: str) -> str:
    doubt = None
    for column, cells in zip(columns, tidy, strict=True):
        for row, cell in enumerate(cells):
            if "." in cell or "," in cell:
                marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(marks) == 1:
                    return marks[0]
                # Between commas, nobody groups thousands with a point.
                if marks and (separator != "," or "," in cell):
                    doubt = doubt or (column, row)
    if doubt:
        raise doubt[0].error(doubt[1], "could be thousands or decimals; give --decimal . or ,")
    return "."
