"""The unit that a column's name states, and its values in MW or per MWh."""

import re
from collections import Counter
from typing import get_args

import numpy as np
from pydantic import ValidationError

from stepbid.adapters.reader.timed import Series
from stepbid.bidding.errors import FileError
from stepbid.bidding.readings import HOUR, Readings, possible
from stepbid.config.databases import LoadMapping, LoadUnit, Mapping, PriceMapping

_CURRENCIES = [
    "EUR",
    "USD",
    "GBP",
    "CHF",
    "DKK",
    "NOK",
    "SEK",
    "PLN",
    "CZK",
    "HUF",
    "RON",
    "AUD",
    "NZD",
    "CAD",
]
_SIGNS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "CENT": "ct", "CT": "ct", "C": "ct", "$": "XXX"}
_LOAD_UNITS = {unit.lower(): unit for unit in get_args(LoadUnit)}
_MONEY = "|".join(map(re.escape, sorted([*_CURRENCIES, *_SIGNS], key=len, reverse=True)))
NO_CURRENCY = "XXX"


def stated_unit(series: Series) -> str | None:
    name = f"{series.name} {series.unit_text}"
    if price := re.search(rf"({_MONEY})[ _]?(?:/|per|_)[ _]?([mk])whr?", name, re.IGNORECASE):
        money = _SIGNS.get(price[1].upper(), price[1].upper())
        return f"{money}/{'kWh' if price[2] in 'kK' else 'MWh'}"
    if re.search(r"(/|per)[ _]?[mk]wh", name, re.IGNORECASE):
        raise FileError(f'the unit of "{series.name}" is not known; give --unit')
    spaced = re.sub(r"(?<=[a-z]{2})(?=[kMG]W|[A-Z]{3})|[\W_]+", " ", name)
    if load := re.search(r"\b[kmg]wh?\b|(?<=.) wh?\b", spaced, re.IGNORECASE):
        return str(_LOAD_UNITS[load[0].strip().lower()])
    currency = next((each for each in _CURRENCIES if each in spaced.upper().split()), None)
    return f"{currency}/MWh" if currency else None


def is_price_unit(unit: str) -> bool:
    return "/" in unit


def mapping_for(unit: str) -> Mapping:
    try:
        if is_price_unit(unit):
            return PriceMapping(table="", unit=unit)
        return LoadMapping(table="", unit=_LOAD_UNITS[unit.lower()])
    except (ValidationError, KeyError):
        raise FileError(f'"{unit}" is not a unit like MW, kWh, EUR/MWh or ct/kWh') from None


def converted(series: Series, unit: str | None) -> Readings:
    """With no unit, the values stay as they are."""
    value, length = series.value.copy(), series.length
    if unit:
        mapping = mapping_for(unit)
        for seconds in np.unique(length[length > 0]):
            value[length == seconds] *= mapping.factor(seconds / HOUR)
    end = series.start + length
    is_clear = (length > 0) & (end <= np.append(series.start[1:], end[-1:]))
    readings = Readings(series.start, end, value, Counter()).where(is_clear, "of unclear length")
    return possible(readings)
