"""A position is checked against our trades, and volume of others is not ours to sell."""

import numpy as np
import pytest

from stepbid.adapters.cli.run import bid_and_report
from tests.desks import execute
from tests.trading_day import DUE_AT, POSITIONS, QUARTERS


@pytest.fixture
def bought(day):
    """The day-ahead auction is over, with a table that was empty before it."""
    day.book(0)
    day.start(source=POSITIONS, max_daily_mwh=1200, review="never").trade("day-ahead")
    return day.position()


def totals(day, held):
    """The least and the most that could be held, over all periods, after the intraday order."""
    (order,) = day.orders("ida1")
    ends = np.array([[c["curvePoints"][n]["volume"] for n in (-1, 0)] for c in order["curves"]])
    return round((held + ends[:, 0]).min()), round((held + ends[:, 1]).max())


@pytest.mark.parametrize("whose", [{}, {"other_volume": "net"}], ids=str)
@pytest.mark.parametrize(
    ("factor", "cause"),
    [(1000, "like kW"), (-1, "the other sign"), (0.25, "like MWh in each"), (-250, "like kWh")],
)
def test_a_position_in_the_wrong_unit_or_sign_is_never_sent(day, bought, factor, cause, whose):
    day.book(bought * factor)
    day.start(**whose).bid("ida1")
    assert day.act("approve", "ida1").status_code == 409
    day.close("ida1")
    assert (day.orders("ida1"), day.alerts("ida1")) == ([], ["held", "at-risk", "missed"])
    assert cause in day.said("ida1")


IN_PART = {
    "half of the periods": np.arange(96) < 48,
    "half of each period": 0.5,
    "one row": (np.arange(96) == 7) / 300,
    "twice": 2,
}


@pytest.mark.parametrize("whose", [{}, {"other_volume": "net"}], ids=str)
@pytest.mark.parametrize("share", IN_PART)
def test_a_table_that_is_booked_wrongly_is_held_and_read_again(day, bought, share, whose):
    day.book(bought * IN_PART[share])
    day.start(**whose).bid("ida1")
    day.wait(10)
    assert (day.orders("ida1"), day.alerts("ida1")) == ([], ["held"])
    assert "booked" in day.said("ida1")
    day.book(bought)
    day.wait(6)
    assert totals(day, bought) == (10, 30)


def test_approving_an_unbooked_bid_does_not_buy_the_load_again(day, bought):
    day.bid("ida1")
    day.act("approve", "ida1")
    assert totals(day, bought) == (10, 30)


def test_a_table_of_hours_agrees_with_trades_in_quarter_hours(day, bought):
    day.book(bought)
    day.trade("ida1")
    hourly = day.position().resample("h").mean()
    assert hourly.reindex(QUARTERS).ffill().ne(day.position()).any()
    day.book(hourly.reindex(QUARTERS))
    execute(day.floor.platform, "DELETE FROM positions WHERE mw IS NULL")
    day.trade("ida2")
    assert (len(day.orders("ida2")), day.alerts("ida2")) == (1, [])


def test_a_position_that_moves_after_the_fit_stops_the_send(day, bought):
    day.book(bought)
    day.start(review="required", other_volume="net").bid("ida1")
    day.wait(3)
    day.book(bought + 15)
    day.act("approve", "ida1")
    assert day.orders("ida1") == []
    assert "the position has changed" in day.shown("ida1")["detail"]


@pytest.fixture(params=["", POSITIONS], ids=["trades", "table"])
def shared(request, day):
    """A trader has bought 80 MW on the same portfolio."""
    day.book(0)
    day.start(source=request.param).bid()
    day.place_for_a_trader(80)
    day.close()
    day.book(day.position())
    return day


def test_volume_of_others_is_sold_only_on_approval(shared):
    shared.bid("ida1")
    shared.wait(10)
    assert (shared.orders("ida1"), shared.alerts("ida1")) == ([], ["held"])
    assert "volume that stepbid did not trade" in shared.said("ida1")
    shared.act("approve", "ida1")
    shared.close("ida1")
    assert shared.position().max() < 31
    # The approval has settled the question for the day.
    shared.book(shared.position())
    shared.trade("ida2")
    assert (len(shared.orders("ida2")), shared.alerts("ida2")) == (1, [])


@pytest.mark.parametrize(("whose", "left"), [("ignore", 80), ("net", 0)])
def test_a_setting_says_whose_other_volume_is(shared, whose, left):
    shared.start(other_volume=whose, max_sell_mw=200, max_load_mw=200).trade("ida1")
    assert set((shared.position() - left).round()) == {10, 30}
    assert shared.alerts("ida1") == []


