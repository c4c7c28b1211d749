"""Each file is cleared as its exchange would, by code that shares nothing with the readers."""

import csv
import io
import json
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from stepbid.adapters.formats.epias import EpiasJson
from stepbid.adapters.formats.ercot import ErcotXml
from stepbid.adapters.formats.isone import IsoNeXml
from stepbid.adapters.formats.jepx import JepxJson
from stepbid.adapters.formats.neutral import NeutralCsv
from stepbid.adapters.formats.nordpool import NordPoolJson
from stepbid.bidding.bids.blocks import Bid, cleared_mw, to_blocks
from stepbid.bidding.bids.rules import require_valid
from stepbid.bidding.errors import BrokenRuleError
from stepbid.config.markets import built_in, rules_of
from stepbid.solver import StepCurve
from tests import public_data
from tests.desks import portfolio_and_auction
from tests.other_sides import PLACES


def on_the_line(points, quantity, price):
    a, b = next((a, b) for a, b in pairwise(points) if a["price"] <= price <= b["price"])
    share = (price - a["price"]) / (b["price"] - a["price"])
    return a[quantity] + (b[quantity] - a[quantity]) * share


def of_blocks(blocks, price):
    """Each is a sign, MW, and a price or None for any."""
    return sum(
        sign * Decimal(mw)
        for sign, mw, limit in blocks
        if limit is None or sign * price <= sign * Decimal(limit)
    )


def is_at(stamp, period):
    return datetime.fromisoformat(stamp) == period.start


def nordpool_at(content, period):
    curves = json.loads(content, parse_float=Decimal)["curves"]
    (curve,) = (each for each in curves if each["contractId"].endswith(f"-{period.number:02}"))
    return partial(on_the_line, curve["curvePoints"], "volume")


def epias_at(content, period):
    hours = json.loads(content, parse_float=Decimal)["body"]["offerDetails"]
    (hour,) = (each for each in hours if each["startPeriod"] == period.number)
    return lambda price: on_the_line(hour["offerPrices"], "amount", price) / 10


def ercot_at(content, period):
    curves = etree.fromstring(content).iter("{*}PriceCurve")
    points = (each.find("{*}CurveData") for each in curves if is_at(each[0].text, period))
    return partial(of_blocks, [(1, mw.text, limit.text) for mw, limit in points])


def isone_at(content, period):
    hours = etree.fromstring(content).iter("{*}HourlyBid")
    parts = (part for hour in hours if is_at(hour.get("time"), period) for part in hour)
    return partial(of_blocks, [(1, p.text or p.get("MW"), p.get("price")) for p in parts])


def jepx_at(content, period):
    blocks = []
    for bid in json.loads(content, parse_float=Decimal)["bidOffers"]:
        if bid["timeCd"] == f"{period.number:02}":
            side, kind = bid["bidTypeCd"].split("-")
            limit = {"LIMIT": bid["price"], "MARKET": None}[kind]
            blocks.append(({"BUY": 1, "SELL": -1}[side], bid["volume"], limit))
    return partial(of_blocks, blocks)


def csv_at(content, period):
    rows = (
        r for r in csv.DictReader(io.StringIO(content.decode())) if is_at(r["start_utc"], period)
    )
    signs = {"buy": 1, "sell": -1}
    return partial(of_blocks, [(signs[r["side"]], r["quantity_mw"], r["price"]) for r in rows])


EUROPE = {date(2026, 12, 22): 24, date(2026, 10, 25): 25, date(2027, 3, 28): 23}
AMERICA = {date(2026, 12, 22): 24, date(2026, 11, 1): 25, date(2027, 3, 14): 23}
NO_CHANGE = dict.fromkeys(EUROPE | AMERICA, 24)
# Each with how it is cleared in a period, and the hours of some days.
FORMATS = {
    "nordpool": (NordPoolJson(), nordpool_at, EUROPE),
    "ercot": (ErcotXml(), ercot_at, AMERICA),
    "omie": (NeutralCsv(), csv_at, EUROPE),
    "epias": (EpiasJson(), epias_at, NO_CHANGE),
    "jepx": (JepxJson(), jepx_at, NO_CHANGE),
    "isone": (IsoNeXml(), isone_at, AMERICA),
}


def curve_of(breakpoints, levels):
    return StepCurve(np.array(breakpoints, float), np.array(levels, float))


def bid_of(curves, **changes):
    """The curves repeat through the day."""
    portfolio, auction = portfolio_and_auction(**PLACES.get(changes.get("market"), {}) | changes)
    ladders = [to_blocks(curve, auction.rules, portfolio)[0] for curve in curves]
    return Bid(portfolio, auction, tuple(ladders * 100)[: len(auction.periods)])


