import json
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from threading import Barrier

import pytest
import sqlalchemy as sa

from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.bids.blocks import cleared_mw, greatest_cost
from stepbid.bidding.desk import decide
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.decide import resume_submission, stop_submission
from stepbid.bidding.desk.overview import overview
from stepbid.bidding.desk.review import review_of
from stepbid.bidding.errors import BrokenRuleError, DecisionError, InvalidRequestError
from tests.desks import execute
from tests.floor import DUE, GATE, SLOT

PRICES = [Decimal(tenths) / 10 for tenths in range(-200, 1200)]


@pytest.fixture
def held(floor):
    floor.start(review="required", at_deadline="fallback").tick()
    return floor


def approve(floor, number=None, who="anna"):
    revision = floor.desk.store.load(number) if number else floor.latest()
    return decide.approve(floor.desk, revision.id, who, revision.draft.summary.content)


def adjust(floor, who="anna", **typed):
    return decide.adjust(floor.desk, floor.latest().id, who, Adjustment.parse(**typed))


def state(floor):
    floor.tick(seconds=5)
    return next(entry.state for entry in overview(floor.desk).entries if entry.due.slot == SLOT)


def test_an_approved_bid_is_sent(held):
    assert state(held) == "held"
    approve(held)
    assert (state(held), held.events().last("sending").text) == ("accepted", "approved by anna")
    held.assert_one_correct_order()


def test_an_approval_is_refused_with_the_reason(held):
    def refused(reason, decide=lambda: approve(held)):
        with pytest.raises(DecisionError, match=reason):
            decide()

    refused("not the hash", lambda: decide.approve(held.desk, 1, "anna", "0" * 64))
    next(held.folder.glob("bids/*/*.json")).write_text("{}")
    refused("changed on disk")
    adjust(held, scale="0.5")
    next(held.folder.glob("bids/*/*r1.nordpool.json")).unlink()
    refused("superseded by revision 2", lambda: approve(held, 1))
    (replay,) = run_auction(held.desk, as_of=DUE)
    refused("a replay", lambda: approve(held, replay.revision.id))
    held.now = GATE
    refused("the gate closed at 2026-12-21 11:00 UTC")
    assert held.events().all("approved") == []


def test_a_file_changed_after_its_approval_is_not_sent(held):
    approve(held)
    next(held.folder.glob("bids/*/*.json")).write_text("{}")
    held.run_until(GATE, minutes=5)
    assert (held.exchange.orders, held.alert_kinds[1]) == ({}, "changed")


def test_a_bid_with_no_position_cannot_be_approved(floor):
    (outcome,) = run_auction(floor.start(transport="outbox").desk, "ida1")
    with pytest.raises(DecisionError, match="cannot be sent: the position is unknown"):
        approve(floor, outcome.revision.id)


def test_after_a_rejection_nothing_goes_unless_a_person_says_so(floor):
    floor.start().tick()
    floor.now += timedelta(days=1)
    next(run_auction(floor.desk))
    decide.reject(floor.desk, 2, "anna", "the pumps are down")
    floor.change_load(1.1)
    next(run_auction(floor.desk))
    floor.run_until(GATE + timedelta(days=1, minutes=5), minutes=5)
    assert len(floor.exchange.orders) == 1


@pytest.mark.parametrize("transport", ["exchange", "outbox"])
def test_a_sent_bid_is_withdrawn_and_can_be_reopened(floor, transport):
    floor.start(transport=transport).tick()
    with pytest.raises(DecisionError, match="withdraw it instead"):
        decide.reject(floor.desk, 1, "anna", "no")
    decide.withdraw(floor.desk, 1, "anna", "an outage")
    assert (state(floor), floor.live_orders) == ("withdrawn", [])
    assert decide.reopen(floor.desk, 1, "ben").id == 2
    assert state(floor) == "held"
    approve(floor)
    if transport == "exchange":
        assert state(floor) == "accepted"
        floor.assert_one_correct_order()
    else:
        assert state(floor) == "delivered"
        sent = [name.partition("22_")[2] for name in floor.outbox]
        assert sent == ["r1.nordpool.json", "r1.withdraw.txt", "r2.nordpool.json"]


