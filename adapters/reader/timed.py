"""The one reader of files with times: series in UTC, and an account of what was understood."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stepbid.adapters.reader.archives import File, files_at
from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.layouts.recognising import tables_in
from stepbid.adapters.reader.repeats import one_a_start
from stepbid.adapters.reader.sheets import require_within
from stepbid.adapters.reader.table import NoSuchRowsError
from stepbid.adapters.reader.table_series import Series, read_table
from stepbid.adapters.reader.units import stated_unit
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError
from stepbid.bidding.market.auctions import in_words

_PICK_ONE = "pick one with --sheet"


def read_timed(
    path: Path, wanted: Sequence[Wanted], hints: Hints, optional: Sequence[str] = ()
) -> tuple[list[Series], list[str]]:
    """A series for each key and column, and notes. With none wanted, the only column of numbers."""
    parts: list[tuple[Path, list[Series]]] = []
    notes: list[str] = []
    lacking: list[str] = []
    for file in files_at(path, hints):
        try:
            parts.append((file.path, _read_file(file, wanted, optional, notes)))
        except NoSuchRowsError as error:  # an archive may have a file for each meter
            lacking.append(str(error))
        except FileError as error:
            if file.is_alone:
                raise
            raise FileError(
                f"{error} (to read just one file of the archive, give --sheet)"
            ) from None
        if not file.is_alone:
            require_within(path, rows=sum(len(each.start) for _, found in parts for each in found))
    if not parts:
        raise FileError(lacking[0])
    if (files := len(parts) + len(lacking)) > 1:
        notes.append(f"the series is in {len(parts)} of the archive's {files} data files")
    return _joined(parts), list(dict.fromkeys(notes))


def _read_file(
    file: File, wanted: Sequence[Wanted], optional: Sequence[str], notes: list[str]
) -> list[Series]:
    own: list[str] = []
    found = [
        series
        for table, columns in tables_in(file, wanted)
        for series in read_table(table, columns, optional, own)
    ]
    where = "" if file.is_alone else f" ({file.path.name})"
    notes += (note + where * note.startswith("left out") for note in own)
    return found


def _joined(parts: list[tuple[Path, list[Series]]]) -> list[Series]:
    """Publishers pack a month as a file for each day."""
    (first, its_series), *others = parts
    if not others:
        return its_series
    pieces: dict[tuple[str | None, str], list[tuple[Path, Series]]] = defaultdict(list)
    for path, found in parts:
        if {each.name for each in found} != {each.name for each in its_series}:
            raise FileError(f"{first} and {path.name} hold different series; {_PICK_ONE}")
        for series in found:
            pieces[series.key, series.name].append((path, series))
    return [_as_one(each) for each in pieces.values()]


def _as_one(pieces: list[tuple[Path, Series]]) -> Series:
    paths, series = [path for path, _ in pieces], [each for _, each in pieces]
    for path, other in pieces:
        if other.unit_text != series[0].unit_text and stated_unit(other) != stated_unit(series[0]):
            raise FileError(f"{paths[0]} and {path.name} differ in their unit; {_PICK_ONE}")
    whole = replace(
        series[0],
        start=np.concatenate([each.start for each in series]),
        length=np.concatenate([each.length for each in series]),
        value=np.concatenate([each.value for each in series]),
    )
    kept, clash = one_a_start(whole.start, whole.length, whole.value)
    if len(clash):
        ends = np.cumsum([len(each.start) for each in series])
        one, another = (paths[n] for n in np.searchsorted(ends, np.sort(clash), side="right"))
        raise FileError(
            f'{one} and {another.name} have two values of "{whole.name}" for '
            f"{in_words(whole.start[clash[0]])}; {_PICK_ONE}, or give --where or --key"
        )
    return whole.taking(kept)
