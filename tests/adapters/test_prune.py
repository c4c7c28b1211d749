"""The size of the store, and `stepbid prune`."""

import gzip
import re
import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from stepbid.adapters.reports.html import bid_report
from stepbid.adapters.store import migrations, tables
from stepbid.adapters.store.pruning import prune
from stepbid.adapters.wiring import Wiring
from stepbid.bidding.desk.bid import run_auction
from stepbid.bidding.errors import NotFoundError
from tests.desks import engine_for, execute, simulated, write_platform, write_settings

LONG_AGO = datetime(2025, 3, 10, 9, tzinfo=UTC)
HERE = Path(__file__).parent
OLD_STORES = {
    1: (HERE / "store_v1.sql").read_bytes,
    2: lambda: gzip.decompress((HERE / "store_v2.sql.gz").read_bytes()),
}


def everything(store):
    with store.transaction() as connection:
        every = tables.metadata.tables.items()
        return {name: connection.execute(sa.select(table)).all() for name, table in every}


def test_a_revision_takes_under_a_fifth_of_its_size_as_text(tmp_path):
    write_platform(f"sqlite:///{tmp_path}/platform.db", simulated(LONG_AGO, days=35, minutes=15))
    config, as_text = write_settings(tmp_path, {"model": "similar"}), 0
    with Wiring(config) as wiring:
        wiring.store.migrate()
        empty = (tmp_path / "stepbid.db").stat().st_size
    for days in range(4):
        with Wiring(config, lambda days=days: LONG_AGO - timedelta(days)) as wiring:
            draft = next(run_auction(wiring.desk)).revision.draft
        as_text += len(draft.model_dump_json()) + sum(map(len, draft.files.values()))
    assert (tmp_path / "stepbid.db").stat().st_size - empty < as_text / 5


def test_only_old_replays_and_plots_go(stepbid, tmp_path, database_url):
    write_platform(f"sqlite:///{tmp_path}/history.db", simulated(LONG_AGO))
    more = f"[store]\nurl = '{database_url}'"
    config = write_settings(tmp_path, {"model": "pooled"}, url="sqlite:///history.db", more=more)
    with Wiring(config, lambda: LONG_AGO) as wiring:
        bid, replay = (next(run_auction(wiring.desk, as_of=at)).revision for at in (None, LONG_AGO))
        before = everything(wiring.store)
        assert not any(map(any, prune(wiring.store, bid.draft.day, dry_run=False)))

        dry = stepbid("prune", "--dry-run")
        assert everything(wiring.store) == before
        assert re.findall(r"(\d) +\d\.\d\d", dry.out) == ["1", "1", "0"]
        assert stepbid("prune").out == dry.out

        with pytest.raises(NotFoundError):
            wiring.store.load(replay.id)
        left = wiring.store.load(bid.id)
        assert (left.draft.files, left.draft.periods) == (bid.draft.files, bid.draft.periods)
        assert (left.draft.weeks, left.draft.history.price) == (None, [])
        assert everything(wiring.store)["stepbid_events"] == before["stepbid_events"]
        assert b"Every block" in bid_report(left, left.draft.bid)
        assert next(run_auction(wiring.desk, as_of=LONG_AGO)).is_new
    assert stepbid("bids", "show", bid.id).code == 0


def test_the_history_that_new_bids_are_compared_with_cannot_be_pruned(stepbid):
    assert stepbid("prune", "--keep-days", 14).code == 2


@pytest.mark.parametrize("schema", OLD_STORES)
def test_an_earlier_store_migrates_whole_and_is_packed_without_loss(tmp_path, schema):
    with closing(sqlite3.connect(tmp_path / "stepbid.db")) as database:
        database.executescript(OLD_STORES[schema]().decode())
    url = f"sqlite:///{tmp_path}/stepbid.db"
    files = execute(url, "SELECT content FROM stepbid_files ORDER BY revision_id, position")
    events = execute(url, "SELECT * FROM stepbid_events")

    with Wiring(write_settings(tmp_path)) as wiring:
        revisions = [wiring.store.load(number) for number in (1, 2)]
        assert [(file,) for each in revisions for file in each.draft.files.values()] == files
        dry = prune(wiring.store, date(2020, 1, 1), dry_run=True)
        assert prune(wiring.store, date(2020, 1, 1), dry_run=False) == dry
        assert dry.packed.revisions == 2
        assert [wiring.store.load(number) for number in (1, 2)] == revisions
    assert execute(url, "SELECT * FROM stepbid_events") == events
    assert execute(url, "SELECT sum(length(record)) FROM stepbid_revisions") == [(0,)]


def test_a_postgresql_store_of_schema_2_migrates_whole(tmp_path, postgres_url):
    with closing(sqlite3.connect(tmp_path / "old.db")) as database:
        database.executescript(OLD_STORES[2]().decode())
    old, copied = sa.MetaData(), {}
    with (
        engine_for(f"sqlite:///{tmp_path}/old.db").connect() as source,
        engine_for(postgres_url).begin() as target,
    ):
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(Path(migrations.__file__).parent))
        command.upgrade(config, "2")
        old.reflect(source, only=lambda name, _: name != tables.VERSION_TABLE)
        for table in old.sorted_tables:
            copied[table.name] = source.execute(table.select()).mappings().all()
            target.execute(table.insert(), copied[table.name])

    def opened(url):
        with Wiring(write_settings(tmp_path, more=f"[store]\nurl = '{url}'")) as wiring:
            assert prune(wiring.store, date(2020, 1, 1), dry_run=False).packed.revisions == 2
            counts = {name: len(everything(wiring.store)[name]) for name in copied}
            return (
                counts,
                [wiring.store.load(n) for n in (1, 2)],
                wiring.store.events_since(date.min),
            )

    assert (found := opened(postgres_url)) == opened("sqlite:///old.db")
    assert found[0] == {name: len(rows) for name, rows in copied.items()}
