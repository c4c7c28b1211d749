"""ENTSO-E's market documents, as its Transparency Platform serves prices, load and generation.

A TimeSeries has Periods. A Period has a start, an end, a resolution and Points by their position.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from stepbid.adapters.reader.layouts.channels import Channel, Run, number
from stepbid.adapters.reader.layouts.xml_elements import Element
from stepbid.bidding.errors import FileError

MAX_INTERVALS = 2_000_000  # a few bytes of omitted points can stand for any number
_LONGEST_REPEAT = timedelta(days=370)
_CHANNELS = {
    "price.amount": "price",
    "quantity": "quantity",
    "imbalance_Price.amount": "imbalance price",
    "activation_Price.amount": "balancing price",
}
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh"}
_REPEATS_OMITTED_POINTS = {"A01": False, "A02": False, "A03": True}
_INTRADAY = "A07"

Fields = dict[str, str]


@dataclass
class _Period:
    fields: Fields = field(default_factory=dict)
    points: dict[tuple[str, str], dict[int, float]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By channel and price category, the value at each position."""


def runs(path: Path, elements: Iterable[Element]) -> Iterator[Run]:
    intervals = 0
    try:
        for series, period in _periods(elements):
            start, step, count = _grid(period.fields)
            if (intervals := intervals + count * len(period.points)) > MAX_INTERVALS:
                raise ValueError(f"more than the limit of {MAX_INTERVALS:,} intervals; split it")
            for (name, category), points in period.points.items():
                channel = _channel(series, name, category)
                for position, values in _stretches(points, count, step, series):
                    yield Run(channel, start + (position - 1) * step, step.seconds, values)
    except ValueError as error:
        raise FileError(f"{path}: {error}") from None


def _periods(elements: Iterable[Element]) -> Iterator[tuple[Fields, _Period]]:
    """With the fields of their TimeSeries, and of the document around that."""
    document: Fields = {}
    series: Fields = {}
    point: Fields = {}
    periods, period = [], _Period()
    for path, text, _ in elements:
        name = path[-1]
        if name == "Point":
            _add_point(period, point)
            point = {}
        elif "Point" in path:
            if path[-2] == "Point":
                point[name] = text
        elif name == "Period":
            periods.append(period)
            period = _Period()
        elif "Period" in path:
            period.fields[name] = text
        elif name == "TimeSeries":
            if series.get("cancelledTS") != "A01":
                yield from ((document | series, each) for each in periods)
            series, periods = {}, []
        elif "TimeSeries" in path:
            series[name] = text
        elif name == "text" and path[0].startswith("Acknowledgement"):
            raise ValueError(f"ENTSO-E sent no data, but this: {text[:300]}")
        elif "Domain" in name:
            document[name] = text


def _add_point(period: _Period, point: Fields) -> None:
    position = point.get("position", "")
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}", position):
        raise ValueError(f"a Point has the position {position[:60]!r}, which is no count from 1")
    for tag in filter(point.__contains__, _CHANNELS):
        points = period.points[_CHANNELS[tag], point.get("imbalance_Price.category", "")]
        if int(position) in points and points[int(position)] != number(point[tag]):
            raise ValueError(f"a Period has two values at position {position}")
        points[int(position)] = number(point[tag])


def _grid(fields: Fields) -> tuple[datetime, timedelta, int]:
    """A Period's start, its resolution and its number of intervals."""
    start, end = _instant(fields.get("start", "")), _instant(fields.get("end", ""))
    resolution = fields.get("resolution", "")
    found = re.fullmatch(r"PT([1-9][0-9]{0,2})([HM])", resolution)
    step = timedelta(minutes=int(found[1]) * (60 if found[2] == "H" else 1)) if found else None
    if step is None or step.days:
        raise ValueError(f"the resolution {resolution[:60]!r} is not one like PT15M or PT60M")
    if end <= start:
        raise ValueError(f"the Period from {fields['start']} does not end after that")
    return start, step, -((start - end) // step)


def _instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        instant = None
    if instant is None or instant.tzinfo is None or instant.year > 9000:
        raise ValueError(f"a Period has the time {text[:60]!r}, not one like 2026-12-20T23:00Z")
    return instant


def _stretches(
    points: dict[int, float], count: int, step: timedelta, series: Fields
) -> Iterator[tuple[int, list[float]]]:
    """Each point with the intervals that it stands for: under A03, all up to the next point."""
    if (repeats := _REPEATS_OMITTED_POINTS.get(curve := series.get("curveType", "A01"))) is None:
        raise ValueError(f"the curveType {curve[:60]!r} has no value for each interval")
    positions = sorted(points)
    if positions[-1] > count:
        raise ValueError(f"position {positions[-1]} lies beyond its Period of {count} intervals")
    for position, following in zip(positions, [*positions[1:], count + 1], strict=True):
        if repeats and (following - position) * step > _LONGEST_REPEAT:
            raise ValueError(f"position {position} stands for more than the limit of a year")
        yield position, [points[position]] * (following - position if repeats else 1)


def _channel(series: Fields, name: str, category: str) -> Channel:
    def stated(*names: str) -> str:
        return next((series[name] for name in names if name in series), "")

    unit = stated("quantity_Measure_Unit.name", "quantity_Measurement_Unit.name")
    if name != "quantity":
        energy = stated("price_Measure_Unit.name", "price_Measurement_Unit.name") or "MWH"
        unit = f"{stated('currency_Unit.name')}/{_UNITS.get(energy, energy)}"
    if name == "price" and stated("contract_MarketAgreement.type") == _INTRADAY:
        name = "intraday price"
    into, out_of = "inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID"
    areas = "in_Domain.mRID", into, out_of, "area_Domain.mRID", "controlArea_Domain.mRID"
    flow = "consumption" if out_of in series else "generation" if into in series else ""
    labels = {
        "sequence": stated("classificationSequence_AttributeInstanceComponent.position"),
        "area": stated(*areas),
        "origin": stated("out_Domain.mRID"),
        "type": stated("psrType"),
        "direction": flow or stated("flowDirection.direction"),
        "category": category,
        "business": stated("businessType"),
        "contract": stated("contract_MarketAgreement.type"),
        "resource": stated("registeredResource.mRID"),
    }
    return Channel(name, _UNITS.get(unit, unit), labels)
