import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime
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
from tests.desks import engine_for, execute, simulated, write_platform, write_settings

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
