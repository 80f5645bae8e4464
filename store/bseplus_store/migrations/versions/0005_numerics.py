"""The numerics of each job and spectrum. All that is stored so far has the first."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table in ("jobs", "spectra"):
        op.add_column(table, sa.Column("numerics", sa.Integer, nullable=False, server_default="1"))
