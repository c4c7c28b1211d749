"""Prices and loads from a user's file."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.numbers import read_numbers
from stepbid.adapters.reader.table import Table, Wanted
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
    wanted = price_and_load(price, load)
    table = Table(path, wanted, hints)
    columns = table.columns([table.place(column) for column in wanted])
    prices, loads = read_numbers(columns, table, hints.decimal, [])
    kept = np.isfinite(prices) & np.isfinite(loads)
    if not kept.any():
        raise FileError(f"{path} has no row with both a price and a load")
    names = columns[0].name, columns[1].name
    return FileObservations(prices[kept], loads[kept], names, int((~kept).sum()) + table.remarks)
