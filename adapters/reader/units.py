"""The unit that a column's name states, and its values in MW or per MWh."""

import re
from collections import Counter
from typing import get_args

import numpy as np
from pydantic import ValidationError

from stepbid.adapters.reader.table_series import Series
from stepbid.bidding.errors import FileError
from stepbid.bidding.history.readings import HOUR, Readings, possible
from stepbid.config.databases import LoadMapping, LoadUnit, Mapping, PriceMapping

NO_CURRENCY = "XXX"
_LONG_DAY = 25 * HOUR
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
    "BGN",
    "UAH",
    "RSD",
    "JPY",
]
_HUNDREDTHS = ["ct", "cent", "cents", "c", "¢", "p", "pence", "øre", "öre"]
_MONEY = {code.lower(): code for code in _CURRENCIES} | dict.fromkeys(_HUNDREDTHS, "ct")
_MONEY |= {"€": "EUR", "euro": "EUR", "£": "GBP", "$": NO_CURRENCY}
_MONEY |= {"try": "TRY", "tl": "TRY", "₺": "TRY", "yen": "JPY", "¥": "JPY", "円": "JPY"}
_ONLY_BEFORE = {"c": ["kwh"], "p": ["kwh"], "tl": ["kwh", "mwh"], "try": ["kwh", "mwh"]}
_LOAD_UNITS = {unit.lower(): unit for unit in get_args(LoadUnit)}
_WORD_EDGES = r"(?<=[a-z]{2})(?=[kMG]W|[A-Z]{3})|(?<=[€£$¢₺¥円])|(?=[€£$¢₺¥円])|[^\w€£$¢₺¥]+|_"


def stated_unit(series: Series) -> str | None:
    """Its name has the first word. Raises where there is a unit that we cannot read."""
    name, more = series.name, series.unit_text
    names_energy = re.search(r"(?i)[kmg]w|\bwh?\b", name)
    return _unit_in(name if names_energy else f"{name} {more}", name)


def _unit_in(text: str, name: str) -> str | None:
    unknown = FileError(f'the unit of "{name}" is not known; rename it, or import with --unit')
    text = re.sub(r"(?i)per(?=[km]wh)", " / ", text)
    text = re.sub(r"(?i)\b([kmg]?w)h ?/ ?h\b", r"\1", text)
    text = re.sub(r"(?i)\b([kmg]w)[ ·*]?hr?\b", r"\1h", text)
    words = re.sub(_WORD_EDGES, " ", text).lower().replace(" per ", " ").split()
    # What may be another word is money only just before an energy.
    money = [
        _MONEY[word]
        for word, after in zip(words, [*words[1:], ""], strict=True)
        if word in _MONEY and after in _ONLY_BEFORE.get(word, [after])
    ]
    loads = [n for n, word in enumerate(words) if word in _LOAD_UNITS and (n or word[0] != "w")]
    if money:
        unit = "ct" if "ct" in money else next((m for m in money if m != NO_CURRENCY), money[0])
        if unit == "ct" and not loads:
            raise unknown
        return f"{unit}/{'kWh' if loads and words[loads[0]][0] == 'k' else 'MWh'}"
    is_price = re.search(r"(?i)pri[cxs]|preis|precio", name)
    if is_price and "kwh" in text.lower():
        raise unknown
    if is_price or not loads:
        return None
    if re.search(r"(?i)(/|\bper) ?[kmg]w|(\b10+|\btsd|\bthousand|\bmio)\W{0,2}[kmg]?wh?\b", text):
        raise unknown
    return str(_LOAD_UNITS[words[loads[0]]])


def typed_unit(text: str) -> str:
    money, per, energy = text.partition("/")
    return f"{_MONEY.get(money.lower(), money)}{per}{energy}"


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
    return possible(readings.where(readings.end - readings.start <= _LONG_DAY, "longer than a day"))
