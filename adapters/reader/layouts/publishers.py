"""What some publishers' reports never say, since it holds for all of them."""

import re
from dataclasses import replace
from typing import NamedTuple

from stepbid.adapters.reader.hints import DateOrder
from stepbid.adapters.reader.table import Table


class _Conventions(NamedTuple):
    publisher: str
    title: str
    timezone: str
    date_order: DateOrder
    decimal: str


_KNOWN = (
    # Portugal's prices are on Madrid's clock too.
    _Conventions("OMIE", r"OM(IE|EL) - Mercado de electricidad", "Europe/Madrid", "day-first", ","),
    _Conventions(
        "MISO", r"Hours-Ending are Eastern Standard Time", "Etc/GMT+5", "month-first", "."
    ),
)


def apply_conventions(table: Table) -> None:
    """A publisher's clock goes before `--timezone`, as an offset would."""
    for known in _KNOWN:
        if re.search(known.title, " ".join(table.title.split()), re.IGNORECASE):
            hints = table.hints
            if hints.timezone not in (None, known.timezone):
                table.notes.append(
                    f"{known.publisher} keeps {known.timezone}, not {hints.timezone}"
                )
            order = hints.date_order or known.date_order
            table.hints = replace(hints, timezone=known.timezone, date_order=order)
            table.usual_decimal = known.decimal
