"""Each file is cleared as its exchange would, by code that shares nothing with the readers."""

import csv
import io
import json
from datetime import date
from decimal import Decimal
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from stepbid.adapters.formats.ercot import ErcotXml
from stepbid.adapters.formats.neutral import NeutralCsv
from stepbid.adapters.formats.nordpool import NordPoolJson
from stepbid.bidding.bids.blocks import Bid, cleared_mw, to_blocks
from stepbid.bidding.bids.rules import require_valid
from stepbid.bidding.errors import BrokenRuleError
from stepbid.solver import StepCurve
from tests import public_data
from tests.desks import portfolio_and_auction


def clear_nordpool(content, price):
    points = json.loads(content, parse_float=Decimal)["curves"][0]["curvePoints"]
    a, b = next((a, b) for a, b in pairwise(points) if a["price"] <= price <= b["price"])
    return a["volume"] + (b["volume"] - a["volume"]) * (price - a["price"]) / (
        b["price"] - a["price"]
    )


def clear_ercot(content, price):
    hour = "//*[local-name()='PriceCurve'][contains(*[1], 'T00:00')]/*[local-name()='CurveData']"
    points = etree.fromstring(content).xpath(hour)
    return sum(Decimal(mw.text) for mw, limit in points if price <= Decimal(limit.text))


def clear_csv(content, price):
    total = 0
    for row in csv.DictReader(io.StringIO(content.decode())):
        sign = {"buy": 1, "sell": -1}[row["side"]]
        if row["period"] == "1" and sign * price <= sign * Decimal(row["price"]):
            total += sign * Decimal(row["quantity_mw"])
    return total


FORMATS = {
    "nordpool": (NordPoolJson(), clear_nordpool),
    "ercot": (ErcotXml(), clear_ercot),
    "omie": (NeutralCsv(), clear_csv),
}


def curve_of(breakpoints, levels):
    return StepCurve(np.array(breakpoints, float), np.array(levels, float))


def bid_of(curves, **changes):
    """The curves repeat through the day."""
    portfolio, auction = portfolio_and_auction(**changes)
    ladders = [to_blocks(curve, auction.rules, portfolio)[0] for curve in curves]
    return Bid(portfolio, auction, tuple(ladders * 100)[: len(auction.periods)])


@st.composite
def curves(draw, least_tenths):
    tenths = sorted(draw(st.sets(st.integers(least_tenths, 150), min_size=1, max_size=7)))
    edges = st.sampled_from([-600, -599.95, -250, 0, 3999.95, 4000, 5000, 6000])
    prices = edges | st.floats(-700, 5100) | st.integers(-300, 300).map(lambda n: n / 1000)
    breakpoints = draw(st.sets(prices, min_size=len(tenths) - 1, max_size=len(tenths) - 1))
    return curve_of(sorted(breakpoints), [n / 10 for n in reversed(tenths)])


@pytest.mark.parametrize("market", FORMATS)
@settings(max_examples=120)
@given(data=st.data())
def test_cleared_at_any_tick_a_file_trades_the_final_curve(market, data):
    curve = data.draw(curves(0 if market == "ercot" else -150))
    highest = data.draw(st.sampled_from([9999, 9999, 250.07, 0, -250]))
    lowest = data.draw(st.sampled_from([-9999, -9999, 0.03, 4000]))
    flat = curve_of([], [0])
    bid = bid_of([curve, flat], market=market, max_buy_price=highest, min_sell_price=lowest)
    (bid_format, clear), rules = FORMATS[market], bid.auction.rules

    content = bid_format.write(bid)

    require_valid(bid)
    assert bid_format.read(content, bid.portfolio, bid.auction) == bid.ladders
    assert b"-0.0," not in content
    changes = to_blocks(curve, rules, bid.portfolio)[1]
    merged = sum(change.startswith("market's minimum") for change in changes)
    ends = rules.price_floor, rules.price_cap
    for edge in (*curve.breakpoints, highest, lowest, *ends):
        for ticks in range(-2, 3):
            price = (round(float(edge) / float(rules.tick)) + ticks) * rules.tick
            if ends[0] <= price <= ends[1]:
                mw = Decimal(str(curve(float(price))))
                if (mw > 0 and float(price) > highest) or (mw < 0 and float(price) < lowest):
                    mw = 0
                assert clear(content, price) == cleared_mw(bid.ladders[0], price)
                # Each merge that the revision lists moves less than the minimum.
                assert abs(clear(content, price) - mw) <= merged * (rules.min_block_mw - rules.lot)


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
        ("omie", b"pumps", b"fans", "line 2: portfolio must be"),
        ("omie", b"quantity_mw", b"mw", "must have the columns"),
    ],
)
def test_a_reader_refuses_a_file_that_means_something_else(market, old, new, message):
    bid, (bid_format, _) = bid_of([curve_of([40], [9, 5])], market=market), FORMATS[market]
    with pytest.raises(BrokenRuleError, match=message):
        bid_format.read(bid_format.write(bid).replace(old, new, 1), bid.portfolio, bid.auction)
