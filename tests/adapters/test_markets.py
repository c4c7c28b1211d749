"""EPİAŞ, JEPX and ISO New England from the command line, and the demo and the stand-ins."""

import json
import subprocess
import sys
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepbid.adapters.formats.verifying import verify
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.errors import StepbidError
from tests.desks import execute, portfolio_and_auction, write_platform, write_settings
from tests.other_sides import PLACES, Epias, Ercot, table

NOW = datetime(2026, 12, 21, tzinfo=UTC)
SCALES = {"epias": 30, "jepx": 160, "isone": 1}


def desk_in(floor, market, more="", scale=None, **changes):
    """With prices of the market's own size."""
    price = (floor.history.price + 10) * (scale or SCALES[market])
    write_platform(floor.platform, floor.history.assign(price=price))
    execute(floor.platform, f"UPDATE prices SET node = '{PLACES[market].get('node', 'DE')}'")
    floor.now = NOW + timedelta(hours=14 * (market == "isone"))
    return floor.start(more, market=market, **PLACES[market] | {"transport": None} | changes)


def draft_of(floor, **options):
    (outcome,) = run_auction(floor.desk, **options)
    return outcome.revision.draft


@pytest.mark.parametrize(
    ("market", "asked", "given"),
    [
        ("epias", "set price_cap to", {"more": table("markets.epias", price_cap=3400, lot=0.1)}),
        ("jepx", "account to its delivery contract code", {"account": "ABCD1"}),
        ("isone", "account to its sub-account", {"account": "none"}),
    ],
)
def test_a_placeholder_holds_a_live_bid_and_no_replay(floor, stepbid, market, asked, given):
    desk_in(floor, market, transport="outbox", review="never")
    assert draft_of(floor, as_of=floor.now).holds == {}
    assert asked in draft_of(floor).holds["placeholder"]
    assert asked in stepbid("check", "--as-of", NOW.isoformat()).out
    floor.tick()
    assert floor.outbox == []

    assert draft_of(desk_in(floor, market, transport="outbox", **given)).holds == {}
    floor.tick()
    assert [name.split(".")[1] for name in floor.outbox] == [market]


def test_a_file_for_another_account_than_the_settings_is_not_sent(floor):
    draft_of(desk_in(floor, "jepx", transport="outbox", account="OLD"))
    desk_in(floor, "jepx", transport="outbox", account="NEW").tick()
    assert "OLD" in floor.events().last("checked").data["holds"]["address"]
    assert not any("_r1." in name for name in floor.outbox)


@pytest.mark.parametrize("market", SCALES)
def test_a_file_verifies_by_its_content_and_says_if_it_is_provisional(floor, stepbid, market):
    more = table("markets.epias", price_cap=3400)
    draft = draft_of(desk_in(floor, market, more), as_of=NOW)
    Path("renamed").write_bytes(draft.content)
    result = verify(Path("renamed"), None)
    assert (result.faults, result.bid.ladders) == ([], draft.bid.ladders)
    said = stepbid("verify", "renamed").out, stepbid("check", "--as-of", NOW.isoformat()).out
    for text in (*said, " ".join(draft.main_notes)):
        assert ("is provisional" in text) == (market != "epias")


def test_verify_says_that_it_reads_an_epias_amount_by_an_unconfirmed_lot(floor, stepbid):
    Path("offer").write_bytes(draft_of(desk_in(floor, "epias")).content)
    assert "Not confirmed: lot, the MW of one unit" in stepbid("verify", "offer").out
    desk_in(floor, "epias", table("markets.epias", price_cap=5000, lot=0.1))
    assert "Not confirmed" not in stepbid("verify", "offer", "--config", floor.config).out


def test_verify_says_that_a_file_has_no_account_yet(floor, stepbid):
    for account, is_said in (None, True), ("ABCD1", False):
        Path("bids.json").write_bytes(draft_of(desk_in(floor, "jepx", account=account)).content)
        assert ("Not confirmed: account" in stepbid("verify", "bids.json").out) == is_said


def test_an_epias_file_is_held_to_the_cap_in_the_settings(floor):
    (path := floor.folder / "old").write_bytes(draft_of(desk_in(floor, "epias")).content)
    desk_in(floor, "epias", table("markets.epias", price_cap=3400))
    assert "to the cap, 0 to 3400" in verify(path, floor.desk).faults[0].rule


