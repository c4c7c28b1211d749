"""What becomes of a bid at ERCOT's stand-in, from its first set to its awards."""

import re
from datetime import timedelta
from itertools import count

import pytest

from stepbid.adapters.formats.ercot import id_prefix
from stepbid.bidding.desk import decide
from stepbid.bidding.errors import (
    UnknownPositionError,
)
from tests.desks import execute
from tests.ercot_calls import FIRST, SECOND, rewrite, traded
from tests.other_sides import table


def bid_for_a_trader(ercot, bid_id="T1"):
    hours = {"2026-12-22T06:00:00+00:00": ["7.0", "5000.00"]}
    ercot.book.submit({"mRID": f"QPRACTICE.20261222.EB.DE.{bid_id}", "hours": hours})


def test_submitted_is_followed_to_its_verdict_and_sent_once(ercot):
    calls, ercot.book.validation_seconds = ercot.record(), 150
    ercot.wait(2)
    assert (ercot.status.state, ercot.holds()) == ("pending", {})
    ercot.wait(2)
    assert (ercot.status.state, ercot.holds()) == ("accepted", ercot.bids(1))
    assert [name for name, _, _ in calls].count("create BidSet") == 1
    assert ercot.floor.alerts == []


@pytest.mark.parametrize(("status", "state"), [("PENDING", "accepted"), ("SUBMITTED", "pending")])
def test_a_listed_bid_counts_by_its_status(ercot, status, state):
    rewrite(ercot, reply=lambda reply: reply.replace(b"ACCEPTED", status.encode()))
    ercot.reach(ercot.stand_in, ercot_certificate_file=None).start().wait(7)
    assert ercot.status.state == state
    assert ercot.floor.kinds().count("committed") == 1


@pytest.mark.parametrize(("seconds", "alerts"), [(100, []), (400, ["at-risk"])])
def test_a_bid_sent_after_the_deadline_is_at_risk_only_if_its_verdict_is_slow(
    ercot, seconds, alerts
):
    ercot.book.validation_seconds = seconds
    ercot.floor.now += timedelta(minutes=51)
    ercot.wait(8)
    assert (ercot.status.state, ercot.floor.alert_kinds) == ("accepted", alerts)


def refuse_the_larger_block(ercot, when):
    if when == "at once":
        submit = ercot.book.submit
        is_large = lambda bid: any(float(mw) > 25 for mw, _ in bid["hours"].values())  # noqa: E731
        ercot.book.submit = lambda bid: "it is over the credit" if is_large(bid) else submit(bid)
    ercot.book.most_mw, ercot.book.validation_seconds = 25, 90 * (when != "in a moment")


@pytest.mark.parametrize("when", ["at once", "in a moment", "later"])
def test_a_first_set_that_is_taken_in_part_is_cancelled(ercot, when):
    refuse_the_larger_block(ercot, when)
    ercot.floor.change_load(1.5)
    ercot.wait(5)
    assert [bid["error"] for _, bid in ercot.book.notices if bid["mRID"] == FIRST] == [None]
    assert (ercot.holds(), ercot.status.state) == ({}, "refused")
    assert ercot.floor.alert_kinds == ["refused"]
    assert re.search("PUM102909-02: .*over the credit", ercot.floor.alerts[0]["message"])


@pytest.mark.parametrize("when", ["at once", "in a moment", "later"])
def test_a_replacement_that_is_taken_in_part_gives_way_to_the_one_before(ercot, when):
    ercot.wait(0)
    refuse_the_larger_block(ercot, when)
    ercot.adjust(scale="1.5")
    ercot.wait(6)
    assert ercot.holds() == ercot.bids(1)
    assert ercot.status.detail.endswith("Revision 1 stands.")
    assert ercot.floor.alert_kinds == ["refused"]


def test_a_mix_that_a_stop_keeps_live_is_alerted_and_is_a_miss(ercot):
    ercot.wait(0)
    refuse_the_larger_block(ercot, "later")
    ercot.adjust(scale="1.5")
    ercot.wait(0)
    decide.stop_submission(ercot.floor.desk, "anna", "a drill")
    ercot.wait(3)
    assert ercot.holds() not in (ercot.bids(1), ercot.bids(2))
    assert ercot.floor.alert_kinds == ["refused", "unwanted"]
    ercot.floor.tick(hours=1)
    assert ercot.status.state == "missed"
    assert "no revision whole" in ercot.floor.alerts[-1]["message"]


