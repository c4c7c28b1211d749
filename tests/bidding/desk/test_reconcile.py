"""The exchange is brought to what is wanted, or a person is told in time."""

import json

import pytest

from stepbid.adapters.cli.run import bid_and_report
from tests.desks import write_settings
from tests.floor import TRANSPORTS
from tests.trading_day import IDS

SEND = "POST /curveorders"


def areas(day):
    return [order["areaCode"] for order in day.orders()]


def test_an_area_that_changes_before_the_send_gets_the_one_order(day):
    day.start().floor.fail("500", SEND)
    day.bid()
    day.start(area="AMP").close()
    assert (areas(day), len(day.exchange.orders), day.alerts()) == (["AMP"], 1, [])


def test_an_approved_bid_is_not_sent_to_an_area_that_has_changed(day):
    day.start(review="required").bid()
    day.floor.fail("500", SEND)
    day.act("approve")
    day.start(area="AMP").close()
    assert (day.exchange.orders, day.alerts()) == ({}, ["held", "held", "at-risk", "missed"])
    assert "made for TTG on nordpool, and the settings now say AMP" in day.said()


@pytest.mark.parametrize(("key", "price"), [("price_cap", 5000), ("price_floor", -700)])
def test_a_file_that_ends_at_an_old_price_limit_is_not_sent(day, key, price):
    day.start(transport="outbox", review="required").bid()
    day.start(more=f"[markets.nordpool]\n{key} = {price}\n")
    assert (day.act("approve").status_code, day.floor.outbox) == (409, [])
    day.wait(1)
    day.act("approve")
    (sent,) = day.floor.folder.glob("outbox/*.json")
    (curve, *_) = json.loads(sent.read_text())["curves"]
    assert price in [point["price"] for point in curve["curvePoints"]]


def test_after_a_change_of_area_a_refit_moves_the_order(day):
    day.start().bid()
    day.start(area="AMP").refit()
    day.close()
    assert (areas(day), day.shown()["state"], day.alerts()) == (["AMP"], "accepted", [])


@pytest.mark.parametrize(
    "change", [{"area": "AMP"}, {"transport": "outbox"}, {"transport": None}], ids=str
)
def test_a_withdrawal_goes_where_the_order_went(day, change):
    day.start().bid()
    day.start(**change).act("withdraw")
    day.close()
    assert (day.orders(), day.shown()["state"], day.floor.outbox) == ([], "withdrawn", [])


def test_a_renamed_portfolio_does_not_buy_beside_its_old_order(day):
    day.exchange._members.add(("fans", "TTG"))
    day.start().bid()
    day.start(name="fans").wait(3)
    assert [order["portfolio"] for order in day.orders()] == ["pumps"]
    assert sorted(day.alerts()) == ["held", "unwanted"]
    assert day.api.post("/api/revisions/1/withdraw", json={"reason": "renamed"}).status_code == 200
    day.wait(6)
    assert [order["portfolio"] for order in day.orders()] == ["fans"]


@pytest.mark.parametrize(("decision", "state"), [("reject", "rejected"), ("withdraw", "withdrawn")])
def test_a_send_that_lands_after_a_decision_against_it_is_cancelled(day, decision, state):
    land = day.start().delay_the_next("POST")
    day.bid()
    if decision == "reject":  # once it is known not to be there, and before the next try
        day.api.post("/api/stop", json={"reason": "a look"})
        day.wait(1)
    assert day.act(decision).status_code == 200
    day.api.post("/api/resume")
    day.wait(20)
    land()
    assert len(day.orders()) == 1
    day.wait(2)
    assert (day.orders(), day.shown()["state"], day.alerts()) == ([], state, [])


def test_a_double_is_cancelled_however_late_it_lands(day):
    land = day.start().delay_the_next("POST")
    day.bid()
    day.wait(50)
    land()
    assert len(day.orders()) == 2
    day.wait(2)
    assert (len(day.orders()), day.alerts()) == (1, [])


def test_a_rejected_change_that_lands_late_is_undone(day):
    day.start().bid()
    ((before,), land) = day.orders(), day.delay_the_next("PATCH")
    day.floor.change_load(1.1)
    day.refit()
    day.api.post("/api/stop", json={"reason": "a look"})
    day.wait(1)
    day.act("reject")
    land()
    day.wait(2)
    assert day.alerts() == ["unwanted"]
    day.api.post("/api/resume")
    day.wait(1)
    assert [order["curves"] for order in day.orders()] == [before["curves"]]


def test_a_double_that_lands_at_the_last_moment_is_reported_after_the_gate(day):
    land = day.start().delay_the_next("POST")
    day.bid()
    day.wait(59)
    land()
    day.close()
    assert (len(day.orders()), day.alerts()) == (2, ["missed"])
    assert "2 orders of stepbid's were live" in day.said()


