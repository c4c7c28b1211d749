"""The schedule, the review rules and the alerts, on a simulated clock."""

import json
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from stepbid.bidding.bids.revisions import Slot
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.decide import resume_submission, stop_submission
from stepbid.bidding.desk.overview import overview
from stepbid.solver.fit import warm_up
from tests.desks import execute, simulated, write_platform
from tests.floor import DEADLINE, DUE, GATE, SLOT

DAY = timedelta(days=1)
ALL = ["day-ahead", "ida1", "ida2", "ida3"]
NEXT = SLOT._replace(day=date(2026, 12, 23))
STALE = {"max_data_age_hours": 1}


def stop_the_meter(floor, at):
    write_platform(floor.platform, floor.history[floor.history.time < at])


@pytest.mark.parametrize(
    ("day", "periods"), [(date(2026, 10, 25), 100), (date(2027, 3, 28), 92)], ids=str
)
def test_every_auction_gets_one_bid_through_a_clock_change(floor, day, periods):
    floor.now = start = datetime(day.year, day.month, day.day, 9, 5, tzinfo=UTC) - 2 * DAY
    write_platform(floor.platform, simulated(start + 6 * DAY, days=27))
    floor.start(auctions=ALL)
    floor.run_until(start + 4 * DAY, minutes=10)

    orders = pd.DataFrame(floor.exchange.orders.values())
    assert orders.auctionId.is_unique
    assert (set(orders.state), set(orders.version)) == ({"Accepted"}, {1})
    for n in -1, 0, 1:
        whole = periods if n == 0 else 96
        for auction, count in zip(ALL, (whole, whole, whole, 48), strict=True):
            events = floor.events(Slot("pumps", auction, day + n * DAY))
            order = floor.exchange.orders[events.live.data["reference"]]
            assert (len(events.all("drafted")), len(order["curves"])) == (1, count)
    assert [alert for alert in floor.alerts if alert["gate"] > start.isoformat()] == []


@pytest.mark.parametrize("gate", ["01:30:00", "02:30:00", "03:30:00"])
@pytest.mark.parametrize("change", [date(2026, 10, 25), date(2027, 3, 28)], ids=str)
def test_a_gate_in_the_night_is_bid_once_a_day_though_the_clock_changes(floor, change, gate):
    floor.now = datetime(change.year, change.month, change.day, tzinfo=UTC) - DAY / 8
    write_platform(floor.platform, simulated(floor.now + 3 * DAY, days=25))
    floor.start(f"[markets.nordpool]\ngate = {gate}", transport="outbox")
    floor.run_until(floor.now + 1.5 * DAY, minutes=10)
    assert [name.split("_")[2] for name in floor.outbox] == [str(change + n * DAY) for n in (1, 2)]


def test_the_solver_is_compiled_at_start_up_and_not_at_the_gate(floor):
    warm_up.cache_clear()
    floor.start().tick(hours=-5)
    assert (warm_up.cache_info().currsize, floor.kinds()) == (1, [])


def test_nothing_is_bid_before_it_is_due(floor):
    floor.start().tick(DUE, seconds=-1)
    assert floor.kinds() == []
    floor.tick(DUE)
    assert floor.kinds() == ["fitting", "drafted", "exported", "sending", "committed", "accepted"]
    floor.assert_one_correct_order()
    assert floor.alerts == []


@pytest.mark.parametrize("minutes", [5, 55, 59.5])
def test_a_late_start_catches_up(floor, minutes):
    floor.start().tick(DUE, minutes=minutes)
    floor.assert_one_correct_order()
    assert floor.latest().draft.origin == "fit"


def test_a_start_after_the_gate_records_the_miss_and_sends_nothing(floor):
    floor.start().run_until(DUE, minutes=1)
    floor.tick(GATE, minutes=5)
    floor.tick(minutes=5)
    assert (floor.kinds(), floor.alert_kinds, floor.exchange.orders) == (["missed"], ["missed"], {})


