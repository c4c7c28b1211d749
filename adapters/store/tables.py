"""The store's tables. Every change needs a migration, and a test holds the two together."""

import sqlalchemy as sa

VERSION_TABLE = "stepbid_schema_version"  # the host may keep an `alembic_version` of its own
metadata = sa.MetaData()

revisions = sa.Table(
    "stepbid_revisions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("portfolio", sa.String(100), nullable=False),
    sa.Column("auction", sa.String(20), nullable=False),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("replay", sa.Boolean, nullable=False),
    sa.Column("sequence", sa.Integer, nullable=False),
    sa.Column("fingerprint", sa.String(64), nullable=False),
    sa.Column("record", sa.Text, nullable=False),  # empty once it is packed
    sa.Column("packed_record", sa.LargeBinary),
    sa.UniqueConstraint(
        "portfolio", "auction", "day", "replay", "sequence", name="stepbid_revisions_sequence"
    ),
    sqlite_autoincrement=True,
)

files = sa.Table(
    "stepbid_files",
    metadata,
    sa.Column("revision_id", sa.ForeignKey(revisions.c.id), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("suffix", sa.String(50), nullable=False),
    sa.Column("sha256", sa.String(64), nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.Column("is_packed", sa.Boolean),  # the hash is always that of the file itself
)

plots = sa.Table(
    "stepbid_plots",
    metadata,
    sa.Column("revision_id", sa.ForeignKey(revisions.c.id), primary_key=True),
    sa.Column("packed", sa.LargeBinary, nullable=False),
)

events = sa.Table(
    "stepbid_events",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("portfolio", sa.String(100), nullable=False),
    sa.Column("auction", sa.String(20), nullable=False),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("kind", sa.String(20), nullable=False),
    sa.Column("at", sa.String(32), nullable=False),  # ISO 8601 in UTC, alike in every database
    sa.Column("until", sa.String(32)),
    sa.Column("revision_id", sa.ForeignKey(revisions.c.id)),
    sa.Column("actor", sa.String(200)),
    sa.Column("details", sa.Text, nullable=False),
    sa.Index("stepbid_events_by_day", "day", "portfolio", "auction"),
    sa.Index("stepbid_events_by_portfolio", "portfolio", "auction", "id"),
    sqlite_autoincrement=True,
)

history = sa.Table(
    "stepbid_history",
    metadata,
    sa.Column("series", sa.String(20), primary_key=True),
    sa.Column("key", sa.String(100), primary_key=True),
    sa.Column("start", sa.BigInteger, primary_key=True),  # seconds since 1970
    sa.Column("end", sa.BigInteger, nullable=False),
    sa.Column("value", sa.Double, nullable=False),  # MW, or per MWh
    sqlite_with_rowid=False,
)

results = sa.Table(
    "stepbid_results",
    metadata,
    sa.Column("portfolio", sa.String(100), primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("totals", sa.Text, nullable=False),
    sa.Column("packed", sa.LargeBinary, nullable=False),
    sa.Index("stepbid_results_by_day", "day"),
)

models = sa.Table(
    "stepbid_models",
    metadata,
    sa.Column("portfolio", sa.String(100), primary_key=True),
    sa.Column("auction", sa.String(20), primary_key=True),
    sa.Column("what", sa.String(100), primary_key=True),
    sa.Column("day", sa.Integer, primary_key=True),  # since 1970
    sa.Column("content", sa.LargeBinary, nullable=False),
    sa.Index("stepbid_models_by_day", "day", "what"),
)
