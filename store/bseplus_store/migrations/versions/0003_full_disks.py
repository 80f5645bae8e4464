"""Whether a worker is pausing because its disk is full."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column(
        "workers", sa.Column("disk_full", sa.Boolean, nullable=False, server_default=sa.false())
    )