def test_the_misses_of_a_long_outage_are_recorded_on_recovery(floor):
    floor.start().tick()
    floor.start().tick(GATE + 2 * DAY, minutes=5)
    assert [alert["day"] for alert in floor.alerts] == ["2026-12-23", "2026-12-24"]


def test_an_early_bid_is_refitted_when_due_and_replaces_the_order(floor):
    floor.start().now = DUE - DAY
    list(run_auction(floor.desk, day=SLOT.day))
    floor.tick()
    floor.change_load(1.1)
    floor.tick(DUE)
    assert len(floor.events().all("accepted")) == 2
    orders = [o for o in floor.live_orders if o["auctionId"].endswith("1221")]
    assert [order["version"] for order in orders] == [2]


def test_a_new_revision_with_the_same_bid_is_not_sent_again(floor):
    floor.start().tick()
    floor.change_load(1.000001)
    (outcome,) = run_auction(floor.desk)
    floor.tick(minutes=1)
    assert (outcome.is_new, len(floor.events().all("sending"))) == (True, 1)


def test_with_no_transport_it_only_exports(floor):
    floor.start(transport=None).run_until(GATE + DAY / 24, minutes=10)
    assert (floor.kinds(), floor.alerts) == (["fitting", "drafted", "exported"], [])
    assert len(list(floor.folder.glob("bids/*/*"))) == 3


@pytest.mark.parametrize(
    ("review", "at_deadline", "warning", "at_once", "in_the_end", "alerts"),
    [
        ("on-warning", None, False, "fit", "fit", []),
        ("on-warning", None, True, None, "fallback", ["held", "fallback"]),
        ("on-warning", "send", True, None, "fit", ["held", "unreviewed"]),
        ("on-warning", "nothing", True, None, None, ["held", "at-risk", "missed"]),
        ("never", None, True, "fit", "fit", ["unreviewed"]),
        ("required", None, False, None, None, ["held", "at-risk", "missed"]),
        ("required", "send", False, None, "fit", ["held", "unreviewed"]),
        ("required", "fallback", False, None, "fallback", ["held", "fallback"]),
    ],
)
def test_what_happens_if_nobody_decides(
    floor, review, at_deadline, warning, at_once, in_the_end, alerts
):
    def live():
        events = floor.events(NEXT)
        return events.live and events.summary(events.live).origin

    floor.start().tick()
    if warning:
        stop_the_meter(floor, DUE)
    floor.start(review=review, at_deadline=at_deadline, **STALE).tick(DUE + DAY)
    floor.tick(DEADLINE + DAY, seconds=-1)
    assert live() == at_once
    floor.run_until(GATE + DAY + timedelta(minutes=2), minutes=1)
    assert (live(), floor.alert_kinds) == (in_the_end, alerts)
    assert len(floor.live_orders) == 1 + bool(in_the_end)


@pytest.mark.parametrize("policy", [{"review": "never"}, {"at_deadline": "send"}])
def test_a_bid_over_a_desk_limit_never_goes_by_itself(floor, policy):
    floor.start(max_daily_mwh=100, **policy).run_until(GATE, minutes=5)
    assert floor.exchange.orders == {}
    assert "max_daily_mwh" in floor.alerts[0]["message"]


def test_with_the_platform_down_the_fallback_is_a_like_days_bid_and_a_late_fit_replaces_it(floor):
    # Thursday's gate is for a Friday and Friday's for a Saturday. Sunday's is for a Monday.
    thursday = DUE - 4 * DAY
    floor.start().tick(thursday)
    floor.change_load(1.2)
    floor.tick(thursday + DAY)
    execute(floor.platform, "DROP TABLE loads")
    floor.now = DUE - DAY
    floor.run_until(DEADLINE - DAY, minutes=5)

    monday = SLOT._replace(day=date(2026, 12, 21))
    fallback, friday = floor.latest(monday).draft, floor.desk.store.load(1).draft
    assert fallback.label == "fallback: the curves of 2026-12-18, revision 1"
    assert [p.blocks for p in fallback.periods] == [p.blocks for p in friday.periods]
    assert floor.alert_kinds == ["missed", "failed", "fallback"]

    floor.change_load(1)
    floor.run_until(GATE - DAY, minutes=1)
    order = floor.exchange.orders[floor.events(monday).live.data["reference"]]
    assert (floor.latest(monday).draft.origin, order["version"]) == ("fit", 2)
    assert order["curves"] == json.loads(floor.latest(monday).draft.content)["curves"]


