"""A gateway can only be asked about one key at a time, and keeps the highest revision."""

from datetime import timedelta

import pytest

from stepbid.bidding.desk import decide
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.overview import overview
from tests.adapters.test_transports import Gateway


@pytest.fixture
def gateway(floor):
    gateway = Gateway(floor)
    floor.tick()
    return gateway


def wait(floor, minutes):
    floor.run_until(floor.now + timedelta(minutes=minutes), minutes=1)


def actions(gateway):
    return [(post["action"], post["revision"]) for post in gateway.posts]


def test_a_bid_that_it_drops_is_alerted(floor, gateway):
    gateway.status = "rejected"
    wait(floor, 11)
    assert (actions(gateway), floor.alert_kinds) == ([("submit", 1)], ["conflict"])


def test_one_that_cannot_be_asked_is_alerted_and_not_pestered(floor, gateway, monkeypatch):
    monkeypatch.setenv("GW_TOKEN", "")
    wait(floor, 40)
    assert floor.alert_kinds == ["unread"]
    assert len(floor.events().all("error")) < 10


def test_a_rejected_revision_that_lands_late_is_withdrawn_and_the_loss_is_alerted(floor, gateway):
    floor.change_load(1.1)
    next(run_auction(floor.desk))
    gateway.faults.append("lost-reply")
    floor.tick(seconds=1)
    late = gateway.posts.pop()
    decide.stop_submission(floor.desk, "anna", "a look")
    floor.tick(seconds=5)
    decide.reject(floor.desk, 2, "anna", "no")
    decide.resume_submission(floor.desk, "anna")
    gateway.posts.append(late)
    wait(floor, 3)
    assert actions(gateway) == [("submit", 1), ("submit", 2), ("withdraw", 2)]
    assert (floor.alert_kinds, overview(floor.desk).entries[0].overdue) == (["conflict"], True)


@pytest.mark.parametrize("is_the_same", [True, False])
def test_under_a_new_name_it_is_trusted_only_if_it_knows_the_order(floor, gateway, is_the_same):
    floor.config.write_text(
        floor.config.read_text().replace("gw]", "new]").replace('"gw"', '"new"')
    )
    gateway.posts = gateway.posts * is_the_same
    floor.open(floor.config)
    decide.withdraw(floor.desk, 1, "anna", "no")
    wait(floor, 7)
    assert (("withdraw", 1) in actions(gateway), floor.alert_kinds) == (
        is_the_same,
        ["failing"] * (not is_the_same),
    )
