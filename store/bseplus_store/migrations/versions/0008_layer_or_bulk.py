"""Whether a job or a measurement is of a layer or of bulk.

A measurement whose material was given by name, such as "zinc oxide", also gains its formula.
"""

import json

import sqlalchemy as sa
from alembic import op

from bseplus.readers import Acquisition
from bseplus_store.experiments import dimensions_of
from bseplus_store.formulas import composition_key, find_formula

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    for name in ("jobs", "experiments"):
        op.add_column(name, sa.Column("dimensions", sa.Integer))
    connection = op.get_bind()
    jobs, measurements = (
        sa.Table(name, sa.MetaData(), autoload_with=connection, resolve_fks=False)
        for name in ("jobs", "experiments")
    )
    for number in connection.scalars(sa.select(jobs.c.id)).all():
        own = jobs.c.id == number
        plan = json.loads(connection.execute(sa.select(jobs.c.plan_json).where(own)).scalar_one())
        connection.execute(
            jobs.update().where(own).values(dimensions=plan["crystal"]["dimensions"])
        )
    for row in connection.execute(sa.select(measurements)).all():
        formula = find_formula(row.material) or row.formula
        values = {
            "dimensions": dimensions_of(
                row.material, Acquisition.model_construct(**row.acquisition)
            ),
            "formula": formula,
            "composition": composition_key(formula),
        }
        connection.execute(measurements.update().where(measurements.c.id == row.id).values(values))