@pytest.mark.parametrize("day", [date(2026, 10, 25), date(2027, 3, 28), date(2027, 3, 29)], ids=str)
def test_a_fallback_keeps_to_the_clock_when_it_changes(floor, day):
    due = datetime(day.year, day.month, day.day, 11) - DAY  # noqa: DTZ001
    due = pd.Timestamp(due, tz="Europe/Berlin").tz_convert(UTC).to_pydatetime()
    history = simulated(due, days=25)
    history["load"] = 10 + history.time.dt.tz_convert("Europe/Berlin").dt.hour
    write_platform(floor.platform, history)
    floor.start(model="flat").tick(due - DAY, minutes=0 if day.day != 29 else 60)
    execute(floor.platform, "DROP TABLE loads")
    floor.tick(due)
    floor.tick(minutes=51)

    draft = floor.latest(SLOT._replace(day=day)).draft
    hours = [pd.Timestamp(p.start).tz_convert("Europe/Berlin").hour for p in draft.periods]
    # The day after spring's has a 02:00 that the day before lacked.
    expected = [11 if (day.day, hour) == (29, 2) else 10 + hour for hour in hours]
    assert [period.blocks[0].quantity_mw for period in draft.periods] == expected
    assert (draft.origin, len(floor.live_orders)) == ("fallback", 2)


def test_with_no_fit_and_no_earlier_bid_nothing_is_sent(floor):
    execute(floor.platform, "DROP TABLE loads")
    floor.start().run_until(GATE + DAY / 24, minutes=2)
    assert floor.alert_kinds == ["failed", "failed", "at-risk", "missed"]
    assert "no good bid" in floor.alerts[1]["message"]


def test_a_stale_hold_passes_when_the_data_comes(floor):
    stop_the_meter(floor, DUE - DAY)
    floor.start(**STALE).tick()
    assert list(floor.latest().draft.holds) == ["stale"]
    floor.change_load(1)
    floor.tick(minutes=5)
    floor.assert_one_correct_order()


@pytest.mark.parametrize(
    ("factor", "holds"), [(1.3, []), (3, ["jump"]), (0.001, ["empty", "jump"])]
)
def test_a_bid_far_from_the_last_is_held(floor, factor, holds):
    floor.start().tick()
    floor.change_load(factor)
    floor.tick(DUE + DAY)
    assert sorted(floor.latest(NEXT).draft.holds) == holds


@pytest.mark.parametrize(("stuck_at", "often", "holds"), [(7, False, ["frozen"]), (0, True, [])])
def test_a_stuck_meter_is_held_but_pumps_that_are_often_off_are_not(floor, stuck_at, often, holds):
    history = floor.history
    off = (history.time >= DUE - DAY) | (often & (history.time.dt.day % 4 == 0))
    history.loc[off, "load"] = stuck_at
    write_platform(floor.platform, history)
    floor.start().tick()
    assert list(floor.latest().draft.holds) == holds


def test_one_switch_stops_all_submission(floor):
    stop_submission(floor.start().desk, "anna", "a drill")
    floor.run_until(DEADLINE, minutes=10)
    assert (floor.exchange.orders, floor.alert_kinds) == ({}, ["at-risk"])
    assert overview(floor.desk).entries[0].state == "stopped"
    resume_submission(floor.desk, "anna")
    floor.tick(minutes=1)
    floor.assert_one_correct_order()


