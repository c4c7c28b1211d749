"""What the models have learnt."""

import sqlalchemy as sa
from alembic import op

revision = "4"
down_revision = "3"


def upgrade() -> None:
    op.create_table(
        "stepbid_models",
        sa.Column("portfolio", sa.String(100), primary_key=True),
        sa.Column("auction", sa.String(20), primary_key=True),
        sa.Column("what", sa.String(100), primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_index("stepbid_models_by_day", "stepbid_models", ["day", "what"])
