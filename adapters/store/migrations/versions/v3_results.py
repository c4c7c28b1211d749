"""Results, and room for packed revisions.

No row is rewritten, so that a large store opens at once. `stepbid prune` packs the old ones.
"""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("stepbid_revisions", sa.Column("packed_record", sa.LargeBinary))
    op.add_column("stepbid_files", sa.Column("is_packed", sa.Boolean))
    op.create_table(
        "stepbid_plots",
        sa.Column(
            "revision_id", sa.Integer, sa.ForeignKey("stepbid_revisions.id"), primary_key=True
        ),
        sa.Column("packed", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "stepbid_results",
        sa.Column("portfolio", sa.String(100), primary_key=True),
        sa.Column("day", sa.Date, primary_key=True),
        sa.Column("totals", sa.Text, nullable=False),
        sa.Column("packed", sa.LargeBinary, nullable=False),
    )
    op.create_index("stepbid_results_by_day", "stepbid_results", ["day"])