def test_a_file_changed_on_disk_is_not_sent(floor):
    stop_submission(floor.start().desk, "anna", "")
    floor.tick()
    next(floor.folder.glob("bids/*/*.json")).write_text("{}")
    resume_submission(floor.desk, "anna")
    floor.tick(minutes=1)
    assert (floor.exchange.orders, floor.alert_kinds) == ({}, ["changed"])
    next(floor.folder.glob("bids/*/*.json")).unlink()
    floor.tick(minutes=1)
    assert floor.live_orders[0]["curves"] == json.loads(floor.latest().draft.content)["curves"]


def test_an_alert_waits_for_the_webhook_and_then_goes_once(floor):
    floor.hook_status = 500
    floor.start(review="required").tick()
    floor.tick(hours=5)
    floor.hook_status = 200
    floor.tick(hours=5)
    floor.tick(minutes=1)
    assert floor.alert_kinds == ["missed"]


def test_a_bid_is_overdue_though_nothing_is_running(floor):
    def overdue(minutes):
        floor.now = DUE + timedelta(minutes=minutes)
        return [entry.due.slot for entry in overview(floor.desk).entries if entry.overdue]

    floor.start()
    assert [overdue(minutes) for minutes in (-1, 4, 6, 65)] == [[], [], [SLOT], [SLOT]]
    floor.tick(DUE)
    assert overdue(65) == []


def test_a_retry_replaces_a_held_revision_only_if_it_cures_something(floor):
    write_platform(floor.platform, floor.history[floor.history.index % 3 > 0])
    floor.start().run_until(DUE + timedelta(minutes=20), minutes=1)
    floor.history["load"] *= 1.1
    write_platform(floor.platform, floor.history[floor.history.index % 3 > 0])
    floor.tick(minutes=6)
    assert (floor.latest().id, list(floor.latest().draft.holds)) == (1, ["thin"])
    floor.change_load(1)
    floor.tick(minutes=6)
    floor.assert_one_correct_order()


def test_a_bid_that_went_with_a_warning_is_no_fallback(floor):
    stop_the_meter(floor, DUE - DAY)
    floor.start(review="never", **STALE).tick()
    execute(floor.platform, "DROP TABLE loads")
    floor.tick(DUE + DAY)
    floor.tick(DEADLINE + DAY)
    assert floor.events(NEXT).latest is None


def test_the_exchanges_earlier_gate_moves_the_deadline(floor):
    later = "[markets.nordpool]\ngate = 12:30:00"
    floor.start(later, review="required", at_deadline="send").run_until(GATE, minutes=5)
    floor.assert_one_correct_order()
    assert "11:00 UTC" in floor.alerts[0]["message"]


def test_a_bid_for_a_distant_day_waits_for_a_person(floor):
    (outcome,) = run_auction(floor.start(review="never").desk, day=date(2027, 12, 22))
    floor.tick(seconds=-1)
    assert (list(outcome.revision.draft.holds), floor.exchange.orders) == (["early"], {})


def test_going_live_makes_no_misses_of_the_days_before(floor):
    floor.start(transport=None).run_until(GATE + DAY, hours=0.5)
    floor.start(auctions=ALL).tick(minutes=5)
    assert [(alert["auction"], alert["day"]) for alert in floor.alerts] == [("ida3", "2026-12-22")]


def test_a_failure_by_hand_does_not_silence_the_scheduled_one(floor):
    execute(floor.platform, "DROP TABLE loads")
    floor.start().now -= timedelta(hours=2)
    list(run_auction(floor.desk))
    floor.tick()
    floor.tick(DUE)
    assert floor.alert_kinds == ["failed", "failed"]


def test_with_the_webhook_down_each_alert_is_logged_once(floor, caplog):
    floor.hook_status = 500
    floor.start(review="required").run_until(GATE + timedelta(minutes=20), minutes=5)
    logged = [each.stepbid["alert"] for each in caplog.records if each.name == "stepbid.alerts"]
    assert logged == ["held", "at-risk", "missed"]
    assert "watch: the webhook: HTTP 500" in caplog.text
