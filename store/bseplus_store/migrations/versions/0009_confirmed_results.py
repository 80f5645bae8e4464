"""Which results of numerics 2 the later numerics would reproduce, so that they are not older.

Those are the ones whose job still resolves to the same plan, and that no correction supersedes.
"""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

from bseplus.planning.resolve import resolve
from bseplus.spectra.results import NUMERICS, Spectrum
from bseplus_store.hashing import plan_hash

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    for name in ("jobs", "spectra"):
        op.add_column(name, sa.Column("confirmed", sa.Integer, nullable=False, server_default="0"))
    connection = op.get_bind()
    jobs, spectra, bodies = (
        sa.Table(name, sa.MetaData(), autoload_with=connection, resolve_fks=False)
        for name in ("jobs", "spectra", "spectrum_bodies")
    )

    def confirm(table: sa.Table, number: int) -> None:
        connection.execute(table.update().where(table.c.id == number).values(confirmed=NUMERICS))

    for number in connection.scalars(sa.select(jobs.c.id).filter_by(numerics=2)).all():
        job = connection.execute(sa.select(jobs).filter_by(id=number)).one()
        if not _same_plan(job):
            continue
        whole = job.state not in ("queued", "running")  # a worker makes those afresh
        for own in connection.scalars(sa.select(spectra.c.id).filter_by(job_id=number)).all():
            data = connection.scalar(sa.select(bodies.c.data).filter_by(spectrum_id=own))
            if Spectrum.model_validate_json(data).superseded():
                whole = False
            else:
                confirm(spectra, own)
        if whole:
            confirm(jobs, number)


def _same_plan(job: Any) -> bool:
    try:
        return bool(plan_hash(resolve(json.loads(job.request_json))) == job.plan_hash)
    except ValueError:  # an InputError: the job is now refused
        return False