@st.composite
def curves(draw, rules):
    tenths = st.integers(-150 * rules.sells, 150)
    tenths = sorted(draw(st.sets(tenths, min_size=1, max_size=7)))
    floor, cap, tick = float(rules.price_floor), float(rules.price_cap), float(rules.tick)
    edges = st.sampled_from([floor, floor + tick / 2, 0, cap - tick / 2, cap, cap + 1000])
    near_zero = st.integers(-300, 300).map(lambda n: n * tick / 10)
    prices = edges | st.floats(floor - 100, cap + 100) | near_zero
    breakpoints = draw(st.sets(prices, min_size=len(tenths) - 1, max_size=len(tenths) - 1))
    return curve_of(sorted(breakpoints), [n / 10 for n in reversed(tenths)])


@pytest.mark.parametrize(
    ("market", "day", "hours"),
    [(m, day, n) for m, (*_, days) in FORMATS.items() for day, n in list(days.items())[:3]],
    ids=str,
)
@settings(max_examples=40)
@given(data=st.data())
def test_cleared_at_any_tick_a_file_trades_the_final_curve(market, day, hours, data):
    rules = rules_of(built_in()[market], day)
    ends = rules.price_floor, rules.price_cap
    highest = data.draw(st.sampled_from([None, None, 250.07, *map(float, ends)]))
    lowest = data.draw(st.sampled_from([None, None, 0.03, float(ends[1])]))
    limits = {"max_buy_price": highest, "min_sell_price": lowest}
    # Neighbours differ, so an hour that is written in another's place shows.
    drawn = [data.draw(curves(rules)), curve_of([], [0]), data.draw(curves(rules))]
    bid = bid_of(
        drawn, market=market, day=day, **{k: v for k, v in limits.items() if v is not None}
    )
    (bid_format, clearing, _), periods = FORMATS[market], bid.auction.periods

    content = bid_format.write(bid)

    require_valid(bid)
    assert sum(period.hours for period in periods) == hours
    assert bid_format.read(content, bid.portfolio, bid.auction) == bid.ladders
    assert b"-0.0," not in content
    an_hour = len(periods) // hours
    for n in {0, an_hour, 2 * an_hour, 3 * an_hour, len(periods) - 1}:
        curve, clear = drawn[n % 3], clearing(content, periods[n])
        changes = to_blocks(curve, rules, bid.portfolio)[1]
        merged = sum(change.startswith("market's minimum") for change in changes)
        for edge, ticks in product(
            (*curve.breakpoints, highest or 0, lowest or 0, *ends), range(-2, 3)
        ):
            price = (round(float(edge) / float(rules.tick)) + ticks) * rules.tick
            if ends[0] <= price <= ends[1]:
                mw = Decimal(str(curve(float(price))))
                if mw > 0 and highest is not None and float(price) > highest:
                    mw = 0
                if mw < 0 and lowest is not None and float(price) < lowest:
                    mw = 0
                assert clear(price) == cleared_mw(bid.ladders[n], price)
                # Each merge that the revision lists moves less than the minimum.
                assert abs(clear(price) - mw) <= merged * (rules.min_block_mw - rules.lot)


def test_an_epias_offer_has_the_exchanges_shape():
    request = json.loads(EpiasJson().write(bid_of([curve_of([2000.01], [15, 10])], market="epias")))
    first = request["body"].pop("offerDetails")[0]
    assert [each["key"] for each in request["header"]] == ["transactionId", "application"]
    assert request["body"] == {
        "deliveryDay": "2026-12-22T00:00:00.000+0300",
        "offerType": "HOURLY",
        "regionCode": "TR1",
        "currencyCode": "TRY",
    }
    points = [(point["price"], point["amount"]) for point in first.pop("offerPrices")]
    assert points == [(0, 150), (2000, 150), (2000.01, 100), (5000, 100)]
    assert first == {"startPeriod": 1, "duration": 1}


def test_the_most_blocks_allowed_fit_in_the_32_points_of_each_side_at_epias():
    bid = bid_of([curve_of(range(1, 31), range(15, -16, -1))], market="epias")
    points = json.loads(EpiasJson().write(bid))["body"]["offerDetails"][0]["offerPrices"]
    assert len(bid.ladders[0]) == 2 * bid.auction.rules.max_blocks
    assert max(sum(side * each["amount"] >= 0 for each in points) for side in (1, -1)) <= 32


