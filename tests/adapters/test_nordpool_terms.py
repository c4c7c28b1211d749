"""What Nord Pool's own sources say of its auctions, orders and login."""

import json

import pytest

from stepbid.adapters.practice import calendar
from stepbid.adapters.practice.stand_in import ProblemError
from tests.trading_day import IDS


@pytest.fixture
def listed(day, monkeypatch):
    """Changes what the exchange says of every auction."""

    def change(edit):
        heading = day.exchange._heading
        monkeypatch.setattr(day.exchange, "_heading", lambda sale: edit(h := heading(sale)) or h)

    return change


def area_terms(**terms):
    return lambda heading: (
        [each["areas"][0].update(terms) for each in heading["portfolios"]] and None
    )


@pytest.mark.parametrize(("area", "product"), [("NO2", "NOR"), ("LT", "NOR"), ("PL", "CORE")])
def test_a_files_intraday_product_is_that_of_its_area(day, area, product):
    day.book(5)
    source = 'positions = { table = "positions", time = "ts", key = "who", value = "mw" }\n'
    day.start(source=source, area=area, transport="outbox", auctions=["ida2"]).bid("ida2")
    (file,) = (day.floor.folder / "outbox").iterdir()
    assert json.loads(file.read_bytes())["auctionId"] == f"{product}_IDA_2-20261221"


def test_of_two_regions_auctions_the_one_that_lists_the_area_is_taken(day, monkeypatch):
    monkeypatch.setitem(calendar._PRODUCTS, "NOR_IDA_1", calendar._PRODUCTS["PRACTICE_IDA_1"])
    auction, auctions = day.exchange.auction, day.exchange.auctions
    monkeypatch.setattr(day.exchange, "auctions", lambda *span: auctions(*span)[::-1])
    monkeypatch.setattr(
        day.exchange,
        "auction",
        lambda name: auction(name) | ({"contracts": []} if "NOR" in name else {}),
    )
    day.start().trade("day-ahead", "ida1")
    assert (len(day.orders("ida1")), day.alerts("ida1")) == (1, [])


@pytest.mark.parametrize("what", ["unlisted", "cancelled", "no trades"])
def test_an_auction_that_traded_nothing_blocks_no_later_one(day, monkeypatch, listed, what):
    day.start().trade("day-ahead")
    auctions, trades = day.exchange.auctions, day.exchange.trades
    if what == "unlisted":
        monkeypatch.setattr(
            day.exchange,
            "auctions",
            lambda *span: [a for a in auctions(*span) if a["id"] != IDS["ida1"]],
        )
    elif what == "cancelled":
        listed(lambda h: h.update(state="Cancelled") if h["id"] == IDS["ida1"] else None)
    else:
        monkeypatch.setattr(
            day.exchange, "trades", lambda n, *of: [] if n == IDS["ida1"] else trades(n, *of)
        )
    day.trade("ida1", "ida2")
    assert (len(day.orders("ida2")), day.alerts("ida2")) == (1, [])
    assert set(day.position().round()) == {10, 30}


@pytest.fixture
def block_order(day):
    answer = day.floor.server.answer
    block = {"orderId": "B1", "portfolio": "pumps", "areaCode": "TTG", "modifier": "a trader"}
    block["blocks"] = [{"name": "peak", "state": "Accepted", "price": 80}]

    def with_block(*call):
        status, body = answer(*call)
        return status, body | {"blockLists": [block]} if "blockLists" in body else body

    day.floor.server.answer = with_block
    return block


def test_a_block_order_is_someone_elses_order_until_a_person_says_to_bid_beside_it(
    day, block_order
):
    day.start().bid()
    assert (day.orders(), day.alerts()) == ([], ["conflict"])
    assert "block order B1 was placed at the exchange by a trader" in day.said()
    day.act("reopen")
    day.act("approve")
    assert len(day.orders()) == 1


def test_a_cancelled_block_order_is_no_conflict(day, block_order):
    block_order["blocks"][0]["state"] = "Cancelled"
    day.start().trade("day-ahead")
    assert (len(day.orders()), day.alerts()) == (1, [])


def test_an_area_that_trades_in_hours_gets_hourly_curves(day, listed):
    day.exchange.period_minutes = 60
    listed(area_terms(auctionTradingResolution=3600))
    day.start().trade("day-ahead", "ida1")
    for auction in "day-ahead", "ida1":
        ((order,), alerts) = day.orders(auction), day.alerts(auction)
        assert (len(order["curves"]), alerts) == (24, [])


def test_a_portfolio_that_may_only_be_read_is_held(day, listed):
    listed(lambda heading: [m.update(permission="READ") for m in heading["portfolios"]] and None)
    day.start(review="never").bid()
    assert (day.orders(), day.alerts()) == ([], ["held"])
    assert "may not write" in day.said()


@pytest.mark.parametrize(
    ("edit", "code", "said"),
    [
        (lambda heading: None, 0, "in periods of 15 minutes"),
        (lambda heading: heading.update(portfolios=[]), 1, 'no portfolio "pumps" in TTG'),
        (lambda h: [m.update(permission="READ") for m in h["portfolios"]] and None, 1, "not write"),
        (area_terms(auctionTradingResolution=3600), 0, "in periods of 60 minutes"),
        (area_terms(curveMaxVolumeLimit=0), 0, "a volume limit of 0"),
    ],
)
def test_check_reports_the_exchanges_terms(day, listed, stepbid, edit, code, said):
    listed(edit)
    day.floor.configure()
    result = stepbid("check", "--config", day.floor.config, "--as-of", day.floor.now.isoformat())
    assert (result.code, said in " ".join((result.out + result.err).split())) == (code, True)


def test_a_test_system_that_closes_at_two_is_found(day, monkeypatch):
    monkeypatch.setitem(calendar._PRODUCTS, "PRACTICE_DA", (1, 14, 0, -600, 4000))
    day.start().bid()
    assert (len(day.orders()), day.alerts()) == (1, [])
    day.trade("ida1")
    assert (len(day.orders()), len(day.orders("ida1"))) == (1, 1)


def test_a_volume_limit_of_0_is_a_note_and_no_hold(day, listed):
    listed(area_terms(curveMinVolumeLimit=0, curveMaxVolumeLimit=0))
    day.start().bid()
    assert (len(day.orders()), day.alerts()) == (1, [])
    assert "a volume limit of 0" in " ".join(day.revision()["notes"])


def test_a_wrong_password_is_tried_once_and_alerted_at_once(day, monkeypatch):
    def refuse(*_):
        raise ProblemError(400, "invalid_grant")

    calls = day.start(auctions=["day-ahead"]).count_calls()
    with monkeypatch.context() as patch:
        patch.setattr(day.floor.server, "_grant", refuse)
        day.bid()
        assert (day.alerts(), day.api.get("/api/bids").json()["ok"]) == (["held"], False)
        day.wait(30)
    assert (calls, day.orders()) == ({"POST /token": 1}, [])
    day.start().wait(6)
    assert len(day.orders()) == 1


@pytest.mark.parametrize("call", ["POST /token", "GET /auctions", "POST /curveorders"])
def test_a_forbidden_call_is_made_once_and_alerted_at_once(day, call):
    answer, calls = day.floor.server.answer, day.start().count_calls()
    day.floor.server.answer = lambda *c: (
        (403, {}) if " ".join(c[:2]).startswith(call) else answer(*c)
    )
    day.bid()
    assert "HTTP 403" in day.said()
    day.close()
    assert (calls[call], day.orders()) == (1, [])
