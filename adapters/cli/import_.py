"""`stepbid import`: read a file of prices or loads into the store."""

from __future__ import annotations

import csv
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Option

from stepbid.adapters.cli import file_options as of_file
from stepbid.adapters.cli.options import DEFAULT_CONFIG, Config
from stepbid.adapters.cli.terminal import say_table, tell

if TYPE_CHECKING:
    from stepbid.adapters.reader.hints import Hints
    from stepbid.adapters.reader.table_series import Series
    from stepbid.adapters.store.history import Imported

Kind = Literal[
    "prices",
    "loads",
    "intraday-prices",
    "up-prices",
    "down-prices",
    "imbalance-prices",
    "positions",
]


def import_(
    file: Annotated[
        Path, typer.Argument(help="A table, a meter's or a market's export, or an archive.")
    ],
    value: Annotated[
        list[str] | None, Option(metavar="COL", help="The column or channel of values; repeatable.")
    ] = None,
    key: Annotated[
        str | None, Option(metavar="COL", help="The column that names each row's node or meter.")
    ] = None,
    name: Annotated[str | None, Option(help="The node or meter, if the file has just one.")] = None,
    series: Annotated[Kind | None, Option(help="What it is, if its unit does not tell.")] = None,
    unit: Annotated[str | None, Option(help="Like MW, kWh, EUR/MWh or ct/kWh.")] = None,
    cumulative: Annotated[
        bool, Option("--cumulative", help="The values are a register's running total.")
    ] = False,
    scale: Annotated[float, Option(help="Multiply every value, as by -1.")] = 1,
    preview: Annotated[
        bool, Option("--preview", help="Print it as CSV in UTC, and store nothing.")
    ] = False,
    config: Config = DEFAULT_CONFIG,
    timezone: of_file.Timezone = None,
    where: of_file.Where = None,
    time: of_file.Time = None,
    stamps: of_file.Stamps = None,
    date_order: of_file.DateOrder = None,
    interval_minutes: of_file.IntervalMinutes = None,
    decimal: of_file.DecimalMark = None,
    encoding: of_file.Encoding = None,
    sheet: of_file.Sheet = None,
) -> None:
    """Load a publisher's file into the source "imported"."""
    hints = of_file.hints(locals())
    if not scale or not math.isfinite(scale):
        raise typer.BadParameter("must be a number other than 0", param_hint="--scale")

    from stepbid.adapters.reader import importing
    from stepbid.adapters.reader.units import typed_unit

    unit = unit and typed_unit(unit)
    if preview:
        found, notes = _read(file, value or [], hints, scale, cumulative=cumulative)
        _print(found, importing.keys_of(found, hints, name))
        return _tell(notes)

    from stepbid.adapters.store.history import ImportedHistory
    from stepbid.adapters.wiring import Wiring

    with Wiring(config, store_only=True) as wiring:
        found, notes = _read(file, value or [], hints, scale, cumulative=cumulative)
        kind, keys = series or importing.kind_of(found, unit), importing.keys_of(found, hints, name)
        by_key = importing.to_store(
            found, keys, kind, unit, wiring.settings, notes, cumulative=cumulative
        )
        results = ImportedHistory(wiring.store).add(kind, by_key)

    from stepbid.bidding.market.auctions import in_words

    rows = (
        (kind, key, in_words(by_key[key].start[0]), in_words(by_key[key].end[-1]), *_counts(each))
        for key, each in results.items()
    )
    say_table(("Series", "Name", "From", "To", "Added", "Unchanged", "Replaced"), rows, words=4)
    _tell([*notes, *(_correction(key, each) for key, each in results.items() if each.replaced)])
    return None


def _read(
    file: Path, columns: list[str], hints: Hints, scale: float, *, cumulative: bool
) -> tuple[list[Series], list[str]]:
    from stepbid.adapters.reader.timed import read_timed
    from stepbid.adapters.reader.totals import from_totals
    from stepbid.adapters.reader.wanted import Wanted

    wanted = [Wanted([column], "--value") for column in dict.fromkeys(columns)]
    found, notes = read_timed(file, wanted, hints)
    if cumulative:
        found = [from_totals(series, notes) for series in found]
    # Adding 0 turns the -0 of a flipped sign into 0.
    return [replace(series, value=series.value * scale + 0.0) for series in found], notes


def _print(found: Sequence[Series], keys: Sequence[str]) -> None:
    import numpy as np

    from stepbid.adapters.formats.neutral import as_text

    rows, several = csv.writer(sys.stdout, lineterminator="\n"), len(found) > 1
    rows.writerow(["time", "value", *["key"] * several])
    for series, key in zip(found, keys, strict=True):
        times = np.datetime_as_string(series.start.astype("datetime64[s]"), timezone="UTC").tolist()
        values = ("" if np.isnan(each) else f"{each:.15g}" for each in series.value)
        more = [as_text(key)] * several
        rows.writerows([time, value, *more] for time, value in zip(times, values, strict=True))


def _counts(result: Imported) -> tuple[str, ...]:
    return tuple(f"{count:,}" for count in (result.added, result.unchanged, len(result.replaced)))


def _correction(key: str, result: Imported) -> str:
    from stepbid.bidding.market.auctions import in_words

    old = result.replaced
    new = result.new.at(old.start[:5])
    changes = (
        f"{in_words(old.start[n])} from {old.value[n]:g} to {mw:g}" for n, mw in enumerate(new)
    )
    return f'replaced in "{key}": {"; ".join(changes)}{"; …" * (len(old) > len(new))}'


def _tell(notes: Sequence[str]) -> None:
    for note in notes:
        is_warning = note.startswith(("left out", "replaced", "if ", "no row"))
        tell(f"{'warning' if is_warning else 'read'}: {note}", "yellow" if is_warning else "dim")
