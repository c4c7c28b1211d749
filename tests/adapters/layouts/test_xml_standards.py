"""ENTSO-E's documents, Green Button feeds, and what no XML file may do."""

import pytest

from stepbid.adapters.reader.layouts import xml_elements
from stepbid.adapters.reader.units import stated_unit
from stepbid.bidding.errors import FileError
from tests.standard_files import (
    START,
    entry,
    feed,
    in_turn,
    interval_block,
    market_document,
    reading_type,
    time_series,
)

PRICES = market_document(time_series({1: 10.5, 3: -2}))
SEQUENCE = "<{0}>{{}}</{0}>".format("classificationSequence_AttributeInstanceComponent.position")


@pytest.mark.parametrize(
    "content",
    [
        PRICES,
        PRICES.encode("utf-16"),
        f"\n  {PRICES}",
        "This XML file does not appear to have any style information.\n" + PRICES.split("\n")[1],
        market_document(time_series({3: -2, 1: 10.5})),
    ],
)
def test_an_omitted_point_repeats_the_one_before_it(read, content):
    assert read(content) == in_turn([10.5, 10.5, -2, -2], 60)
    assert stated_unit(read.series) == "EUR/MWh"


def test_under_a01_an_omitted_point_is_a_gap(read):
    unit = "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
    load = time_series({1: 7, 3: 9}, curve="A01", more=unit, tag="quantity")
    assert read(market_document(load)) == in_turn([7, 9], 120)
    assert (stated_unit(read.series), set(read.series.length)) == ("MW", {3600})


def test_one_of_two_auctions_must_be_picked(read):
    first = time_series({1: 1}, more=SEQUENCE.format(1))
    quarters, hours = (time_series({1: 2}, m, more=SEQUENCE.format(2)) for m in (15, 60))
    with pytest.raises(FileError, match="--interval-minutes 15 or 60"):
        read(market_document(first, quarters))
    assert read(market_document(first, quarters), interval_minutes=15) == in_turn([2] * 16, 15)
    with pytest.raises(FileError, match='"sequence=1"'):
        read(market_document(first, hours))
    assert read(market_document(first, hours), where=(("sequence", "1"),)) == in_turn([1] * 4, 60)


def test_an_intraday_price_is_not_taken_for_the_day_ahead_one(read):
    contract = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
    both = market_document(time_series({1: 2}, more=contract), time_series({1: 1}))
    assert read(both, "price") == in_turn([1] * 4, 60)


REFUSAL = "<Reason><text>No matching data</text></Reason>"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (market_document(time_series({5: 1})), "position 5 lies beyond"),
        (market_document(time_series({0: 1})), "no count from 1"),
        (market_document(time_series({1: "n"})), "'n' is not a number"),
        (market_document(time_series({1: 1}, curve="A04")), "curveType 'A04'"),
        (PRICES.replace("PT60M", "P1Y"), "resolution 'P1Y'"),
        (PRICES[:-40], "cannot be read as XML"),
        (market_document(REFUSAL).replace("Publication", "Acknowledgement"), "No matching data"),
        (market_document(), "no readings"),
        ("<html><body>Log in</body></html>", "starts with <html>"),
        (market_document(time_series({1: 1}, 1, hours=500_000)), "limit of 2,000,000 intervals"),
        (market_document(time_series({1: 1}, hours=20_000)), "limit of a year"),
        (market_document("<a>" * 60 + "</a>" * 60), "limit of 50"),
        (market_document(f"<a b='{'x' * 2_000_000}'/>"), "limit of 1 MB"),
    ],
    ids=lambda each: each[:30],
)
def test_a_bad_document_says_why(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_too_many_tags_are_refused(read, monkeypatch):
    monkeypatch.setattr(xml_elements, "MAX_TAGS", 20)
    with pytest.raises(FileError, match="limit of 20 tags"):
        read(PRICES)


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY e "7">]', '[<!ENTITY e SYSTEM "{}">]', 'SYSTEM "{}"']
)
def test_no_entity_is_ever_loaded(read, tmp_path, doctype):
    (other := tmp_path / "other").write_text("7")
    document = market_document(time_series({1: "&e;"}))
    with pytest.raises(FileError, match="has a DOCTYPE"):
        read(document.replace("\n", f"<!DOCTYPE d {doctype.format(other.as_uri())}>"))


def block(values, address="", seconds=3600):
    return interval_block(in_turn(values, seconds / 60).items(), address, seconds)


def test_each_block_has_the_unit_that_its_links_lead_to(read):
    solar = feed(
        reading_type("Type/2", flowDirection=19, powerOfTenMultiplier=3),
        reading_type("Type/1", powerOfTenMultiplier=-3),
        *(entry("MeterReading", "", f"UsagePoint/7/M/{n}", [f"Type/{n}"]) for n in (1, 2)),
        block([1100, 2300], "UsagePoint/7/M/1/IntervalBlock/1"),
        block([3, 4], "UsagePoint/7/M/2/IntervalBlock/1"),
    )
    assert read(solar, "delivered", key="meter") == in_turn([1.1, 2.3], 60)
    assert (stated_unit(read.series), read.series.key) == ("Wh", "7")
    assert read(solar, "received") == in_turn([3000, 4000], 60)
    with pytest.raises(FileError, match="'delivered', 'received'; pick one with --value"):
        read(solar)


def test_without_links_only_a_clear_order_tells_the_unit(read):
    types, blocks = [reading_type(), reading_type(uom=169)], [block([1]), block([2])]
    assert read(feed(types[0], blocks[0], types[1], blocks[1]), "delivered") == {START: 1}
    with pytest.raises(FileError, match="nothing links"):
        read(feed(*types, *blocks), "delivered")


def test_readings_with_no_time_follow_from_their_blocks_start(read):
    start = f"<e:interval><e:start>{START.timestamp():.0f}</e:start></e:interval>"
    readings = (f"<e:IntervalReading><e:value>{n}</e:value></e:IntervalReading>" for n in (5, 6))
    content = feed(
        reading_type(intervalLength=900), entry("IntervalBlock", start + "".join(readings))
    )
    assert read(content) == in_turn([5, 6], 15)


def test_a_daily_total_is_not_taken_for_an_hour(read):
    assert read(feed(reading_type(), block([24, 48], seconds=86_400))) == in_turn([24, 48], 1440)
    assert set(read.series.length) == {86_400}
    both = feed(reading_type(), block([24], seconds=86_400), block([1] * 24))
    with pytest.raises(FileError, match="--interval-minutes 60 or 1440"):
        read(both)


def test_an_hour_stamped_twice_is_left_out_and_named(read):
    hours = in_turn(range(48), 60)
    found = read(feed(reading_type(), interval_block([(START, 99), *hours.items()])))
    assert found == {start: value for start, value in hours.items() if start != START}
    assert (
        "left out: intervals that have two values (1, the first at 2026-10-24 22:00" in read.notes
    )
