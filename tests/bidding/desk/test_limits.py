"""Every order passes the limits as they stand when it leaves."""

import pytest

from tests.trading_day import ALL, POSITIONS


@pytest.mark.parametrize("source", ["", POSITIONS], ids=["trades", "table"])
@pytest.mark.parametrize("max_load_mw", [50, None])
def test_a_quiet_day_sends_every_order_and_wakes_nobody(day, source, max_load_mw):
    day.start(source=source, max_load_mw=max_load_mw)
    for auction in ALL:
        day.book(day.position())
        day.trade(auction)
        assert (len(day.orders(auction)), day.shown(auction)["warnings"]) == (1, [])
        assert day.alerts(auction) == []


def test_limits_that_tighten_before_the_send_give_a_new_bid_within_them(day):
    day.start().floor.fail("500", "POST /curveorders")
    day.bid()
    day.start(max_load_mw=10).close()
    assert (len(day.orders()), max(day.volumes()), day.alerts()) == (1, 10, [])


def test_limits_that_tighten_after_the_send_replace_the_order(day):
    day.start().bid()
    day.start(max_load_mw=10).close()
    assert (len(day.orders()), max(day.volumes()), day.alerts()) == (1, 10, [])


@pytest.mark.parametrize("limit", [{"max_load_mw": 10}, {"max_buy_price": 100}], ids=str)
def test_no_approval_passes_a_set_limit_on_mw_or_price(day, limit):
    day.start(review="required").bid()
    refusal = day.start(**limit).act("approve")
    assert (refusal.status_code, day.orders()) == (409, [])
    assert next(iter(limit)) in refusal.json()["detail"]


def test_an_approval_does_not_outlast_the_limits_that_it_was_given_under(day):
    day.start(review="required").bid()
    day.floor.fail("500", "POST /curveorders")
    day.act("approve")
    day.start(max_daily_mwh=100).wait(5)
    assert (day.orders(), day.alerts()) == ([], ["held", "held"])
    assert "max_daily_mwh is 100" in day.shown()["detail"]
    day.act("approve")
    assert len(day.orders()) == 1


def test_a_limit_that_a_person_has_not_seen_refuses_the_first_approval(day):
    day.start(review="required").bid()
    assert "look again" in day.start(max_daily_mwh=100).act("approve").json()["detail"]
    assert day.orders() == []
    day.act("approve")
    assert len(day.orders()) == 1


def test_a_live_order_that_a_person_approved_is_alerted_once_it_is_over_a_limit(day):
    day.start(review="required").bid()
    day.act("approve")
    day.start(max_load_mw=10).wait(2)
    assert (day.alerts(), day.shown()["needs_decision"]) == (["held", "unwanted"], True)
    assert "is live, but period 1" in day.shown()["detail"]


def test_money_is_limited_at_the_worst_prices_and_counts_the_position(day):
    # About 10 MW at 200 in each of 24 hours.
    day.start(max_buy_price=200, max_daily_cost=40_000).bid()
    assert (day.orders(), day.alerts()) == ([], ["held"])
    assert "max_daily_cost is 40,000" in day.said()
    day.start(max_daily_cost=50_000).close()
    assert len(day.orders()) == 1
    # The intraday order alone could cost a fifth of this.
    day.start(max_daily_cost=20_000).trade("ida1")
    assert (day.orders("ida1"), list(day.revision("ida1")["holds"])) == ([], ["cost"])


def test_the_days_volume_counts_the_morning_in_the_last_auction(day):
    day.start().trade("day-ahead")
    day.start(max_daily_mwh=450, auctions=["day-ahead", "ida3"]).trade("ida3")
    assert (day.orders("ida3"), list(day.revision("ida3")["holds"])) == ([], ["volume"])


def test_a_fit_keeps_to_the_limit_on_sales_and_an_adjustment_must(day):
    day.start(max_sell_mw=4.25).trade("day-ahead")
    day.bid("ida1")
    assert (min(day.volumes("ida1")), day.alerts("ida1")) == (-4.2, [])
    assert "max_sell_mw" in day.act("adjust", "ida1", blocks="sell 5 at 90").json()["detail"]


@pytest.mark.parametrize(
    ("change", "hold", "reason"),
    [
        ({"scale": 10}, "unusual", "approve it or set max_daily_mwh"),
        ({"blocks": "buy 300 at -500"}, "unusual", "approve it or set max_load_mw"),
        ({"blocks": "buy 40 at 4000", "periods": "1-96"}, "unusual", "MWh at the usual price"),
        ({"blocks": "sell 5 at 80"}, "sale", "more than stepbid has bought"),
    ],
)
def test_where_no_limit_is_set_history_gives_one_that_a_person_can_pass(day, change, hold, reason):
    day.start(max_load_mw=None, review="required").bid()
    assert reason in day.act("adjust", **change).json()["holds"][hold]
    assert day.orders() == []
    day.act("approve")
    assert len(day.orders()) == 1


def test_a_fallback_passes_the_same_limits(day):
    day.start(auctions=["day-ahead"]).floor.tick(days=-1)
    (day.floor.folder / "platform.db").unlink()
    day.start(max_daily_cost=1000).trade("day-ahead")
    assert (day.orders(), day.revision()["origin"]) == ([], "fallback")
    assert "max_daily_cost" in day.said()


def test_the_limit_on_sales_counts_what_is_sold_already(day):
    day.floor.change_load(-1)
    day.start(min_load_mw=-50, max_sell_mw=10, model="flat").trade(*ALL)
    assert (day.position().min(), [day.alerts(each) for each in ALL]) == (-10, [[]] * 4)


def test_a_sound_bid_for_nothing_is_not_replaced_by_a_fallback(day):
    history = day.floor.history
    history.loc[history.time.dt.tz_convert("Europe/Berlin").dt.day_of_week == 1, "load"] = 0
    day.floor.change_load(1)
    day.start(model="last-week", auctions=["day-ahead"]).floor.tick(days=-1)
    day.trade("day-ahead")
    assert (len(day.floor.live_orders), day.orders()) == (1, [])
    assert "empty" in day.revision()["holds"]
