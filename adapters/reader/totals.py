"""A file's running totals as the energy of each interval."""

from dataclasses import replace

import numpy as np

from stepbid.adapters.reader.table_series import Series
from stepbid.bidding.errors import FileError, SourceError
from stepbid.bidding.history.inputs import counted
from stepbid.bidding.history.registers import energy_by_interval


def from_totals(series: Series, notes: list[str]) -> Series:
    """A total is read at its row's time, or at the end of the interval that its row names."""
    name, read_at, length = series.key or series.name, series.start, series.length
    if series.names_ends:
        read_at, length = read_at + length, np.append(length[1:], length[-1:])
    if len(length) and not length.any():
        raise FileError(
            f'the time between the totals of "{name}" is unclear; give --interval-minutes'
        )
    try:
        kept, energy, left_out = energy_by_interval(read_at, series.value, length)
    except SourceError as error:
        raise FileError(f'"{name}": {error}') from None
    if left_out:
        notes.append(f'left out of "{name}": rows {counted(left_out)}')
    return replace(series, start=read_at[kept], length=length[kept], value=energy[kept])