def test_what_a_trader_bought_after_a_miss_is_not_sold_unasked(day):
    day.book(20)
    day.start(source=POSITIONS).trade("ida1")
    assert day.orders("ida1") == []
    assert "sell more than stepbid has bought" in day.said("ida1")


def test_a_position_that_is_short_all_day_is_not_covered_on_the_tables_word(day):
    day.book(-20)
    day.start(source=POSITIONS, auctions=["ida1"]).trade("ida1")
    assert (day.orders("ida1"), "the other sign" in day.said("ida1")) == ([], True)


def test_volume_bought_forward_is_a_warning(day):
    day.book(15)
    day.start(source=POSITIONS).bid()
    assert (day.orders(), day.alerts()) == ([], ["held"])
    assert "already has 360.0 MWh" in day.said()
    # Approved, it is someone else's for the rest of the day.
    day.act("approve")
    day.close()
    day.book(day.position() + 15)
    day.trade("ida1")
    assert (set(day.position().round()), day.alerts("ida1")) == ({10, 30}, [])


def test_volume_bought_forward_is_netted_where_the_portfolio_says_so(day):
    day.start(source=POSITIONS, other_volume="net")
    for auction in "day-ahead", "ida1", "ida2":
        day.book(day.position() + 15)
        day.trade(auction)
        assert (set((day.position() + 15).round()), day.alerts(auction)) == ({10, 30}, [])


def test_a_bid_in_a_folder_is_cleared_at_the_published_price(day):
    day.book(0)
    day.start(source=POSITIONS, transport="outbox", auctions=["day-ahead", "ida1"]).trade(
        "day-ahead"
    )
    prices = day.floor.history.set_index("time").price.reindex(QUARTERS).ffill()
    bought = np.where(prices < 50, 30, 10)
    day.book(bought * (np.arange(96) < 48))
    day.bid("ida1")
    assert (len(day.floor.outbox), day.alerts("ida1")) == (1, ["held"])
    day.book(bought)
    day.wait(6)
    assert len(day.floor.outbox) == 2


@pytest.mark.parametrize(("kw", "hold"), [(2000, "position"), (200, "unusual")])
def test_a_small_forward_in_kw_is_not_sold(day, kw, hold):
    day.book(kw)
    day.start(source=POSITIONS, other_volume="net", max_sell_mw=40, review="never").bid()
    assert (day.orders(), list(day.revision()["holds"])) == ([], [hold])


def test_netted_volume_that_drops_out_of_the_table_is_not_bought_again(day):
    day.book(15)
    day.start(source=POSITIONS, other_volume="net").trade("day-ahead")
    day.book(day.position())
    day.trade("ida1")
    assert (day.orders("ida1"), "no longer has the other volume" in day.said("ida1")) == ([], True)


def test_a_fallback_that_buys_on_top_of_a_forward_says_so(day):
    day.book(15)
    day.start(source=POSITIONS, auctions=["day-ahead"]).floor.tick(days=-1)
    day.trade("day-ahead")
    assert day.alerts() == ["held", "fallback", "unreviewed"]
    assert "already has 360.0 MWh" in day.floor.alerts[-1]["message"]


def test_a_desk_that_bids_only_intraday_goes_by_its_table(day):
    day.start(source=POSITIONS, auctions=["ida1"]).place_for_a_trader(15)
    day.book(20)
    day.trade("ida1")
    assert (set((day.position() + 5).round()), day.alerts("ida1")) == ({10, 30}, [])


def test_a_table_needs_no_row_where_the_exchange_confirms_no_trade(day):
    day.book(0)
    day.start(source=POSITIONS, max_buy_price=80).trade("day-ahead")
    day.book(day.position())
    assert execute(day.floor.platform, "DELETE FROM positions WHERE mw = 0 RETURNING ts")
    day.trade("ida1")
    assert (len(day.orders("ida1")), day.alerts("ida1")) == (1, [])


def test_an_order_that_got_no_answer_is_counted_by_its_trades(day):
    desk = day.floor.configure(max_steps=2).desk
    day.floor.fail("lost-reply", "POST /curveorders")
    assert bid_and_report(desk)[0]["status"] == "sending"
    day.floor.now = DUE_AT["ida1"]
    assert bid_and_report(desk, "ida1")[0]["status"] == "accepted"
    assert set(day.position().round()) == {10, 30}
