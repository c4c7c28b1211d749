"""Green Button: an Atom feed of ESPI entries, as North American utilities serve meter data.

An IntervalBlock has the readings. Its MeterReading links it to the ReadingType that has the unit.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from stepbid.adapters.reader.layouts.channels import Channel, Run, number
from stepbid.adapters.reader.layouts.xml_elements import Element
from stepbid.bidding.errors import FileError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_KINDS = "MeterReading", "ReadingType", "IntervalBlock"
_FLOWS = {"1": "delivered", "19": "received", "4": "net", "20": "total"}
_UNITS = {"72": "Wh", "38": "W", "73": "VArh", "63": "VAr", "71": "VAh", "61": "VA", "29": "V"}
_UNITS |= {"169": "therm", "42": "m3", "119": "ft3", "128": "gal"}
_GAS = "7", "8"
_RUNNING_TOTALS = "1", "3", "9"

Fields = dict[str, str]


@dataclass
class _Entry:
    kind: str = ""
    address: str = ""
    links: list[str] = field(default_factory=list)
    fields: Fields = field(default_factory=dict)
    readings: list[tuple[str, str, str]] = field(default_factory=list)
    """The start, the duration and the value. With no start, it follows the reading before it."""


def runs(path: Path, elements: Iterable[Element]) -> Iterator[Run]:
    try:
        for block, reading_type in _typed_blocks(list(_entries(elements))):
            yield from _runs_of(block, reading_type)
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def _runs_of(block: _Entry, reading_type: Fields) -> Iterator[Run]:
    channel, follows = _channel(block, reading_type), ""
    power = _whole(reading_type.get("powerOfTenMultiplier") or "0", "power of ten", 30)
    for start, duration, value in block.readings:
        begins = _whole(start or follows, "start in seconds since 1970", 10**10)
        seconds = _whole(duration or reading_type.get("intervalLength") or "0", "duration", 10**9)
        # Dividing is exact where multiplying by 0.001 is not.
        scaled = number(value) * 10**power if power > 0 else number(value) / 10**-power
        yield Run(channel, _EPOCH + timedelta(seconds=begins), seconds, [scaled])
        follows = str(begins + seconds) if seconds else ""


def _entries(elements: Iterable[Element]) -> Iterator[_Entry]:
    entry = _Entry()
    reading: Fields = {}
    block_start = ""
    for path, text, attributes in elements:
        name = path[-1]
        if name == "IntervalReading":
            start = reading.get("start", block_start)
            entry.readings.append((start, reading.get("duration", ""), reading.get("value", "")))
            reading, block_start = {}, ""
        elif "IntervalReading" in path:
            reading[name] = text
        elif path[-2:] == ("interval", "start"):
            block_start = text
        elif name in _KINDS:
            entry.kind = name
        elif path[-2:-1] == ("ReadingType",):
            entry.fields[name] = text
        elif path[-2:] == ("entry", "link"):
            entry.links.append(address := attributes.get("href", "").rstrip("/"))
            entry.address = address if attributes.get("rel") == "self" else entry.address
        elif name == "entry":
            if entry.kind:
                yield entry
            entry = _Entry()


def _typed_blocks(entries: list[_Entry]) -> Iterator[tuple[_Entry, Fields]]:
    """Each block with its ReadingType: by the links, or else by the feed's order."""
    types = [entry for entry in entries if entry.kind == "ReadingType"]
    linked = _types_by_address(entries, types)
    kinds = [entry.kind for entry in entries if entry.kind != "MeterReading"]
    take_turns = ("ReadingType", "ReadingType") not in pairwise([*kinds, "ReadingType"])
    unlinked: Fields | None = types[0].fields if types else {}
    if any(each.fields != unlinked for each in types):
        unlinked = None
    for entry in entries:
        if entry.kind == "ReadingType" and take_turns:
            unlinked = entry.fields
        if entry.readings:
            # A block's address may only extend that of its MeterReading.
            addresses = [*entry.links, entry.address.partition("/IntervalBlock")[0]]
            found = next((linked[each] for each in addresses if each in linked), unlinked)
            if found is None:
                raise ValueError("nothing links an IntervalBlock to a ReadingType, and so a unit")
            yield entry, found


def _types_by_address(entries: list[_Entry], types: list[_Entry]) -> dict[str, Fields]:
    """Under each address that only MeterReadings of one type name."""
    by_address = {each.address: each.fields for each in types if each.address}
    if any(by_address.get(each.address, each.fields) != each.fields for each in types):
        return {}  # some feeds give every entry of a kind the same address
    found: dict[str, Fields] = {}
    shared = {""}
    for entry in (each for each in entries if each.kind == "MeterReading"):
        for fields in [by_address[link] for link in entry.links if link in by_address][:1]:
            shared.update(link for link in entry.links if found.setdefault(link, fields) != fields)
    return {address: fields for address, fields in found.items() if address not in shared}


def _channel(block: _Entry, reading_type: Fields) -> Channel:
    code = reading_type.get("uom", "")
    unit = _UNITS.get(code, code and f"uom {code[:20]}")
    words = [
        "gas" * (reading_type.get("commodity") in _GAS),
        _FLOWS.get(reading_type.get("flowDirection", ""), "delivered"),
        unit * (unit != "Wh"),
        "register" * (reading_type.get("accumulationBehaviour") in _RUNNING_TOTALS),
    ]
    meter = re.search(r"UsagePoint/([^/\s]+)", " ".join(block.links))
    return Channel(" ".join(filter(None, words)), unit, {"meter": meter[1] if meter else ""})


def _whole(text: str, what: str, most: int) -> int:
    if not abs(value := number(text)) <= most:
        raise ValueError(f"{text[:60]!r} is no {what}")
    return round(value)
