"""The formats that `markets.toml` names. Each is the `FORMAT` of the module of that name here."""

from importlib import import_module

from stepbid.adapters.formats.inspection import OwnFormat
from stepbid.config import markets

FORMATS: dict[str, OwnFormat] = {
    name: import_module(f"{__package__}.{name}").FORMAT
    for market in markets.built_in().values()
    if (name := market.get("format"))
}
