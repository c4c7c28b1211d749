"""Revisions, their files, and the events that can only be added to."""

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "stepbid_revisions",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("portfolio", sa.String(100), nullable=False),
        sa.Column("auction", sa.String(20), nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("replay", sa.Boolean, nullable=False),
        sa.Column("sequence", sa.Integer, nullable=False),
        sa.Column("fingerprint", sa.String(64), nullable=False),
        sa.Column("record", sa.Text, nullable=False),
        sa.UniqueConstraint(
            "portfolio", "auction", "day", "replay", "sequence", name="stepbid_revisions_sequence"
        ),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "stepbid_files",
        sa.Column(
            "revision_id", sa.Integer, sa.ForeignKey("stepbid_revisions.id"), primary_key=True
        ),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("suffix", sa.String(50), nullable=False),
        sa.Column("sha256", sa.String(64), nullable=False),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "stepbid_events",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("portfolio", sa.String(100), nullable=False),
        sa.Column("auction", sa.String(20), nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("kind", sa.String(20), nullable=False),
        sa.Column("at", sa.String(32), nullable=False),
        sa.Column("until", sa.String(32)),
        sa.Column("revision_id", sa.Integer, sa.ForeignKey("stepbid_revisions.id")),
        sa.Column("actor", sa.String(200)),
        sa.Column("details", sa.Text, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_index("stepbid_events_by_day", "stepbid_events", ["day", "portfolio", "auction"])
    op.create_index("stepbid_events_by_portfolio", "stepbid_events", ["portfolio", "auction", "id"])
    _forbid_changes_to_events()


def _forbid_changes_to_events() -> None:
    refusal = "'stepbid_events can only be added to'"
    if op.get_bind().dialect.name == "sqlite":
        for change in "update", "delete":
            op.execute(
                f"CREATE TRIGGER stepbid_events_no_{change} BEFORE {change} ON stepbid_events "
                f"BEGIN SELECT RAISE(ABORT, {refusal}); END"
            )
        return
    op.execute(
        "CREATE OR REPLACE FUNCTION stepbid_refuse() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN RAISE EXCEPTION {refusal}; END $$"
    )
    op.execute(
        "CREATE TRIGGER stepbid_events_no_change BEFORE UPDATE OR DELETE OR TRUNCATE "
        "ON stepbid_events EXECUTE FUNCTION stepbid_refuse()"
    )
