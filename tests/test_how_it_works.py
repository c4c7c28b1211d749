"""The worked period of docs/how-it-works.md, worked again by the code that bids."""

from datetime import date
from decimal import Decimal
from statistics import mean

import pytest

from stepbid.bidding.bids.blocks import Block, cleared_mw, to_blocks
from stepbid.config.markets import built_in, rules_of
from stepbid.config.portfolio import Portfolio
from stepbid.solver import StepCurve, fit_curve
from tests.manual import table

PAGE = "how-it-works.md"
RULES = rules_of(built_in()["nordpool"], date(2026, 12, 22))
PUMPS = Portfolio(name="pumps", source="imported", node="DE", meters=["pumps"], market="nordpool")
PRICES, LOADS = ([float(cell) for cell in row[1:]] for row in table(PAGE, "1. History"))


@pytest.fixture(scope="module")
def curve():
    fit = fit_curve(PRICES, LOADS, max_steps=3, lot=0.1)
    assert fit.optimal
    return fit.curve


@pytest.fixture(scope="module")
def blocks(curve):
    return to_blocks(curve, RULES, PUMPS)[0]


def test_the_curve_is_the_exact_fit_of_the_history(curve):
    _, *steps = table(PAGE, "2. Curve")
    assert [float(price) for price, _ in steps[1:]] == curve.breakpoints.tolist()
    assert [float(mw) for _, mw in steps] == pytest.approx(curve.levels.tolist())


def test_the_blocks_are_those_of_the_curve(blocks):
    _, *rows = table(PAGE, "3. Blocks")
    assert blocks == tuple(Block(side, Decimal(price), Decimal(mw)) for side, mw, price, _ in rows)


def test_each_price_clears_what_the_page_says(blocks):
    _, *rows = table(PAGE, "4. Clearing")
    assert [cleared_mw(blocks, Decimal(row[0])) for row in rows] == [Decimal(r[2]) for r in rows]


def test_the_imbalance_and_its_cost(blocks):
    bids = float(cleared_mw(blocks, Decimal(140))), round(mean(LOADS), 1)
    for mw, (_, *shown) in zip(bids, table(PAGE, "5. Imbalance")[1:], strict=True):
        mwh = abs(mw - 6.4) / 4
        side, cost = ("short", 30) if mw < 6.4 else ("long", 10)
        assert shown == [f"{mw:.1f}", "6.4", f"{mwh:.3f} {side}", f"{mwh * cost:.2f}"]


def test_an_intraday_bid_is_the_curve_less_the_position(curve):
    blocks, _ = to_blocks(StepCurve(curve.breakpoints, curve.levels - 6), RULES, PUMPS)
    assert [cleared_mw(blocks, Decimal(price)) for price in (61, 114, 115)] == [12, 5, 0]
