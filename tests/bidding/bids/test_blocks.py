from decimal import Decimal

import numpy as np
import pytest

from stepbid.bidding.bids.blocks import Bid, Block, to_blocks
from stepbid.bidding.bids.rules import require_valid
from stepbid.bidding.errors import BrokenRuleError
from stepbid.solver import StepCurve
from tests.desks import portfolio_and_auction


def blocks(breakpoints, levels, **changes):
    portfolio, auction = portfolio_and_auction(**{"market": "omie"} | changes)
    curve = StepCurve(np.array(breakpoints, float), np.array(levels, float))
    ladder, changed = to_blocks(curve, auction.rules, portfolio)
    return [(b.side, float(b.price), float(b.quantity_mw)) for b in ladder], changed


def test_each_drop_is_bought_up_to_the_last_tick_below_its_breakpoint():
    expected = [("buy", 4000, 10), ("buy", 120, 5), ("buy", 40, 3)]
    assert blocks([40.1, 120.03], [18, 15, 10], market="nordpool") == (expected, [])


def test_floats_do_not_lose_a_lot_or_a_tick():
    assert blocks([], [0.3])[0] == [("buy", 4000, 0.3)]
    assert blocks([0.07], [1, 0])[0] == [("buy", 0.06, 1)]
    assert blocks([40.07], [1, 0], more="[markets.omie]\ntick = 0.05")[0] == [("buy", 40.05, 1)]


def test_what_the_grid_cannot_tell_apart_is_merged():
    assert blocks([50], [10.04, 10.01])[0] == [("buy", 4000, 10)]
    assert blocks([50.001, 50.004], [3, 2, 0])[0] == [("buy", 50, 3)]


def test_a_curve_that_crosses_zero_buys_and_sells():
    assert blocks([20, 60], [5, -2, -3])[0] == [("buy", 19.99, 5), ("sell", 20, 2), ("sell", 60, 1)]
    assert blocks([], [-4])[0] == [("sell", -600, 4)]


def test_steps_beyond_the_markets_prices_are_not_bid():
    assert blocks([-900, -600, 4000.01], [9, 8, 7, 1])[0] == [("buy", 4000, 7)]


def test_the_desks_price_limit_gathers_dearer_blocks_and_says_so():
    ladder, changes = blocks([50, 900], [9, 5, 2], max_buy_price=300.005)
    assert ladder == [("buy", 300, 5), ("buy", 49.99, 4)]
    assert changes[0] == "desk's price limit: buy 2.0 MW at 4000 moved to 300.00"


def test_a_block_under_the_minimum_joins_its_nearest_neighbour_and_says_so():
    ladder, changes = blocks([20, 30], [9, 5.4, 5], market="ercot")
    assert ladder == [("buy", 5000, 5), ("buy", 19.99, 4)]
    assert changes == ["market's minimum: buy 0.4 MW at 29.99 moved to 19.99"]
    dropped = ([], ["market's minimum: buy 0.9 MW at 5000 dropped"])
    assert blocks([], [0.9], market="ercot") == dropped


def test_too_many_blocks_are_merged_where_it_matters_least():
    ladder, _ = blocks([20, 21], [9, 6, 5], more="[markets.omie]\nmax_blocks = 2")
    assert ladder == [("buy", 4000, 5), ("buy", 19.99, 4)]


@pytest.mark.parametrize(
    ("ladder", "message"),
    [
        (["buy 5000.01 1"], "outside the prices"),
        (["buy 1.005 1"], "off the tick"),
        (["buy 1 0.9"], "under the minimum"),
        (["buy 1 1.25"], "not in lots"),
        (["buy 1 1", "buy 1 2"], "share a price"),
        ([f"buy {price} 1" for price in range(100)], "100 buy blocks"),
        (["sell 1 1"], "cannot sell"),
        (["buy 2 1", "sell 2 1"], "both buy and sell"),
        (["buy 1 501"], "above max_load_mw"),
        (["buy 201 1"], "above max_buy_price"),
        (["sell -1 1"], "below min_sell_price"),
    ],
)
def test_each_broken_rule_is_named_with_its_period(ladder, message):
    limits = {"max_load_mw": 500, "max_buy_price": 200, "min_sell_price": 0}
    portfolio, auction = portfolio_and_auction(market="ercot", **limits)
    wrong = tuple(Block(side, Decimal(p), Decimal(q)) for side, p, q in map(str.split, ladder))
    with pytest.raises(BrokenRuleError, match=f"period 2: [^;]*{message}"):
        require_valid(Bid(portfolio, auction, ((), wrong, *[()] * 22)))
