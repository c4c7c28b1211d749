"""A person's decision binds the whole delivery day."""

import pytest

from tests.trading_day import ALL


def cap(day, **periods):
    day.act("adjust", cap_mw=5, **periods)
    day.act("approve")


def withdraw(day):
    day.act("approve")
    day.act("withdraw")


@pytest.mark.parametrize(
    ("decide", "mwh", "why"),
    [
        (cap, 120, "anna adjusted the day-ahead bid"),
        (lambda day: day.act("reject"), 0, "anna rejected the day-ahead bid (an outage)"),
        (withdraw, 0, "anna withdrew the day-ahead bid (an outage)"),
    ],
)
def test_no_later_auction_undoes_it_unasked(day, decide, mwh, why):
    day.start(review="required").bid()
    decide(day)
    day.start(review="never", at_deadline="send")
    for auction in ALL[1:]:
        day.trade(auction)
        # It is asked about once, and then not reported as at risk or missed.
        assert (day.orders(auction), day.alerts(auction)) == ([], ["held"])
        assert why in day.api.get(f"/revisions/{day.shown(auction)['revision']}").text
    assert day.position().sum() / 4 == mwh


def test_periods_that_a_person_capped_are_left_alone_and_the_others_trade_on(day):
    day.start().bid()
    cap(day, periods="41-60")
    day.trade(*ALL[1:])
    position = day.position().round()
    assert (set(position.iloc[40:60]), set(position.iloc[:40])) == ({5}, {10, 30})
    assert [(len(day.orders(each)), day.alerts(each)) for each in ALL[1:]] == [(1, [])] * 3
    assert "20 periods are left alone, as anna adjusted" in day.revision("ida2")["notes"][0]


def test_approving_a_later_bid_lifts_it_for_the_rest_of_the_day(day):
    day.start().bid()
    day.act("withdraw")
    day.bid("ida1")
    day.act("approve", "ida1")
    day.trade("ida2")
    assert (len(day.orders("ida1")), len(day.orders("ida2")), day.alerts("ida2")) == (1, 1, [])


def test_a_decision_that_its_author_took_back_binds_nothing(day):
    day.start().bid()
    day.act("withdraw")
    day.act("reopen")
    day.act("approve")
    day.trade("ida1")
    assert (len(day.orders("ida1")), day.alerts("ida1")) == (1, [])


def test_a_miss_is_no_decision_and_the_next_auction_covers_it(day):
    day.start().trade("ida1")
    assert set(day.position().round()) == {10, 30}


def test_an_approval_lifts_only_the_decision_that_its_hold_named(day):
    day.start().bid()
    cap(day, periods="41-60")
    day.start(review="required").bid("ida1")
    day.act("reject", "ida1")
    day.bid("ida2")
    day.act("approve", "ida2")
    day.start(review="on-warning").trade("ida3")
    assert (len(day.orders("ida2")), len(day.orders("ida3"))) == (1, 1)
    assert set(day.position().iloc[40:60]) == {5}


def test_rejecting_a_mistyped_adjustment_binds_nothing(day):
    day.start().bid()
    day.act("adjust", scale=0.1)
    day.act("reject")
    day.trade("ida1")
    assert (any(day.volumes("ida1")), day.alerts("ida1")) == (True, [])


def test_an_order_that_the_exchange_lost_is_a_miss_and_no_decision(day):
    day.start().bid()
    day.exchange.orders.clear()
    day.close()
    day.trade("ida1")
    assert day.alerts() == ["conflict", "at-risk", "missed"]
    assert set(day.position().round()) == {10, 30}
