"""Formulas with the cation first: AlAs for AsAl. The old spelling stays among the keywords.

A job that was named after its formula follows it. Plans and spectra are respelled when read.
"""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

from bseplus.jobs.formula import formula_of
from bseplus_store.formulas import composition_key
from bseplus_store.search import fold

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    connection = op.get_bind()
    jobs, spectra, comparisons = (
        sa.Table(name, sa.MetaData(), autoload_with=connection, resolve_fks=False)
        for name in ("jobs", "spectra", "comparisons")
    )

    def respell(table: sa.Table, where: Any, formula: str, renamed: bool) -> None:
        rows = sa.select(table.c.id, table.c.name, table.c.keywords)
        for row in connection.execute(rows.where(where, table.c.formula != formula)).all():
            name = formula if renamed else row.name
            keywords = f"{fold(name)} {fold(formula)} {row.keywords}"
            values = {"name": name, "formula": formula, "keywords": keywords}
            connection.execute(table.update().where(table.c.id == row.id).values(values))

    for number in connection.scalars(sa.select(jobs.c.id)).all():
        own = jobs.c.id == number
        job = connection.execute(sa.select(jobs).where(own)).one()
        formula = formula_of(json.loads(job.plan_json)["crystal"]["symbols"])
        if formula == job.formula or composition_key(formula) != job.composition:
            continue
        renamed = job.name == job.formula and not json.loads(job.request_json).get("name")
        respell(jobs, own, formula, renamed)
        respell(spectra, spectra.c.job_id == number, formula, renamed)
        respell(comparisons, comparisons.c.formula == job.formula, formula, False)
        for column in ("plan_json", "result_json") if renamed else ():
            if text := getattr(job, column):
                named = json.dumps(json.loads(text) | {"name": formula}, ensure_ascii=False)
                connection.execute(jobs.update().where(own).values({column: named}))
