"""A store of schema 2, written by release 0.1.0 a minute after its order was accepted.

Revision 1 is live. Revision 2 is an operator's cap on periods 1 to 4, which awaits approval.
"""

import gzip
import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest


@pytest.fixture
def upgraded(day):
    script = gzip.decompress((Path(__file__).parent / "store_v2.sql.gz").read_bytes()).decode()
    with closing(sqlite3.connect(day.floor.folder / "stepbid.db")) as database:
        database.executescript(script)
        file = database.execute(
            "SELECT content FROM stepbid_files WHERE revision_id = 1 AND position = 0"
        ).fetchone()[0]
        answer = database.execute("SELECT details FROM stepbid_events WHERE kind = 'accepted'")
        number = json.loads(answer.fetchone()[0])["reference"]
    order = day.exchange.place(json.loads(file), "robot")
    day.exchange.orders[number] = day.exchange.orders.pop(order["orderId"]) | {"orderId": number}
    day.floor.now += timedelta(minutes=5)
    day.settings = {"history_days": 7, "max_steps": 1, "auctions": ["day-ahead", "ida1"]}
    return day


def test_it_opens_whole(upgraded):
    seen = upgraded.start().revision()
    assert seen["label"] == "revision 1 with periods 1-4 capped at 5 MW (a pump is out)"
    assert (seen["bid"]["live_revision"], seen["periods"][3]["blocks"][0]["quantity_mw"]) == (
        1,
        "5.0",
    )
    assert [upgraded.api.get(path).status_code for path in ("/", "/revisions/1")] == [200, 200]
    span = datetime(2026, 12, 1, tzinfo=UTC), datetime(2026, 12, 2, tzinfo=UTC)
    imported = upgraded.floor.desk.sources["imported"].prices("old", *span)
    assert imported.value.tolist() == list(range(24))


def test_its_live_order_is_left_as_it_is(upgraded):
    before = upgraded.orders()
    upgraded.start().close()
    assert (upgraded.orders(), upgraded.shown()["state"]) == (before, "accepted")
    assert upgraded.alerts() == ["held"]


def test_its_live_order_is_replaced_by_the_revision_that_waited(upgraded):
    upgraded.start().act("approve")
    (order,) = upgraded.orders()
    assert (order["version"], order["curves"][0]["curvePoints"][0]["volume"]) == (2, 5)


def test_its_live_order_is_withdrawn_at_the_address_that_it_went_to(upgraded):
    upgraded.start(area="AMP").act("withdraw")
    assert (upgraded.orders(), upgraded.shown()["state"]) == ([], "withdrawn")


def test_its_live_order_is_watched(upgraded):
    upgraded.start().wait(2)
    upgraded.exchange.change(upgraded.orders()[0]["orderId"], {"curves": []}, "the exchange")
    upgraded.wait(2)
    assert upgraded.alerts()[-1] == "conflict"


def test_its_trades_count_and_its_adjustment_binds_the_day(upgraded):
    upgraded.start().trade("ida1")
    seen = upgraded.revision("ida1")
    assert (upgraded.orders("ida1"), list(seen["holds"])) == ([], ["decision"])
    assert [period["position_mw"] for period in seen["periods"]] == upgraded.position().tolist()
