"""The EPİAŞ client against its stand-in, on a simulated clock."""

import json
import tomllib
from datetime import timedelta

import pytest

from stepbid.adapters.practice.stand_in import problem
from stepbid.bidding.errors import NotTakenError, UnknownPositionError
from stepbid.config.settings import Settings
from tests.desks import settings_text
from tests.floor import SECRETS
from tests.other_sides import Epias, table


@pytest.fixture
def epias(floor):
    return Epias(floor).start()


def offer_for_a_trader(epias, kind):
    points = [{"price": price, "amount": 70} for price in (0, 3400)]
    offer = {"deliveryDay": "2026-12-22T00:00:00.000+0300", "regionCode": "TR1", "offerType": kind}
    hours = [{"startPeriod": 2, "duration": 3, "offerPrices": points}]
    return epias.stand_in.place(offer | {"offerDetails": hours}, "a trader")


def answer_with(epias, call, reply, times=100):
    answer, left = epias.stand_in.answer, iter(range(times))

    def answered(method, target, *rest):
        is_hit = call(target) if callable(call) else call in target
        return reply if is_hit and next(left, None) is not None else answer(method, target, *rest)

    epias.stand_in.answer = answered


def test_the_offer_is_the_file_and_ends_at_the_exchanges_cap(epias):
    epias.stand_in.cap = 4321.0
    epias.wait(0)
    (offer,) = epias.stand_in.book()
    (file,) = epias.floor.folder.glob("bids/*/*.epias.json")
    assert json.loads(file.read_bytes())["body"].items() <= offer.items()
    assert offer["offerDetails"][0]["offerPrices"][-1]["price"] == 4321
    assert epias.status == ("accepted", "version 1 is active")


@pytest.mark.parametrize("transport", ["it", "outbox"])
def test_nothing_is_sent_until_the_lot_is_confirmed(floor, transport):
    epias = Epias(floor)
    confirmed = epias.more.replace("lot =", "price_cap = 3400\nlot =")
    epias.more = confirmed.replace("lot = 0.1\n", "")
    epias.start(transport=transport, review="never").wait(1)
    assert (epias.holds(), floor.outbox, floor.alert_kinds) == ({}, [], ["held"])
    assert "under [markets.epias], set lot to" in epias.status.detail
    epias.more = confirmed
    epias.start().wait(1)
    assert epias.holds() or floor.outbox


def test_an_approved_file_in_another_lot_than_the_settings_is_not_sent(epias):
    epias.start(review="required").wait(0)
    epias.fail("500", on="POST /offer", times=1000)
    epias.adjust(scale="0.5")
    epias.wait(0)
    epias.stand_in.faults.clear()
    epias.more = epias.more.replace("lot = 0.1", "lot = 1")
    epias.start().wait(2)
    assert (epias.holds(), epias.status.state) == ({}, "held")
    assert "in lots of 0.1 MW" in epias.status.detail


def test_a_business_error_in_http_200_is_a_refusal_and_the_version_before_stands(epias):
    epias.wait(0)
    calls, epias.stand_in.most_lots = epias.record(), 350
    epias.adjust(scale="1.5")
    epias.wait(3)
    assert (epias.holds(), epias.floor.alert_kinds) == (epias.bids(1), ["refused"])
    assert "an amount is over the limit" in epias.status.detail
    assert sum("/create/" in name for name, _, _ in calls) == 1


@pytest.mark.parametrize("call", ["/create/", "/list/hourly", "/minmaxprice/"])
@pytest.mark.parametrize(
    "body",
    [
        {"resultType": "SYSTEMERROR", "resultCode": "9"},
        {"resultType": "SECURITYERROR", "resultCode": "7"},
        {"resultType": "SUCCESS", "resultCode": "0", "body": {}},
        [],
    ],
)
def test_any_other_bad_answer_in_http_200_is_tried_again(epias, call, body):
    answer_with(epias, call, (200, body), times=1)
    epias.wait(2)
    assert (epias.holds(), epias.floor.alerts) == (epias.bids(1), [])


def test_an_error_on_listing_is_not_taken_for_no_offer(epias):
    epias.wait(0)
    answer_with(epias, "/list/hourly", (200, {"resultType": "BUSINESSERROR", "resultCode": "1"}))
    epias.wait(8)
    assert (epias.status.state, epias.floor.alert_kinds) == ("accepted", ["unread"])


def test_one_login_serves_until_it_runs_out(epias):
    calls = epias.record()
    epias.wait(2)
    epias.floor.tick(minutes=45)
    assert [name for name, _, _ in calls].count("POST /cas/v1/tickets") == 2
    assert epias.floor.alerts == []


def test_a_login_that_has_run_out_is_renewed_whatever_the_error(epias):
    (api := epias.floor.desk.transports["it"]).check()
    (stale,) = epias.stand_in.tickets
    answer_with(epias, stale, problem(500, "it could not be found"))
    with pytest.raises(NotTakenError):
        api.check()
    api.check()


