"""The unit that a file states."""

import pytest

from stepbid.adapters.reader.units import stated_unit
from stepbid.bidding.errors import FileError


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Deutschland/Luxemburg [€/MWh] Originalauflösungen", "EUR/MWh"),
        ("LBMP ($/MWHr)", "XXX/MWh"),
        ("SpotPriceDKK", "DKK/MWh"),
        ("price_eur_mwh", "EUR/MWh"),
        ("Preis ct/kWh", "ct/kWh"),
        ("ImbalanceMWh", "MWh"),
        ("load_kw", "kW"),
        ("Leistung (W)", "W"),
        ("Load (kWh/h)", "kW"),
        ("Energy (kW h)", "kWh"),
        ("PriceEURperMWh", "EUR/MWh"),
        ("Price (€/MW)", "EUR/MWh"),
        ("Pris (øre/kWh)", "ct/kWh"),
        ("PTF (TL/MWh)", "TRY/MWh"),
        ("Fiyat ₺/MWh", "TRY/MWh"),
        ("システムプライス(円/kWh)", "JPY/kWh"),
        ("TL 3 load (kW)", "kW"),
        ("WEST", None),
    ],
)
def test_a_unit_is_read_from_a_name(read, name, unit):
    read(f"t;{name}\n2026-01-20 00:00;1")
    assert stated_unit(read.series) == unit


@pytest.mark.parametrize(
    "content",
    ["t,Price,Unit\n{},1,ct/kWh", "In p/kWh\nt,Price\n{},1", "t,Price (cent),Unit\n{},1,kWh"],
)
def test_a_unit_may_stand_elsewhere(read, content):
    read(content.format("2026-01-20 00:00"))
    assert stated_unit(read.series) == "ct/kWh"


@pytest.mark.parametrize("name", ["Use (1000 kWh)", "Preis (Cent)", "Price (ckWh)", "Rp./kWh"])
def test_a_unit_that_we_cannot_read_is_not_ignored(read, name):
    read(f"t;{name}\n2026-01-20 00:00;1")
    with pytest.raises(FileError, match="is not known"):
        stated_unit(read.series)