def test_a_set_that_is_refused_whole_leaves_the_one_before_untouched(ercot):
    ercot.wait(0)
    ercot.book.is_open = lambda day: False
    ercot.adjust(scale="1.5")
    ercot.wait(2)
    assert (ercot.holds(), ercot.floor.alert_kinds) == (ercot.bids(1), ["refused"])
    assert "BAD BIDSET" in ercot.status.detail
    assert ercot.floor.kinds().count("committed") == 2


def test_a_revision_with_no_block_cancels_all_and_is_accepted(ercot):
    ercot.wait(0)
    ercot.adjust(cap_mw="0")
    ercot.wait(3)
    assert (ercot.holds(), ercot.status.state, ercot.floor.alerts) == ({}, "accepted", [])


def test_a_create_that_is_lost_after_its_cancel_is_sent_again(ercot):
    ercot.wait(0)
    ercot.fail("lost-request")
    ercot.adjust(cap_mw="5")
    ercot.wait(2)
    assert (ercot.holds(), ercot.floor.alerts) == (ercot.bids(2), [])


def test_a_block_that_ercot_cancels_is_a_conflict_and_the_rest_stays(ercot):
    ercot.wait(0)
    ercot.book.drop(SECOND, "The credit is used up")
    ercot.wait(2)
    bid_for_a_trader(ercot)  # so that it looks again
    ercot.wait(2)
    assert (FIRST in ercot.book.live, SECOND in ercot.book.live) == (True, False)
    assert ercot.floor.alert_kinds == ["conflict"]
    assert "still live; PUM102909-02: The credit is used up" in ercot.floor.alerts[0]["message"]
    ercot.reopen()
    ercot.wait(1)
    assert ercot.holds() == ercot.bids(2)


def test_a_block_that_a_trader_changed_is_left_alone(ercot):
    ercot.wait(0)
    bid_for_a_trader(ercot, "PUM102909-01")
    changed = ercot.holds()
    ercot.adjust(scale="0.5")
    ercot.wait(2)
    assert (ercot.holds(), ercot.floor.alert_kinds) == (changed, ["conflict"])


@pytest.mark.parametrize(
    ("bid_id", "other_volume", "alerts"),
    [
        ("T1", "hold", ["conflict"]),
        ("T1", "ignore", []),
        ("FAN0A1B2C-01", "hold", []),
        ("20261222-01", "hold", ["conflict"]),
        ("DA261222-01", "hold", ["conflict"]),
    ],
)
def test_other_bids_at_the_settlement_point(ercot, bid_id, other_volume, alerts):
    bid_for_a_trader(ercot, bid_id)
    ercot.start(other_volume=other_volume).wait(2)
    assert (ercot.holds(), ercot.floor.alert_kinds) == ({} if alerts else ercot.bids(1), alerts)
    assert any(mrid.endswith(bid_id) for mrid in ercot.book.live)


def test_a_portfolio_in_the_settings_is_no_stranger_though_its_id_reads_as_a_date(ercot):
    name = next(name for n in count() if id_prefix(name := f"fans{n}")[3:9].isdecimal())
    bid_for_a_trader(ercot, f"{id_prefix(name)}01")
    fans = {"name": name, "source": "platform", "node": "DE", "meters": ["fans"], "market": "ercot"}
    ercot.more += table("[portfolios]", **fans)
    ercot.start().wait(2)
    assert (ercot.holds(), "conflict" in ercot.floor.alert_kinds) == (ercot.bids(1), False)


def test_a_new_settlement_point_leaves_nothing_at_the_old(ercot):
    ercot.wait(0)
    execute(ercot.floor.platform, "UPDATE prices SET node = 'WEST'")
    ercot.start(node="WEST").wait(2)
    assert {mrid.split(".")[3] for mrid in ercot.book.live} == {"WEST"}


def test_awards_are_what_our_blocks_buy_at_each_hours_price(ercot):
    ercot.book.price = lambda _, start: (30, 70)[start.hour % 2]
    ercot.wait(0)
    bid_for_a_trader(ercot)
    with pytest.raises(UnknownPositionError, match="no awards"):
        traded(ercot)
    ercot.floor.now += timedelta(hours=5)
    ours, others, _ = traded(ercot)
    assert list(ours.value) == [ercot.bids(1)[hour, (30, 70)[hour % 2]] for hour in range(24)]
    assert list(others.value) == [7] + [0] * 23