@pytest.mark.parametrize(
    ("call", "reply", "most_logins"),
    [
        (lambda path: path.endswith("tickets"), problem(401, f"not {SECRETS['NP_PASSWORD']}"), 1),
        ("/tickets/", problem(400, "that service is not known"), 1),
        ("/gop-servis/", (200, {"resultType": "SECURITYERROR", "resultCode": "7"}), 2),
    ],
)
def test_a_refused_login_is_alerted_at_once_and_not_tried_again(epias, call, reply, most_logins):
    answer_with(epias, call, reply)
    calls = epias.record()
    epias.wait(0)
    assert "It is not tried again" in epias.floor.alerts[0]["message"]
    epias.wait(5)
    assert [name for name, _, _ in calls].count("POST /cas/v1/tickets") == most_logins
    assert SECRETS["NP_PASSWORD"] not in json.dumps(epias.floor.alerts)


def test_a_missing_password_is_named_and_no_call_is_made(epias, monkeypatch):
    monkeypatch.delenv("NP_PASSWORD")
    calls = epias.record()
    epias.wait(1)
    assert calls == []
    assert "the variable NP_PASSWORD is not set" in epias.floor.alerts[0]["message"]


@pytest.mark.parametrize("where", ["/tickets/", "/gop-servis/"])
def test_a_ticket_that_a_server_echoes_reaches_no_record(epias, caplog, where):
    answer = epias.stand_in.answer

    def echo(method, target, credential, body):
        said = problem(500, f"{target} {credential}")
        return said if where in target else answer(method, target, credential, body)

    epias.stand_in.answer = echo
    with caplog.at_level("DEBUG"):
        epias.wait(0)
    said = f"{list(epias.floor.events())} {caplog.text}"
    assert "***" in said
    assert not any(ticket in said for ticket in epias.stand_in.tickets)


@pytest.mark.parametrize(
    ("kind", "other_volume", "is_placed"),
    [("HOURLY", "ignore", False), ("BLOCK", "hold", False), ("FLEXIBLE", "ignore", True)],
)
def test_someone_elses_offer_is_never_replaced(epias, kind, other_volume, is_placed):
    theirs = offer_for_a_trader(epias, kind)
    epias.start(other_volume=other_volume).wait(2)
    assert theirs in epias.stand_in.book()
    assert len(epias.stand_in.book()) == 1 + is_placed
    assert epias.floor.alert_kinds == ["conflict"] * (not is_placed)


def test_an_offer_that_is_deleted_at_the_exchange_is_alerted_and_left(epias):
    epias.wait(0)
    epias.stand_in.place(epias.stand_in.book()[0] | {"offerDetails": []}, "a trader")
    epias.wait(3)
    assert (epias.holds(), epias.floor.alert_kinds) == ({}, ["conflict"])


def test_results_count_once_final_and_are_in_mw(epias):
    epias.stand_in.price = lambda _, start: (30, 70)[start.hour % 2]
    epias.wait(0)
    offer_for_a_trader(epias, "BLOCK")
    draft, api = epias.floor.latest().draft, epias.floor.desk.transports["it"]
    asked = draft.bid.portfolio, draft.bid.auction, [], [draft.content]
    epias.floor.now = draft.bid.auction.gate + timedelta(minutes=70)
    with pytest.raises(UnknownPositionError, match="not final"):
        api.traded(*asked)
    epias.floor.now += timedelta(minutes=20)
    ours, others, prices = api.traded(*asked)
    assert list(prices.value) == [30, 70] * 12
    assert list(ours.value) == [epias.bids(1)[hour, (30, 70)[hour % 2]] for hour in range(24)]
    assert list(others.value) == [0, 7, 7, 7] + [0] * 20


TURKEY = {"market": "epias", "area": "TR1", "transport": "it"}
ERCOT = {"type": "ercot", "url": "https://x", "qse": "Q", "user_id": "u", "certificate_file": "c"}


@pytest.mark.parametrize(
    ("transport", "portfolios", "said"),
    [
        ({"type": "practice"}, [TURKEY, TURKEY | {"name": "b"}], "one order for a member in TR1"),
        ({"type": "practice"}, [TURKEY, {"name": "b", "transport": "it"}], "a table of its own"),
        ({"type": "practice"}, [TURKEY | {"market": "isone"}], "no orders for isone"),
        (ERCOT, [TURKEY], "no orders for epias"),
        (ERCOT, [TURKEY | {"market": "ercot", "qse": "R"}], "its qse is not R"),
    ],
)
def test_a_transport_that_cannot_serve_its_portfolios_is_a_mistake(transport, portfolios, said):
    text = settings_text(*portfolios, more=table("transports.it", **transport))
    with pytest.raises(ValueError, match=said):
        Settings.model_validate(tomllib.loads(text))


def test_results_are_ours_also_when_the_offer_is_no_longer_listed(epias):
    epias.stand_in.price = lambda *_: 30
    epias.wait(0)
    epias.floor.now += timedelta(days=3)
    answer_with(
        epias,
        "/offer/list/",
        (200, {"resultType": "SUCCESS", "resultCode": "0", "body": {"offers": []}}),
    )
    draft, api = epias.floor.latest().draft, epias.floor.desk.transports["it"]
    ours = api.traded(draft.bid.portfolio, draft.bid.auction, ["1"], [draft.content]).ours
    assert list(ours.value) == [epias.bids(1)[hour, 30] for hour in range(24)]
