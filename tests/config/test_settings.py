from datetime import date
from decimal import Decimal

import pytest

from stepbid.adapters.files.settings_file import read_settings
from stepbid.bidding.errors import StepbidError
from tests.desks import portfolio_and_auction, settings_text, write_settings

OWN_MARKET = """
[markets.own]
timezone = "Europe/London"
gate = "09:20"
period_minutes = 30
tick = 0.05
lot = { 2020-01-01 = 1, 2027-01-01 = 0.5 }
price_floor = -100
price_cap = 3000
max_blocks = 4
"""


def rules(day, more="", **changes):
    return portfolio_and_auction(date.fromisoformat(day), more, **changes)[1].rules


def test_rules_follow_the_delivery_day():
    floors = [rules(day).price_floor for day in ("2019-01-01", "2026-05-28", "2026-05-29")]
    assert floors == [-500, -500, -600]


def test_an_override_replaces_every_date_and_keeps_the_other_rules():
    more = "[markets.nordpool]\nprice_floor = -700\nareas.TTG.product = 'X'"
    changed = rules("2026-12-22", more)
    assert (changed.price_floor, changed.tick) == (-700, Decimal("0.1"))
    assert (changed.areas["TTG"].product, changed.areas["TTG"].holidays) == ("X", "DE")
    assert rules("2026-12-22").areas["TTG"].product == "CWE_QH_DA_1"


def test_a_market_of_ones_own_may_have_dated_rules():
    lots = [rules(day, OWN_MARKET, market="own").lot for day in ("2026-12-31", "2027-01-01")]
    assert lots == [1, Decimal("0.5")]


@pytest.mark.parametrize(
    "method", ['"heuristic"', '{ day-ahead = "heuristic" }', '{ day_ahead = "heuristic" }']
)
def test_a_method_is_one_word_or_one_for_each_auction(tmp_path, method):
    (tmp_path / "s.toml").write_text(f"{settings_text()}method = {method}")
    assert read_settings(tmp_path / "s.toml").portfolios[0].method.day_ahead == "heuristic"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_on_windows(tmp_path, encoding):
    text = settings_text({"name": "X"}).replace('"X"', '"Pumpen Süd"').replace("\n", "\r\n")
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert read_settings(tmp_path / "s.toml").portfolios[0].name == "Pumpen Süd"


@pytest.mark.parametrize(
    ("portfolios", "more", "message"),
    [
        (
            [{"max_step": 3}],
            "",
            'portfolios[1].max_step: is not a setting; did you mean "max_steps"',
        ),
        ([{"max_steps": 0}], "", 'max_steps: must be a whole number from 1, or "auto"'),
        ([{"quantile": 75}], "", "quantile: must lie between 0 and 1"),
        ([{"max_load_mw": True}], "", "max_load_mw: cannot be true or false"),
        ([{"short_cost": 3}], "", "give both short_cost and long_cost"),
        ([{"quantile": "auto"}], "", "needs up_prices and down_prices"),
        ([{"meters": "pumps"}], "", "meters: must be a list"),
        ([{"meters": ["a", "a"]}], "", "would double its load"),
        ([{"market": "nordpol"}], "", 'unknown market "nordpol"; did you mean "nordpool"'),
        ([{"source": "db"}], "", 'unknown source "db"; there is platform'),
        ([{"area": "DE"}], "", "area must be one of NO1"),
        ([{"holidays": "XX"}], "", 'no holidays known for "XX"'),
        ([{"max_load_mw": -1}], "", "max_load_mw is below min_load_mw"),
        ([{}, {"name": "Pumps"}], "", 'two portfolios are named "pumps"'),
        (
            [{}],
            "timezon = 'UTC'",
            'sources.platform.timezon: is not a setting; did you mean "timez',
        ),
        ([{}], "url_env = 'X'", "give url or url_env, not both"),
        ([{}], "positions = { key = 'k' }", "positions: give either table or query"),
        (
            [{}],
            "[markets.omie]\ntik = 1",
            'markets.omie.tik: is not a setting; did you mean "tick"',
        ),
        ([{}], "[markets.omie]\ntimezone = 'Spain'", '"Spain" is not a time zone'),
        ([{}], "[markets.omie]\ntick = { 2001-01-01 = 7, 2002-01-01 = 1 }", "multiples of tick"),
        ([{}], "[markets.omie]\ntick = { 2001-13-01 = 1 }", "markets.omie: a date is wrong"),
        ([{}], "[markets.own]\ntick = 1", "markets.own.gate: is missing"),
        ([{}], "[store", "is not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, portfolios, more, message):
    with pytest.raises(StepbidError) as raised:
        read_settings(write_settings(tmp_path, *portfolios, more=more))
    assert message in str(raised.value)


def test_prices_in_another_currency_are_refused(tmp_path):
    (tmp_path / "s.toml").write_text(settings_text().replace('"lmp"', '"lmp", unit = "DKK/MWh"'))
    with pytest.raises(StepbidError, match="prices are in DKK, but its market is in EUR"):
        read_settings(tmp_path / "s.toml")