def test_a_jepx_bid_has_the_exchanges_shape():
    bid = bid_of([curve_of([12_345], [9, 5.5])], market="jepx", account='A"1')
    common = {
        "deliveryDate": "2026-12-22",
        "areaCd": "3",
        "timeCd": "01",
        "deliveryContractCd": 'A"1',
    }
    assert json.loads(JepxJson().write(bid))["bidOffers"][:2] == [
        common | {"bidTypeCd": "BUY-MARKET", "price": 0, "volume": 5.5},
        common | {"bidTypeCd": "BUY-LIMIT", "price": 12_340, "volume": 3.5},
    ]


@pytest.mark.parametrize(("account", "written"), [("A&<B", "A&<B"), ("none", None)])
def test_an_iso_ne_bid_has_the_exchanges_shape(account, written):
    bid = bid_of([curve_of([40, 120], [9, 7, 2])], market="isone", account=account)
    (request,) = etree.fromstring(IsoNeXml().write(bid)).find("{*}Body")
    fixed, sensitive = request.iter("{*}DemandBid")
    assert request.findtext("{*}SubAccount") == written
    assert fixed.attrib == {"bidType": "Fixed", "day": "2026-12-22", "ID": "4004"}
    assert fixed.findtext("{*}HourlyProfile/{*}HourlyBid/{*}FixedMW") == "2.0"
    hour = sensitive.find("{*}HourlyProfile/{*}HourlyBid")
    assert hour.get("time") == "2026-12-22T00:00:00-05:00"
    assert [(p.get("MW"), p.get("price")) for p in hour] == [("2.0", "39.99"), ("5.0", "119.99")]


@pytest.mark.parametrize("market", ["jepx", "isone"])
def test_a_desks_price_limit_holds_even_if_the_market_clears_above_our_cap(market):
    bid = bid_of([curve_of([], [5])], market=market, max_buy_price=2_000_000)
    bid_format, clearing, _ = FORMATS[market]
    assert clearing(bid_format.write(bid), bid.auction.periods[0])(Decimal(2_000_010)) == 0


def test_a_nord_pool_order_has_the_exchanges_shape():
    order = json.loads(NordPoolJson().write(bid_of([curve_of([40.1, 120.1], [18, 15, 10])])))
    first = order.pop("curves")[0]
    assert order == {
        "auctionId": "CWE_QH_DA_1-20261221",
        "portfolio": "pumps",
        "areaCode": "TTG",
        "comment": None,
    }
    assert first["contractId"] == "CWE_QH_DA_1-20261222-01"
    points = [(point["price"], point["volume"]) for point in first["curvePoints"]]
    assert points == [(-600, 18), (40, 18), (40.1, 15), (120, 15), (120.1, 10), (4000, 10)]


def test_the_most_blocks_allowed_fit_in_nord_pools_200_points():
    bid = bid_of([curve_of(range(98), range(99, 0, -1))], max_buy_price=500)
    assert len(json.loads(NordPoolJson().write(bid))["curves"][0]["curvePoints"]) == 200


@pytest.mark.parametrize(
    ("day", "starts"),
    [
        (date(2026, 11, 1), ["01:00:00-05:00", "01:00:00-06:00", "02:00:00-06:00"]),
        (date(2027, 3, 14), ["01:00:00-06:00", "03:00:00-05:00", "04:00:00-05:00"]),
    ],
)
def test_ercot_hours_carry_their_offset_and_pass_the_schema(day, starts):
    uneven = [curve_of([], [5]), curve_of([20, 30], [9, 7, 2])]
    root = etree.fromstring(ErcotXml().write(bid_of(uneven, market="ercot", day=day, node="A&<B")))
    hours = root.find("{*}EnergyBid").findall("{*}PriceCurve/{*}startTime")
    assert [hour.text[11:] for hour in hours[1:4]] == starts
    etree.XMLSchema(file=public_data.path("ercot/ErcotTransactions.xsd")).assertValid(root)


def test_ercots_example_reads_as_its_blocks():
    portfolio, auction = portfolio_and_auction(market="ercot", node="LZ_HOUSTON")
    content = public_data.path("ercot/example_bidset.xml").read_bytes()
    ladders = ErcotXml().read(content, portfolio, auction)
    assert [cleared_mw(ladders[hour], Decimal(46)) for hour in (15, 16, 17)] == [0, 70, 85.5]


