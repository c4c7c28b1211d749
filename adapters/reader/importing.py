"""From the series of a file to those of the store: what they are, whose, and in what unit."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from pydantic import TypeAdapter, ValidationError

from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.names import says
from stepbid.adapters.reader.table_series import Series
from stepbid.adapters.reader.units import NO_CURRENCY, converted, is_price_unit, stated_unit
from stepbid.bidding.errors import FileError
from stepbid.bidding.history.inputs import counted
from stepbid.bidding.history.readings import Readings
from stepbid.config.section import Name
from stepbid.config.settings import IMPORTED, Settings

_NOT_DAY_AHEAD = (
    r"(im)?balanc\w*|regul\w*|intraday|ausgleich\w*|re ?bap|rt|real ?time|up|down|costs?"
)


def kind_of(found: Sequence[Series], unit: str | None) -> str:
    """Only where the names are clear."""
    kinds = set()
    for series in found:
        own = unit or stated_unit(series if series.is_channel else replace(series, unit_text=""))
        if own is None or says(series.name, _NOT_DAY_AHEAD):
            raise FileError(
                f'say what "{series.name}" holds, with --series prices, loads or another'
            )
        kinds.add("prices" if is_price_unit(own) else "loads")
    if len(kinds) > 1:
        raise FileError("import prices and loads one after the other")
    return kinds.pop()


def keys_of(found: Sequence[Series], hints: Hints, name: str | None) -> list[str]:
    if name is not None and len(found) > 1:
        raise FileError(f"--name names one series, and there are {len(found)}")
    filtered = hints.where[0][1] if len(hints.where) == 1 == len(found) else None
    return [name or series.key or filtered or series.name for series in found]


def to_store(
    found: Sequence[Series],
    keys: Sequence[str],
    kind: str,
    unit: str | None,
    settings: Settings,
    notes: list[str],
    *,
    cumulative: bool,
) -> dict[str, Readings]:
    by_key = {}
    for series, key in zip(found, keys, strict=True):
        try:
            TypeAdapter(Name).validate_python(key)
        except ValidationError:
            raise FileError(
                f"{key[:120]!r} is no name of 1 to 100 characters; give --name"
            ) from None
        if key in by_key:
            raise FileError(f'two series would be named "{key}"; import one --value at a time')
        own = _unit_of(series, kind, unit)
        if cumulative:
            own = _unit_of_a_register(own)
        _require_the_markets_currency(own, key, settings)
        if (note := f'"{series.name}" is in {own.replace(NO_CURRENCY, "money")}') not in notes:
            notes.append(note)
        by_key[key] = readings = converted(series, own)
        if readings.left_out:
            notes.append(f'left out of "{key}": rows {counted(readings.left_out)}')
    if not (by_key := {key: readings for key, readings in by_key.items() if len(readings)}):
        unclear = any(not series.length.all() for series in found)
        reasons = "".join(f"; {note}" for note in notes if note.startswith("left out"))[:300]
        raise FileError(f"no row can be imported{reasons}{'; give --interval-minutes' * unclear}")
    return by_key


def _unit_of(series: Series, kind: str, unit: str | None) -> str:
    is_price = kind.endswith("prices")
    unit = unit or stated_unit(series) or (f"{NO_CURRENCY}/MWh" if is_price else None)
    if unit is None:
        raise FileError(f'"{series.name}" names no unit of load; give --unit MW, kW, MWh or kWh')
    if is_price_unit(unit) != is_price:
        raise FileError(f'"{series.name}" is in {unit}, which is no unit of {kind}; give --unit')
    return unit


def _unit_of_a_register(unit: str) -> str:
    """A register counts energy, so a unit of kW means kWh."""
    if is_price_unit(unit):
        raise FileError("a price is no running total; leave out --cumulative")
    return unit if unit.lower().endswith("h") else f"{unit}h"


def _require_the_markets_currency(unit: str, node: str, settings: Settings) -> None:
    money = unit.partition("/")[0]
    if is_price_unit(unit) and money not in (NO_CURRENCY, "ct"):
        for portfolio in settings.portfolios:
            currency = settings.rules(portfolio.market, date.max).currency
            if (portfolio.source, portfolio.node) == (IMPORTED, node) and money != currency:
                raise FileError(
                    f'these prices are in {money}, but "{portfolio.name}" bids in {currency}'
                )
