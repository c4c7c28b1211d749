"""A user's file of times, prices and loads, to backtest on."""

from collections.abc import Sequence
from pathlib import Path

from stepbid.adapters.reader.hints import Hints
from stepbid.adapters.reader.observations import price_and_load
from stepbid.adapters.reader.table_series import Series
from stepbid.adapters.reader.timed import read_timed
from stepbid.adapters.reader.units import converted, is_price_unit, stated_unit
from stepbid.adapters.reader.wanted import Wanted
from stepbid.bidding.errors import FileError
from stepbid.bidding.history.archive import Archive
from stepbid.bidding.history.readings import NOTHING, Readings

METER = "load"
_SETTLEMENT = {"up": "price_up", "down": "price_down", "single": "price_imbalance"}
_OTHER_PRICES = _SETTLEMENT | {"intraday": "intraday_price"}


def read_series(
    path: Path, price: str | None, load: str | None, features: Sequence[str], hints: Hints
) -> tuple[Archive, list[str]]:
    """And what was understood. Other prices are read if their columns are there."""
    wanted = [*price_and_load(price, load), *(Wanted([name], "--feature") for name in features)]
    (prices, loads, *rest), notes = read_timed(path, wanted, hints, list(_OTHER_PRICES.values()))
    if any(series.name == loads.name for series in rest):
        raise FileError("the load cannot be its own feature")

    def in_our_unit(series: Series, *, is_price: bool) -> Readings:
        unit = stated_unit(series)
        unit = unit if unit and is_price_unit(unit) == is_price else None
        if unit and unit != "MW" and not unit.endswith("/MWh"):
            notes.append(f'"{series.name}" is converted from {unit}')
        return converted(series, unit)

    settlement = {
        kind: in_our_unit(series, is_price=True)
        for kind, name in _OTHER_PRICES.items()
        for series in rest
        if Wanted([name], "").matches([series.name])
    }
    intraday = settlement.pop("intraday", NOTHING)
    if ("up" in settlement) != ("down" in settlement):
        raise FileError(f"{path} needs both price_up and price_down, or neither")
    archive = Archive(
        in_our_unit(prices, is_price=True),
        {METER: in_our_unit(loads, is_price=False)},
        {name: converted(series, None) for name, series in zip(features, rest, strict=False)},
        settlement,
        intraday,
    )
    return archive, notes