def test_a_withdrawal_also_takes_back_a_send_that_got_no_answer(floor):
    floor.start().fail("lost-reply", "POST /curveorders")
    floor.tick()
    decide.withdraw(floor.desk, 1, "anna", "an outage")
    floor.run_until(GATE + timedelta(minutes=5), minutes=5)
    assert (len(floor.exchange.orders), floor.live_orders, floor.alerts) == (1, [], [])


def test_a_refused_bid_can_be_tried_again(floor):
    floor.start().fail("400", "POST /curveorders")
    assert state(floor) == "refused"
    decide.reopen(floor.desk, 1, "anna")
    approve(floor)
    assert state(floor) == "accepted"


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ({"scale": "0.5"}, lambda mw, price: pytest.approx(mw / 2, abs=Decimal("0.05"))),
        ({"cap_mw": "12.34"}, lambda mw, price: min(mw, Decimal("12.3"))),
        ({"blocks": "buy 2 at 4000\nBuy 3 MW @ 40"}, lambda mw, price: 2 + 3 * (price <= 40)),
        ({"blocks": "none"}, lambda mw, price: 0),
    ],
)
def test_an_adjustment_changes_its_periods_and_no_other(held, typed, expected):
    old = review_of(held.desk, 1).bid
    review = review_of(held.desk, adjust(held, periods="2-3, 96", **typed).id)
    assert [change.period.number for change in review.previous.changes] == [2, 3, 96]
    for price in PRICES:
        before, after = (cleared_mw(bid.ladders[95], price) for bid in (old, review.bid))
        assert after == expected(before, price)
    widths = [cleared_mw(review.bid.ladders[1], p) - cleared_mw(old.ladders[1], p) for p in PRICES]
    assert review.previous.largest.mw == min(widths)


@pytest.mark.parametrize(
    ("typed", "error", "reason"),
    [
        ({"blocks": "buy 1.25 at 40"}, BrokenRuleError, "period 1: .* not in lots"),
        ({"blocks": "buy 1 at 40; sell 1 at 30"}, BrokenRuleError, "both buy and sell"),
        ({"scale": "3"}, BrokenRuleError, "above max_load_mw"),
        ({"scale": "1"}, InvalidRequestError, "changes no block"),
        ({"scale": "nan"}, InvalidRequestError, "must be a number"),
        ({"scale": "0,8"}, InvalidRequestError, "like 0.8"),
        ({"scale": "2", "cap_mw": "1"}, InvalidRequestError, "exactly one"),
        ({"scale": "0.5", "periods": "90-97"}, InvalidRequestError, "from 1 to 96"),
        ({"blocks": ";"}, InvalidRequestError, 'write "none"'),
    ],
)
def test_a_wrong_adjustment_makes_no_revision(floor, typed, error, reason):
    floor.start(max_load_mw=50).tick()
    with pytest.raises(error, match=reason):
        adjust(floor, **typed)
    assert floor.latest().id == 1


def test_only_a_persons_refit_replaces_an_adjustment(floor):
    floor.start().now -= timedelta(hours=2)
    next(run_auction(floor.desk))
    adjusted = adjust(floor, scale="0.9")
    approve(floor)
    floor.change_load(1.1)
    floor.tick(DUE)
    assert next(run_auction(floor.desk)).revision == floor.latest() == adjusted
    assert floor.live_orders[0]["curves"] == json.loads(adjusted.draft.content)["curves"]
    assert decide.refit(floor.desk, floor.desk.schedule.due_bid(SLOT), "anna").draft.origin == "fit"


def test_a_portfolio_can_demand_a_second_pair_of_eyes(floor):
    floor.start(second_approver=True).tick()
    adjust(floor, "Anna", scale="0.9")
    adjust(floor, "ben", cap_mw="20")
    decide.reject(floor.desk, 3, "carl", "not yet")
    decide.reopen(floor.desk, 3, "carl")
    for who in "anna", "ben":
        with pytest.raises(DecisionError, match="someone else must approve"):
            approve(floor, who=who)
    approve(floor, who="carl")
    assert state(floor) == "accepted"


