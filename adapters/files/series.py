"""A user's file of times, prices and loads, to backtest on."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from stepbid.adapters.files.numbers import read_numbers
from stepbid.adapters.files.observations import price_and_load
from stepbid.adapters.files.table import Column, Wanted, read_table
from stepbid.adapters.sources.stamps import to_utc
from stepbid.bidding.archive import Archive
from stepbid.bidding.errors import ConflictingReadingsError, FileError, SourceError
from stepbid.bidding.readings import Readings, from_rows
from stepbid.config.databases import Mapping
from stepbid.solver.arrays import Floats

METER = "load"
_SETTLEMENT = {"up": "price_up", "down": "price_down", "single": "price_imbalance"}


def read_series(
    path: Path,
    zone: ZoneInfo,
    *,
    time: str | None = None,
    price: str | None = None,
    load: str | None = None,
    features: Sequence[str] = (),
    decimal: str | None = None,
) -> Archive:
    """Stamps start their intervals. Settlement prices are read if their columns are there."""
    wanted = [
        Wanted([time] if time else ["time", "timestamp", "datetime", "ts"], "--time"),
        *price_and_load(price, load),
        *(Wanted([name], "--feature") for name in features),
    ]
    table = read_table(path, wanted, optional=list(_SETTLEMENT.values()))
    if any(column.name == table.columns[2].name for column in table.columns[3:]):
        raise FileError("the load cannot be its own feature")
    stamps, left_out = _stamps(table.columns[0], zone)
    columns = table.columns[1:]
    numbers = read_numbers(columns, table.separator, decimal)
    prices, loads, *rest = (
        _readings(c, stamps, v, left_out) for c, v in zip(columns, numbers, strict=True)
    )
    found = {c.name.casefold(): series for c, series in zip(columns[2:], rest, strict=True)}
    settlement = {kind: found[name] for kind, name in _SETTLEMENT.items() if name in found}
    if ("up" in settlement) != ("down" in settlement):
        raise FileError(f"{path} needs both price_up and price_down, or neither")
    return Archive(prices, {METER: loads}, dict(zip(features, rest, strict=False)), settlement)


def _stamps(column: Column, zone: ZoneInfo) -> tuple[Floats, Counter[str]]:
    stamps, left_out = np.full(len(column.cells), np.nan), Counter[str]()
    for row, cell in enumerate(column.cells):
        try:
            (stamps[row],), reasons = to_utc([int(cell) if cell.isdecimal() else cell], zone)
        except (SourceError, ValueError, OverflowError):
            raise column.error(row, "is not a time like 2026-12-21 14:00") from None
        left_out.update(reasons)
    return stamps, left_out


def _readings(column: Column, stamps: Floats, values: Floats, left_out: Counter[str]) -> Readings:
    kept = np.isfinite(stamps)
    try:
        mapping = Mapping(table=column.name)
        return from_rows(stamps[kept].astype(np.int64), values[kept], mapping, 0, 2**40, left_out)
    except (SourceError, ConflictingReadingsError) as error:
        cause = str(error).partition(";")[0]  # the remedy it names is a setting of a database
        raise FileError(f'{column.path}, "{column.name}": {cause}') from None
