"""The Nord Pool client against the practice exchange, on a simulated clock."""

import json
import logging
from datetime import timedelta

import httpx
import pytest

from stepbid.adapters.practice.stand_in import ProblemError
from stepbid.bidding.desk.bid import run_auction
from tests.floor import DEADLINE, GATE, HOOK_PATH, SECRETS, web_server

CALLS = ["POST /token", "GET /auctions?", "GET /auctions/", "POST /curveorders", "PATCH"]
FAULTS = ["401", "429", "500", "not-json", "lost-request", "lost-reply"]


def revise(floor, factor=1.1):
    floor.change_load(factor)
    return next(run_auction(floor.desk)).revision


def test_ids_and_limits_come_from_the_exchange(floor):
    floor.start("[markets.nordpool]\nprice_cap = 3000").tick()
    order = json.loads(floor.latest().draft.content)
    assert order["auctionId"] == "PRACTICE_DA-20261221"
    assert order["curves"][95]["contractId"] == "PRACTICE_DA-20261222-96_QH"
    assert order["curves"][0]["curvePoints"][-1]["price"] == 4000
    assert not any("provisional" in note for note in floor.latest().draft.notes)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("fault", FAULTS)
def test_any_fault_on_any_call_ends_in_one_order(floor, fault, call):
    floor.start()
    if call == "PATCH":
        floor.tick()
        revise(floor)
    injected = floor.fail(fault, call, times=3)
    for _ in range(8):
        floor.tick(minutes=2)
    assert injected.times < 3
    assert len(floor.exchange.orders) == 1
    floor.assert_one_correct_order()
    assert floor.events().live.revision == floor.latest().id


def test_it_backs_off_and_obeys_retry_after(floor):
    floor.fail("429", "POST /curveorders")
    floor.fail("500", "POST /curveorders", times=100)
    floor.start().tick()
    for _ in range(40):
        floor.tick(seconds=1)
    waits = [(error.until - error.at).seconds for error in floor.events().all("error")]
    assert waits == [2, 2, 4, 8, 16, 32]


def test_an_expired_token_is_renewed(floor):
    floor.start().tick()
    floor.server.tokens.clear()
    revise(floor)
    floor.tick(seconds=1)
    assert (floor.events().live.revision, floor.events().all("error")) == (2, [])


def test_a_rejection_is_kept_and_alerted_and_not_retried(floor):
    floor.fail("400", "POST /curveorders")
    floor.start().run_until(DEADLINE - timedelta(minutes=5), minutes=5)
    assert (floor.exchange.orders, floor.alert_kinds) == ({}, ["refused"])
    assert "told to fail" in floor.events().last("refused").text


@pytest.mark.parametrize("act", ["changed", "cancelled"])
def test_an_order_that_a_person_has_touched_is_left_alone(floor, act):
    floor.start().tick()
    (order,) = floor.live_orders
    curves = order["curves"][:1] if act == "changed" else []
    theirs = floor.exchange.change(order["orderId"], {"curves": curves}, "a trader")
    revise(floor)
    floor.run_until(GATE, minutes=5)
    assert (list(floor.exchange.orders.values()), floor.alert_kinds) == ([theirs], ["conflict"])
    assert f"{act} at the exchange by a trader" in floor.alerts[0]["message"]


def test_a_persons_own_order_is_not_doubled(floor):
    order = json.loads(revise(floor.start()).draft.content)
    theirs = floor.exchange.place(order | {"curves": order["curves"][:5]}, "a trader")
    floor.run_until(GATE, minutes=5)
    assert list(floor.exchange.orders.values()) == [theirs]


def test_a_lost_post_that_arrives_after_its_retry_is_cancelled(floor):
    floor.fail("lost-request", "POST /curveorders")
    floor.start().tick()
    floor.tick(seconds=2)
    floor.exchange.place(json.loads(floor.latest().draft.content), "robot")
    assert len(floor.live_orders) == 2
    floor.tick(seconds=15)
    floor.assert_one_correct_order()


def test_a_lost_patch_that_overwrites_a_newer_one_is_put_right(floor):
    floor.start().tick()
    floor.fail("lost-request", "PATCH")
    lost = revise(floor)
    floor.tick(seconds=1)
    revise(floor)
    floor.tick(seconds=5)
    floor.exchange.change(floor.live_orders[0]["orderId"], json.loads(lost.draft.content), "robot")
    floor.tick(seconds=15)
    floor.assert_one_correct_order()
    assert floor.events().live.revision == 3


def test_a_send_with_no_answer_by_the_gate_is_looked_up_after_it(floor):
    floor.start().fail("lost-reply", "POST /curveorders")
    floor.tick()
    outage = floor.fail("500", times=1000)
    floor.run_until(GATE, minutes=5)
    assert floor.alert_kinds == ["failing", "at-risk", "missed"]
    assert "got no answer, so check" in floor.alerts[2]["message"]
    outage.times = 0
    floor.tick(minutes=5)
    floor.assert_one_correct_order()
    assert floor.alert_kinds[3:] == ["found"]


def test_an_order_that_was_cancelled_before_ours_is_no_conflict(floor):
    theirs = floor.exchange.place(json.loads(revise(floor.start()).draft.content), "a trader")
    floor.exchange.change(theirs["orderId"], {"curves": []}, "a trader")
    floor.fail("500", "POST /curveorders")
    floor.tick(minutes=1)
    floor.tick(minutes=1)
    floor.assert_one_correct_order()


def test_a_portfolio_that_the_exchange_does_not_know_is_held(floor):
    floor.start(name="fans", review="never").tick()
    assert 'no portfolio "fans" in TTG' in floor.alerts[0]["message"]


def test_no_secret_reaches_a_log_an_alert_or_the_store(floor, caplog):
    def echo(request, body):
        return 500, {
            "detail": f"{request.headers['Authorization']} {body} {SECRETS['NP_PASSWORD']}"
        }

    caplog.set_level(logging.DEBUG)
    floor.server.url, floor.hook_status = floor.enter_context(web_server(echo)), 404
    floor.start().tick()
    floor.hook_status = 200
    floor.tick(seconds=1)
    stored = (floor.folder / "stepbid.db").read_bytes().decode(errors="replace")
    everything = caplog.text + json.dumps(floor.alerts) + stored
    assert "Basic *** b'grant_type=password" in stored
    for secret in (*SECRETS.values(), HOOK_PATH[7:], "p%40ss", "ZGVzazpjbGllbnQtczNjcmV0"):
        assert secret not in everything


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        ([(-600, 1)], "2 to 200"),
        ([(-500, 1), (4000, 1)], "runs from"),
        ([(-600, 2), (5, 2), (5, 1), (4000, 1)], "prices must rise"),
        ([(-600, 1), (4000, 2)], "must not rise"),
        ([(-600, 1.25), (4000, 1)], "steps of 0.1"),
    ],
)
def test_the_practice_exchange_checks_curves(floor, points, reason):
    order = json.loads(revise(floor.start()).draft.content)
    order["curves"][3]["curvePoints"] = [{"price": p, "volume": v} for p, v in points]
    with pytest.raises(ProblemError, match=reason):
        floor.exchange.place(order, "anyone")


def test_the_practice_exchange_can_be_told_to_fail(floor):
    with httpx.Client(base_url=floor.server.url, trust_env=False) as client:
        assert client.post("/practice/faults", json={"fault": "fire"}).status_code == 400
        assert client.post("/practice/faults", json={"fault": "429"}).status_code == 201
        assert [client.get("/auctions").status_code for _ in "ab"] == [429, 401]
