"""Indexes for sorting spectra by name and by formula."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_index("ix_spectra_keywords_id", "spectra", ["keywords", "id"])
    op.create_index("ix_spectra_formula_id", "spectra", ["formula", "id"])