@pytest.mark.parametrize("second", ["approve", "reject", "adjust"])
def test_two_operators_at_once_give_one_outcome(floor, database_url, second):
    floor.start(f"[store]\nurl = '{database_url.replace('platform', 'store')}'", review="required")
    floor.tick()
    together, half = Barrier(2), Adjustment.parse(scale="0.5")
    actions = {
        "approve": lambda who: approve(floor, 1, who),
        "reject": lambda who: decide.reject(floor.desk, 1, who, "no"),
        "adjust": lambda who: decide.adjust(floor.desk, 1, who, half),
    }

    def act(action, who):
        together.wait()
        return actions[action](who)

    with ThreadPoolExecutor() as pool:
        first = "adjust" if second == "adjust" else "approve"
        errors = [
            job.exception() for job in [pool.submit(act, first, "a"), pool.submit(act, second, "b")]
        ]
    assert {type(error) for error in errors} == {type(None), DecisionError}
    assert len([event for event in floor.events() if event.actor]) == 1


@pytest.mark.parametrize(
    "change", ["UPDATE stepbid_events SET actor = 'x'", "DELETE FROM stepbid_events"]
)
def test_the_audit_trail_can_only_be_added_to(floor, database_url, change):
    url = database_url.replace("platform", "store")
    floor.start(f"[store]\nurl = '{url}'").tick()
    with pytest.raises(sa.exc.DBAPIError, match="can only be added to"):
        execute(url, change)


def test_the_greatest_cost_is_that_of_the_worst_price_of_each_period(held):
    revision = adjust(held, blocks="buy 1 at 100; buy 9 at 20; sell 2 at 300")
    assert greatest_cost(revision.draft.bid) == 24 * 10 * 20
    revision = adjust(held, blocks="sell 2 at -600; sell 30 at -50")
    assert greatest_cost(revision.draft.bid) == 24 * 32 * 50


def test_a_withdrawal_lapses_once_a_later_bid_is_in(floor):
    floor.start().tick()
    stop_submission(floor.desk, "anna", "")
    decide.withdraw(floor.desk, 1, "anna", "too much")
    adjust(floor, scale="0.5")
    approve(floor)
    resume_submission(floor.desk, "anna")
    floor.tick(minutes=1)
    adjust(floor, scale="0.9")
    floor.run_until(GATE, minutes=5)
    floor.assert_one_correct_order()
    states = [review_of(floor.desk, number).state for number in (1, 2, 3)]
    assert states == ["superseded", "accepted", "not sent"]


def test_a_withdrawal_still_goes_if_the_later_bid_is_refused(floor):
    floor.start().tick()
    decide.withdraw(floor.desk, 1, "anna", "too much")
    adjust(floor, scale="0.5")
    approve(floor)
    floor.fail("400", "PATCH")
    floor.tick(minutes=1)
    assert floor.live_orders == []


def test_no_fallback_overrules_an_adjustment(floor):
    floor.start().tick(DUE - timedelta(days=1))
    floor.start(review="required", at_deadline="fallback").tick(DUE)
    adjusted = adjust(floor, scale="0.1")
    floor.tick(GATE, minutes=-1)
    assert (floor.latest(), floor.alert_kinds[-1]) == (adjusted, "at-risk")
    approve(floor)
    assert state(floor) == "accepted"


@pytest.mark.parametrize("withdrawn", [True, False])
def test_an_approved_bid_that_never_gets_through_is_missed_whatever_came_before(floor, withdrawn):
    floor.start().tick()
    if withdrawn:
        decide.withdraw(floor.desk, 1, "anna", "too much")
        floor.tick(minutes=1)
    adjust(floor, scale="0.5")
    approve(floor)
    floor.fail("500", times=1000)
    floor.run_until(GATE - timedelta(minutes=5), minutes=1)
    assert overview(floor.desk).entries[0].needs_decision
    floor.tick(GATE)
    assert floor.alert_kinds == ["failing", "at-risk", "missed"]


def test_a_run_leaves_an_approval_that_is_on_its_way(held):
    approve(held)
    held.change_load(1.1)
    assert next(run_auction(held.desk)).revision.id == 1


def test_half_a_character_in_a_reason_can_still_be_shown(held):
    decide.reject(held.desk, 1, "anna", "cut \ud83d")
    assert held.events().last("rejected").text == "cut ?"


@pytest.mark.parametrize("blocks", ["buy 45 at 4000", "sell 35 at 100"])
def test_an_intraday_adjustment_keeps_the_position_within_the_loads_bounds(floor, blocks):
    floor.start(max_load_mw=50).tick()
    floor.now += timedelta(hours=3)
    number = next(run_auction(floor.desk, "ida1")).revision.id
    with pytest.raises(BrokenRuleError, match="a position of"):
        decide.adjust(floor.desk, number, "anna", Adjustment.parse(blocks=blocks))
