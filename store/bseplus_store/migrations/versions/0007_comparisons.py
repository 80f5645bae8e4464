"""Comparisons that are saved under a name."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    texts = ("name", "formula", "composition", "keywords", "submitter", "kind")
    op.create_table(
        "comparisons",
        sa.Column("id", sa.Integer, nullable=False),
        *(sa.Column(name, sa.Text, nullable=False) for name in texts),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("subject_id", sa.Integer),
        sa.Column("choices", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_comparisons"),
        sqlite_autoincrement=True,
    )
    for column in ("composition", "submitter", "created_at"):
        op.create_index(f"ix_comparisons_{column}", "comparisons", [column])
