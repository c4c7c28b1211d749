"""Prices and loads from a user's file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from stepbid.adapters.reader.archives import File, files_at
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.numbers import read_numbers
from stepbid.adapters.reader.sheets import open_sheets
from stepbid.adapters.reader.table import Table
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError
from stepbid.solver.arrays import Floats


class FileObservations(NamedTuple):
    price: Floats
    load: Floats
    names: tuple[str, str]
    left_out: int


def price_and_load(price: str | None, load: str | None) -> list[Wanted]:
    return [
        Wanted([price] if price else ["price"], "--price"),
        Wanted([load] if load else ["load", "quantity"], "--load"),
    ]


def read_observations(
    path: Path, price: str | None, load: str | None, hints: Hints
) -> FileObservations:
    parts = [_read_file(file, price_and_load(price, load)) for file in files_at(path, hints)]
    prices, loads, names, left_out = zip(*parts, strict=True)
    if len(set(names)) > 1:
        raise FileError(f"the files in {path} differ in their columns; pick one with --sheet")
    return FileObservations(np.concatenate(prices), np.concatenate(loads), names[0], sum(left_out))


def _read_file(file: File, wanted: list[Wanted]) -> FileObservations:
    path, content, hints, _ = file
    table = Table(path, open_sheets(path, content, wanted, hints), wanted, hints)
    columns = table.columns([table.place(column) for column in wanted])
    prices, loads = read_numbers(columns, table, hints.decimal, [])
    kept = np.isfinite(prices) & np.isfinite(loads)
    if not kept.any():
        raise FileError(f"{path} has no row with both a price and a load")
    names = columns[0].name, columns[1].name
    return FileObservations(prices[kept], loads[kept], names, int((~kept).sum()) + table.remarks)