@pytest.mark.parametrize("market", SCALES)
def test_a_damaged_file_is_an_error_or_has_faults_and_never_a_crash(floor, market):
    content, path = draft_of(desk_in(floor, market)).content, floor.folder / "damaged"
    bits = st.sampled_from(
        [b"", b"null", b"1e999999999", b"-", b'"', b"[]", b"{}", b"true", b"<a/>"]
    )
    starts = st.sampled_from(
        [at + 2 for at in range(900) if content[at : at + 2] in (b": ", b'="')]
    )

    @settings(max_examples=100)
    @given(starts | st.integers(0, 900), st.integers(0, 14), bits)
    def damaged(at, cut, bit):
        path.write_bytes(content[:at] + bit + content[at + cut :])
        try:
            assert len(verify(path, None).bid.ladders) > 0
        except StepbidError as error:
            assert str(path) in str(error)  # noqa: PT017

    damaged()


def test_check_names_a_node_that_is_no_location_in_new_england(floor, stepbid):
    write_settings(floor.folder, {"market": "isone"})
    result = stepbid("check", "--as-of", NOW.isoformat())
    assert (result.code, "must be a location's ID" in result.err) == (1, True)


@pytest.mark.parametrize("market", ["epias", "jepx"])
def test_prices_in_lira_and_yen_pass_and_the_same_per_kwh_do_not(floor, market):
    draft = draft_of(desk_in(floor, market), as_of=NOW)
    assert (draft.holds, [note for note in draft.notes if "unit" in note]) == ({}, [])
    for factor, said in (1e-3, "per kWh"), (200, "above the market's cap"):
        desk_in(floor, market, scale=SCALES[market] * factor)
        assert said in draft_of(floor, as_of=NOW).holds["unit"]


@pytest.mark.parametrize("market", ["ercot", "epias"])
def test_the_demo_ends_in_an_order_at_the_stand_in(stepbid, market):
    result = stepbid("demo", "--market", market)
    assert (result.code, result.out.count("   accepted")) == (0, 1)
    orders = json.loads(Path(f"stepbid-demo/{market}/practice-exchange-{market}.json").read_text())
    assert {len(each.get("hours") or each["offerDetails"]) for each in orders.values()} & {
        23,
        24,
        25,
    }


def test_the_demo_names_the_markets_that_it_has(stepbid):
    result = stepbid("demo", "--market", "pjm")
    assert (result.code, "epias" in result.err) == (2, True)


def test_practice_prints_settings_that_reach_each_stand_in(floor, stepbid, monkeypatch):
    markets = [{"name": m, "market": m} | PLACES.get(m, {}) for m in ("nordpool", "ercot", "epias")]
    config = write_settings(floor.folder, *markets)
    program = "from stepbid.adapters.cli.app import main; main()"
    command = sys.executable, "-uc", program, "practice", "--port", "0", "--config", config
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as it:
        try:
            printed = ""
            while printed.count("\n\n") < 3 and (line := it.stdout.readline()):
                printed += line
            write_settings(floor.folder, *markets, more=printed)
            monkeypatch.setenv("PRACTICE_SECRET", "a few random characters")
            out = stepbid("check", "--as-of", NOW.isoformat()).out
        finally:
            it.kill()
    assert len(names := tomllib.loads(printed)["transports"]) == 3
    assert all(f'ok    transport "{name}"' in out for name in names)


def test_a_market_that_a_desk_described_in_full_is_not_taken_over():
    own = {"timezone": "UTC", "gate": "11:00", "period_minutes": 30, "max_blocks": 10}
    own |= {"tick": 1, "lot": 1, "price_floor": 0, "price_cap": 900}
    _, auction = portfolio_and_auction(market="jepx", more=table("markets.jepx", **own))
    assert (auction.rules.format, auction.rules.areas, auction.rules.placeholders) == (None, {}, {})
    more = table("markets.mine", **own, format="isone")
    _, auction = portfolio_and_auction(market="mine", more=more)
    assert list(auction.rules.placeholders) == ["account"]


@pytest.mark.parametrize("market", ["ercot", "epias"])
def test_results_are_what_the_exchange_says_was_bought(floor, stepbid, monkeypatch, market):
    side = Ercot(floor, floor.folder / "keys") if market == "ercot" else Epias(floor)
    # Dearer than any published price, so clearing the bid at those would buy far more.
    getattr(side, "book", side.stand_in).price = lambda *_: 500
    side.start().wait(0)
    floor.now += timedelta(days=3)
    monkeypatch.setattr(Wiring.__init__, "__defaults__", (floor.clock, {}, None))
    (result,) = json.loads(stepbid("results", "--json").out)["portfolios"]
    assert result["bought_mwh"] == pytest.approx(sum(side.bids(1)[n, 500] for n in range(24)))