@pytest.mark.parametrize("how", ["cancelled", "lost"])
def test_an_order_that_is_gone_is_alerted_within_minutes(day, how):
    day.start(auctions=["day-ahead"]).bid()
    day.wait(10)
    (order,) = day.orders()
    if how == "lost":
        day.exchange.orders.clear()
    else:
        day.exchange.change(order["orderId"], {"curves": []}, "the exchange")
    day.wait(2)
    assert (day.orders(), day.alerts(), day.shown()["state"]) == ([], ["conflict"], "conflict")
    assert not day.api.get("/api/bids").json()["ok"]
    assert "stepbid_orders_gone 1.0" in day.api.get("/metrics").text
    day.act("reopen")
    day.act("approve")
    assert (len(day.orders()), day.api.get("/api/bids").json()["ok"]) == (1, True)


@pytest.mark.parametrize(("call", "alert"), [(SEND, "failing"), ("", "held")])
def test_a_send_that_keeps_failing_is_alerted_while_there_is_time(day, call, alert):
    outage = day.start(auctions=["day-ahead"]).floor.fail("500", call, times=1000)
    day.bid()
    day.wait(3)
    assert (day.alerts(), day.api.get("/api/bids").json()["ok"]) == ([], True)
    day.wait(3)
    assert (day.orders(), day.alerts(), day.api.get("/api/bids").json()["ok"]) == (
        [],
        [alert],
        False,
    )
    assert "stepbid_bids_failing 1.0" in day.api.get("/metrics").text
    outage.times = 0
    day.close()
    assert (len(day.orders()), day.alerts()) == (1, [alert])


def test_an_exchange_that_cannot_be_read_back_is_alerted_once(day):
    day.start().bid()
    day.floor.fail("500", times=1000)
    day.wait(20)
    assert (len(day.orders()), day.alerts()) == (1, ["unread"])


def test_an_order_that_the_list_does_not_show_is_not_placed_again(day, monkeypatch):
    monkeypatch.setattr(day.exchange, "orders_in", lambda *_: [])
    day.start().trade("day-ahead")
    assert (len(day.orders()), day.shown()["state"], day.alerts()) == (1, "accepted", [])


def test_a_double_that_the_list_may_be_hiding_is_alerted(day, monkeypatch):
    monkeypatch.setattr(day.exchange, "orders_in", lambda *_: [])
    day.start().floor.fail("lost-reply", SEND)
    day.bid()
    day.wait(10)
    assert (len(day.orders()), day.alerts()) == (2, ["unread"])
    assert "may have made a second" in day.said()


def test_a_list_that_lags_a_little_after_a_second_try_wakes_nobody(day, monkeypatch):
    day.start().floor.fail("lost-reply", SEND)
    with monkeypatch.context() as lagging:
        lagging.setattr(day.exchange, "orders_in", lambda *_: [])
        day.bid()
        day.wait(3)
        assert len(day.orders()) == 2
    day.close()
    assert (len(day.orders()), day.alerts()) == (1, [])


def test_creates_have_a_budget_that_outlasts_a_restart(day, monkeypatch):
    monkeypatch.setattr(day.exchange, "orders_in", lambda *_: [])
    day.floor.fail("lost-reply", SEND, times=1000)
    day.start().bid()
    for _ in range(6):
        day.start().wait(10)
    assert (len(day.orders()), day.alerts()[0]) == (10, "failing")


def test_a_rate_limit_on_reading_back_delays_no_send(day):
    day.start().bid()
    day.place_for_a_trader(5)
    day.floor.fail("429", f"GET /auctions/{IDS['day-ahead']}/orders?portfolios=pumps&areas")
    day.floor.tick(minutes=1)
    day.act("withdraw")
    assert [order["modifier"] for order in day.orders()] == ["a trader"]


def test_one_request_reads_back_fifty_portfolios(day):
    names = [f"pool {n}" for n in range(60)]
    day.exchange._members.update((name, "TTG") for name in names)
    day.exchange.period_minutes = 60
    pools = ({"name": n, "model": "pooled", "max_steps": 1, "transport": "exchange"} for n in names)
    more = TRANSPORTS.format(url=day.floor.server.url)
    day.floor.open(write_settings(day.floor.folder, *pools, more=more)).tick()
    calls = day.count_calls()
    day.wait(5)
    assert calls == {f"GET /auctions/{IDS['day-ahead']}/orders": 5 * 2}
    day.exchange.change(day.orders()[-1]["orderId"], {"curves": []}, "the exchange")
    day.wait(1)
    assert day.alerts() == ["conflict"]


def test_a_file_in_a_folder_says_that_it_cannot_be_read_back(day):
    day.start(transport="outbox").bid()
    assert "cannot read back" in day.api.get("/revisions/1").text


def test_a_second_run_reports_an_order_that_has_gone(day):
    desk = day.floor.configure().desk
    assert bid_and_report(desk)[0]["status"] == "accepted"
    day.exchange.change(day.orders()[0]["orderId"], {"curves": []}, "the exchange")
    assert (bid_and_report(desk)[0]["status"], day.orders()) == ("conflict", [])


def test_another_settings_file_on_the_same_store_is_left_alone(day):
    day.start().bid()
    day.start(name="fans", meters=["fans"], transport=None, auctions=["ida3"]).wait(3)
    assert (len(day.orders()), day.alerts()) == (1, [])
