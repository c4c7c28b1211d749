"""EDIFACT MSCONS, in which European grid operators send load profiles.

LOC names a meter, and LIN with PIA one of its channels. Each QTY is a value. The DTMs after it give
its interval, or else the values follow one another from the start that the meter's DTMs give.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path

from stepbid.adapters.reader.layouts.channels import Channel, Run, number
from stepbid.adapters.reader.layouts.edifact import Segment, segments
from stepbid.adapters.reader.sheets import ascii_start
from stepbid.bidding.errors import FileError

_START, _END, _PERIOD, _LENGTH = "163", "164", "324", "672"
_READ_AT, _OFFSETS = ("7", "9"), ("735", "ZZZ")
_UNUSABLE = "20", "Z30"
_UNITS = {"KWH": "kWh", "KWT": "kW", "MWH": "MWh", "MAW": "MW", "K3": "kvarh", "KVR": "kvar"}
_TIME = re.compile(r"(\d{8})(\d{4}(?:\d\d)?)?([+-]\d\d?(?:\d\d)?)?", re.ASCII)
_ACTIVE_POWER = re.compile(r"1-\d+:[12]\.(\d+)\.\d+")  # an OBIS code
_OBIS_UNITS = dict.fromkeys(("8", "9", "10", "29"), "kWh") | dict.fromkeys(("4", "5", "6"), "kW")


def is_edifact(content: bytes) -> bool:
    return bool(re.match(r"UNA[^\w\s]{3}|UN[BH]\+", ascii_start(content)))


def runs(path: Path, text: str) -> Iterator[Run]:
    message, count = None, 0
    try:
        for count, segment in enumerate(segments(text), 1):  # noqa: B007
            if segment.tag == "UNH":
                if message:
                    raise ValueError("the message before this one has no UNT to end it")
                if (kind := segment.at(2)) != "MSCONS":
                    raise ValueError(f"the message is {kind[:20]!r}, and not MSCONS")
                message = _Message()
            elif message:
                yield from message.read(segment)
                message = None if segment.tag == "UNT" else message
        if message:
            raise ValueError("the message has no UNT to end it; is the file cut off?")
    except (ValueError, OverflowError) as error:
        raise FileError(f"{path}, segment {count}: {error}") from None


@dataclass
class _Message:
    """What has been read so far."""

    meter: str = ""
    code: str = ""
    unit: str = ""
    offset: timezone | None = None
    shared_times: dict[str, str] = field(default_factory=dict)
    values_before: int = 0
    quantity: Segment | None = None
    its_times: dict[str, str] = field(default_factory=dict)

    def read(self, segment: Segment) -> Iterator[Run]:
        tag = segment.tag
        if self.quantity and tag in ("QTY", "LIN", "LOC", "NAD", "CNT", "UNT"):
            yield self._run(self.quantity)
            self.quantity, self.its_times = None, {}
            self.values_before += 1
        if tag == "QTY":
            self.quantity = segment
        elif tag == "DTM" and segment.at(1) in _OFFSETS:
            self.offset = _offset(segment.at(1, 1))
        elif tag == "DTM":
            times = self.its_times if self.quantity else self.shared_times
            times[segment.at(1)] = segment.at(1, 1)
        elif tag == "LOC":
            self.meter, self.values_before = segment.at(2) or segment.at(2, 3), 0
        elif tag == "LIN":
            self.code, self.unit, self.values_before = segment.at(3), "", 0
        elif tag == "PIA" and segment.at(1) == "5":
            # Some senders do not escape the colon of an OBIS code.
            is_split = bool(re.fullmatch(r"\d+-\d+", segment.at(2)))
            code = f"{segment.at(2)}:{segment.at(2, 1)}" if is_split else segment.at(2)
            self.code = code.removesuffix("*255")
        elif tag == "MEA" and segment.at(1) == "AAZ":
            self.unit = segment.at(3)

    def _run(self, quantity: Segment) -> Run:
        value = math.nan if quantity.at(1) in _UNUSABLE else number(quantity.at(1, 1))
        unit = quantity.at(1, 2) or self.unit
        if not unit and (obis := _ACTIVE_POWER.fullmatch(self.code)):
            unit = _OBIS_UNITS.get(obis[1], "")
        channel = Channel(self.code or "quantity", _UNITS.get(unit, unit), {"meter": self.meter})
        start, end = self._interval()
        if (start.tzinfo is None) != (end.tzinfo is None):
            raise ValueError("only one end of the interval before it has an offset")
        # On a local clock that goes back, an interval seems to end before it starts.
        return Run(channel, start, max(round((end - start).total_seconds()), 0), [value])

    def _interval(self) -> tuple[datetime, datetime]:
        own, shared = self.its_times, self.shared_times
        if _PERIOD in own:
            half = len(own[_PERIOD]) // 2
            return self._time(own[_PERIOD][:half]), self._time(own[_PERIOD][half:])
        if start := next((own[code] for code in (_START, *_READ_AT) if code in own), None):
            return self._time(start), self._time(own.get(_END, start))
        if _START in shared and shared.get(_LENGTH, "").isdecimal():
            first, length = self._time(shared[_START]), timedelta(minutes=int(shared[_LENGTH]))
            if first.tzinfo is None:
                raise ValueError("the start from which the values are counted has no offset")
            return first + self.values_before * length, first + (self.values_before + 1) * length
        raise ValueError("the QTY before it has no DTM that gives its interval")

    def _time(self, text: str) -> datetime:
        problem = ValueError(f"{text[:60]!r} is no time like 202612201400+01")
        if not (found := _TIME.fullmatch(text)):
            raise problem
        day, clock, offset = found.groups("")
        is_24 = clock.startswith("2400")
        try:
            time = datetime.fromisoformat(f"{day}T{'00' if is_24 else clock or '00'}")
        except ValueError:
            raise problem from None
        return time.replace(tzinfo=_offset(offset) if offset else self.offset) + timedelta(is_24)


def _offset(text: str) -> timezone:
    found = re.fullmatch(r"([+-]?)(1[0-4]|0?[0-9])([0-5][0-9])?", text)
    if not found:
        raise ValueError(f"{text[:60]!r} is no offset from UTC like +01")
    size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(-size if found[1] == "-" else size)
