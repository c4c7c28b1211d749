"""Operators, faults and ticks in random order, judged by what the exchange ends up holding."""

import json
import random
from contextlib import suppress
from datetime import timedelta

import pytest

from stepbid.bidding.bids.adjusting import Adjustment
from stepbid.bidding.desk import decide
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.decide import resume_submission, stop_submission
from stepbid.bidding.errors import DecisionError, InvalidRequestError
from tests.floor import GATE

FAULTS = ["500", "lost-reply", "lost-request", "not-json"]
CALLS = ["POST /curveorders", "PATCH", "GET /auctions/PRACTICE_DA-20261221/orders"]


@pytest.mark.parametrize("seed", range(16))
def test_the_exchange_ends_with_what_was_last_decided(floor, seed):
    rng, decided = random.Random(seed), None
    desk = floor.start(review="required", max_steps=2).desk
    floor.tick()

    def approve(revision):
        nonlocal decided
        decide.approve(desk, revision.id, "anna", revision.draft.summary.content)
        decided = revision

    def withdraw(revision):
        nonlocal decided
        decide.withdraw(desk, revision.id, "anna", "no")
        decided = None

    def run(revision):
        floor.change_load(rng.uniform(0.9, 1.1))
        next(run_auction(desk))

    actions = [
        *[approve] * 3,
        withdraw,
        run,
        lambda r: decide.adjust(
            desk, r.id, "anna", Adjustment.parse(scale=f"0.{rng.randint(80, 99)}")
        ),
        lambda r: decide.reopen(desk, r.id, "anna"),
        lambda r: decide.reject(desk, r.id, "anna", "no"),
        lambda r: rng.choice([resume_submission, lambda *who: stop_submission(*who, "")])(
            desk, "anna"
        ),
        *[lambda r: floor.fail(rng.choice(FAULTS), rng.choice(CALLS))] * 2,
        *[lambda r: floor.tick(seconds=rng.choice([1, 20, 70]))] * 4,
    ]
    approved = []
    for _ in range(40):
        with suppress(DecisionError, InvalidRequestError):
            rng.choice(actions)(floor.latest())
        approved += [json.loads(decided.draft.content)["curves"]] if decided else []
        assert len(floor.live_orders) <= 1
        assert all(order["curves"] in approved for order in floor.live_orders)

    floor.server.faults.clear()
    resume_submission(desk, "anna")
    floor.run_until(GATE + timedelta(minutes=5), minutes=5)
    events = floor.events()
    assert "conflict" not in floor.alert_kinds
    if events.live:
        floor.assert_one_correct_order()
    else:
        assert floor.live_orders == []
    if decided is None:
        assert floor.live_orders == []
    elif decided.id == events.latest.revision:
        assert floor.live_orders[0]["curves"] == approved[-1]
    elif not floor.live_orders and not events.last(
        "rejected", "withdraw", after=events.last("approved").id
    ):
        assert "missed" in floor.alert_kinds
