import gzip
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from stepbid.adapters.store import tables
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.bids.blocks import Block
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.desk.review import review_of
from stepbid.bidding.errors import StoreError
from stepbid.bidding.orders.events import Event
from tests.desks import engine_for, execute, simulated, write_platform, write_settings
from tests.floor import SLOT

NOW = datetime(2026, 12, 21, 9, tzinfo=UTC)


@pytest.fixture
def config(tmp_path, database_url):
    write_platform(f"sqlite:///{tmp_path}/history.db", simulated(NOW))
    more = f"[store]\nurl = '{database_url}'"
    return write_settings(tmp_path, {"model": "pooled"}, url="sqlite:///history.db", more=more)


def bid(config):
    with Wiring(config, lambda: NOW) as wiring:
        return next(run_auction(wiring.desk))


def load(config, revision_id=1):
    with Wiring(config) as wiring:
        return wiring.store.load(revision_id)


def test_a_revision_comes_back_whole_and_holds_no_url(config, database_url):
    assert bid(config).revision == load(config)
    assert "history.db" not in load(config).draft.model_dump_json()


def test_the_migrations_make_the_tables(config, database_url):
    bid(config)
    with engine_for(database_url).connect() as connection:
        context = MigrationContext.configure(
            connection, opts={"version_table": tables.VERSION_TABLE}
        )
        assert compare_metadata(context, tables.metadata) == []


def test_runs_that_race_on_an_empty_store_make_one_revision(config):
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(bid, [config] * 4))
    assert [(outcome.error, outcome.revision.id) for outcome in outcomes] == [(None, 1)] * 4
    assert sum(outcome.is_new for outcome in outcomes) == 1


def test_a_store_from_a_newer_release_is_refused(config, database_url):
    bid(config)
    execute(database_url, f"UPDATE {tables.VERSION_TABLE} SET version_num = '999'")
    assert "newer stepbid" in bid(config).error


def test_a_stored_file_that_was_altered_is_refused(config, database_url):
    bid(config)
    execute(database_url, "UPDATE stepbid_files SET content = substr(content, 2)")
    with pytest.raises(StoreError, match="do not match their hashes"):
        load(config)


def test_a_store_of_schema_1_still_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "stepbid.db")) as database:
        database.executescript((Path(__file__).parent / "store_v1.sql").read_text())
    settings = {"market": "omie", "transport": "outbox"}
    config = write_settings(
        tmp_path, settings, more='[transports.outbox]\ntype="outbox"\nfolder="o"'
    )
    with Wiring(config, lambda: NOW) as wiring:
        review = review_of(wiring.desk, 2)
    assert (review.entry.state, review.events.last("approved").actor) == ("delivered", "ben")
    assert review.previous.old.ladders[3] == (Block("buy", Decimal(4000), Decimal("12.5")),)
    assert review.revision.draft.files["blocks.csv"].endswith(b"buy,1,4000.00,10.0\n")


def test_recent_events_follow_another_instance_and_a_restored_backup(floor):
    ours, theirs = (floor.configure().desk.store for _ in range(2))

    def seen_after(*texts):
        for text in texts:
            theirs.append(SLOT, lambda *_, text=text: Event("failed", NOW, text=text))
        return "".join(event.text for event in ours.events_since(NOW.date())[SLOT])

    assert seen_after("a") == "a"
    with (
        closing(sqlite3.connect(floor.folder / "stepbid.db")) as store,
        closing(sqlite3.connect(":memory:")) as backup,
    ):
        store.backup(backup)
        assert seen_after("b", "c") == "abc"
        backup.backup(store)
    assert seen_after("d", "e") == "ade"


def test_a_store_of_schema_3_opens_whole_and_goes_on(floor):
    script = gzip.decompress((Path(__file__).parent / "store_v3.sql.gz").read_bytes()).decode()
    with closing(sqlite3.connect(floor.folder / "stepbid.db")) as database:
        database.executescript(script)
    floor.configure(transport=None, model="auto", auctions=["day-ahead"])
    store, first = floor.desk.store, date(2026, 12, 20)

    assert [store.load(number).draft.day.day for number in (1, 2, 3)] == [20, 21, 22]
    assert floor.events().live.revision == 3
    (result,) = store.day_totals(first, first, "pumps")
    assert (result.figures.bought_mwh, result.figures.used_mwh) == pytest.approx((444, 469.06))
    floor.now += timedelta(days=1)
    outcome = next(run_auction(floor.desk))
    assert outcome.revision.id == 4
    assert store.memory(outcome.due.slot)