def test_ercot_bid_ids_never_change_and_differ_between_portfolios():
    def bid_id(name):
        content = ErcotXml().write(bid_of([curve_of([], [5])], market="ercot", name=name))
        return etree.fromstring(content).findtext("{*}EnergyBid/{*}bidID")

    assert bid_id("pumps") == "PUM102909-01"
    assert bid_id("pumps 2") != bid_id("pumps")


def test_ercot_cancels_whole_ids_and_single_hours_with_the_repeated_one_marked():
    def bid_with(*curves):
        return bid_of(curves, market="ercot", day=date(2026, 11, 1), qse="Q")

    one, two, three = curve_of([], [5]), curve_of([20], [9, 5]), curve_of([20, 30], [9, 7, 2])
    old, new = bid_with(three), bid_with(two, one, one, *[two] * 21, one)
    files = [ErcotXml().write(bid) for bid in (old, new)]
    listed = ErcotXml().cancellations(files, files[1], new.portfolio, new.auction).decode().split()
    stem = "Q.20261101.EB.DE.PUM102909-0"
    assert listed == [stem + end for end in ("2.02", "2.2R", "2.24", "3")]


def test_a_name_stays_text_in_a_spreadsheet():
    bid = bid_of([curve_of([], [5])], name='=cmd|"x",1', node="-1+1")
    row = next(csv.DictReader(io.StringIO(NeutralCsv().write(bid).decode())))
    assert (row["portfolio"], row["node"]) == ('\'=cmd|"x",1', "'-1+1")


@pytest.mark.parametrize(
    ("market", "old", "new", "message"),
    [
        ("nordpool", b'"price": 39.9', b'"price": 30', "is no step"),
        ("nordpool", b'"volume": 9.0', b'"volume": 1.0', "volume must not rise"),
        ("nordpool", b"-600.0", b"-500.0", "from the floor to the cap"),
        ("nordpool", b"20261222-02", b"20261222-01", "period 2: 0 curves"),
        ("nordpool", b"TTG", b"AMP", "areaCode must be TTG"),
        ("nordpool", b"curves", b"curbs", "not a Nord Pool curve order"),
        ("ercot", b">5.0<", b">5e0<", "not a plain decimal"),
        ("ercot", b"-02</bidID>", b"-01</bidID>", "is repeated"),
        ("ercot", b"VARIABLE", b"FIXED", "one VARIABLE point"),
        ("ercot", b"</BidSet>", b"", "not XML"),
        ("ercot", b"<BidSet", b'<!DOCTYPE a [<!ENTITY b "5">]><BidSet', "DOCTYPE"),
        ("epias", b'"amount": 90', b'"amount": 90.5', "not in lots"),
        ("epias", b'"price": 39.99', b'"price": 30', "is no step"),
        ("epias", b'"duration": 1', b'"duration": 2', "duration must be 1"),
        ("epias", b'"startPeriod": 2,', b'"startPeriod": 1,', "period 1: 2 offers"),
        ("epias", b"+0300", b"+0200", "deliveryDay must be"),
        ("epias", b"TRY", b"EUR", "currencyCode must be TRY"),
        ("epias", b"HOURLY", b"BLOCK", "offerType must be HOURLY"),
        ("jepx", b'"01"', b"1", "timeCd must be"),
        ("jepx", b'"01"', b'"49"', "timeCd must be"),
        ("jepx", b"BUY-MARKET", b"FIT", "bidTypeCd must be"),
        ("jepx", b"-22", b"-23", "deliveryDate must be"),
        ("jepx", b"5.0", b'"5.0"', "must be numbers"),
        ("isone", b'"Fixed"', b'"Increment"', "bidType must be"),
        ("isone", b'"Fixed"', b'"PriceSensitive"', "must hold PricePoint"),
        ("isone", b"T01:00", b"T00:00", "is repeated"),
        ("isone", b"00-05:00", b"00", "no hour of the day"),
        ("isone", b"<PricePoint", b'<PricePoint MW="1" price="50"/><PricePoint', "must rise"),
        ("isone", b'"4004"', b'"4005"', "is not for 2026-12-22 at 4004"),
        ("omie", b"pumps", b"fans", "line 2: portfolio must be"),
        ("omie", b"quantity_mw", b"mw", "must have the columns"),
    ],
)
def test_a_reader_refuses_a_file_that_means_something_else(market, old, new, message):
    bid, (bid_format, *_) = bid_of([curve_of([40], [9, 5])], market=market), FORMATS[market]
    with pytest.raises(BrokenRuleError, match=message):
        bid_format.read(bid_format.write(bid).replace(old, new, 1), bid.portfolio, bid.auction)
