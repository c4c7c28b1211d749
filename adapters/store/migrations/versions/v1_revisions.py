"""Revisions and their files."""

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
