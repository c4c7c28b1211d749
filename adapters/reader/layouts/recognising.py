"""Tell a file's layout by its content, and give its rows as tables."""

from collections.abc import Iterator, Sequence
from itertools import chain

from stepbid.adapters.files.text import decode
from stepbid.adapters.reader.archives import File
from stepbid.adapters.reader.header import named_sheets
from stepbid.adapters.reader.layouts import (
    days_across,
    entsoe,
    green_button,
    mscons,
    nem12,
    publishers,
    title_date,
)
from stepbid.adapters.reader.layouts.channels import Run, channel_tables
from stepbid.adapters.reader.layouts.xml_elements import elements_of
from stepbid.adapters.reader.sheets import is_xml, open_sheets
from stepbid.adapters.reader.table import Table
from stepbid.adapters.reader.time_columns import has_dates
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError


def tables_in(file: File, wanted: Sequence[Wanted]) -> Iterator[tuple[Table, Sequence[Wanted]]]:
    """Each table, with the columns that are wanted of it."""
    path, content, hints, _ = file
    if is_xml(content):
        return channel_tables(file, *_from_xml(file), wanted)
    if mscons.is_edifact(content):
        text, _ = decode(path, content, hints.encoding)
        return channel_tables(file, "EDIFACT MSCONS", mscons.runs(path, text), wanted)

    sheets = open_sheets(path, content, wanted, hints)
    chosen = named_sheets(path, sheets, hints.sheet)
    if records := nem12.find(path, chosen):
        clock = nem12.clock(hints.timezone)
        return channel_tables(file, f"NEM12, in {clock}", nem12.runs(path, records, clock), wanted)
    turned = [days_across.turned(path, sheet, wanted) for sheet in chosen]
    if any(turned):
        # Other worksheets stay in the running, but not other ways to split one text.
        sheets = [new or old for new, old in zip(turned, chosen, strict=True) if new or old.name]

    table = Table(path, sheets, wanted, hints)
    publishers.apply_conventions(table)
    if not has_dates(table):
        title_date.add_to(table)
    return iter([(table, wanted)])


def _from_xml(file: File) -> tuple[str, Iterator[Run]]:
    elements = elements_of(file)
    first = next(elements)
    root, elements = first.path[0], chain([first], elements)
    if root.endswith("MarketDocument"):
        return "ENTSO-E's XML", entsoe.runs(file.path, elements)
    if root in ("feed", "entry"):
        return "Green Button", green_button.runs(file.path, elements)
    raise FileError(
        f"{file.path} is XML that starts with <{root[:60]}>, "
        "and so is neither an ENTSO-E document nor a Green Button feed"
    )
