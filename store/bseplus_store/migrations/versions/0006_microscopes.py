"""Apertures and samples of spectra; beam data and steps of measurements.

A stored measurement keeps its points and its q, and gains the beam data that its file states.
"""

import logging

import sqlalchemy as sa
from alembic import op

from bseplus.readers import read_measurement
from bseplus_store.nearness import radius

revision = "0006"
down_revision = "0005"

_LARGEST_FILE = 20_000_000  # bytes; reading larger ones again would hold up the start
_log = logging.getLogger(__name__)


def upgrade() -> None:
    op.add_column("spectra", sa.Column("layers", sa.Integer, nullable=False, server_default="1"))
    for name in ("thickness_nm", "beam_kev", "collection_mrad"):
        op.add_column("spectra", sa.Column(name, sa.Double))
    for table, name, kind, default in (
        ("spectra", "q_radius", sa.Double(), "0"),
        ("experiments", "q_radius", sa.Double(), "0"),
        ("experiments", "q_stated", sa.Boolean(), sa.true()),
        ("experiments", "acquisition", sa.JSON(), "{}"),
        ("experiment_bodies", "steps_json", sa.Text(), "[]"),
    ):
        op.add_column(table, sa.Column(name, kind, nullable=False, server_default=default))
    _read_beam_data(op.get_bind())


def _read_beam_data(connection: sa.Connection) -> None:
    rows, bodies = (
        sa.Table(name, sa.MetaData(), autoload_with=connection, resolve_fks=False)
        for name in ("experiments", "experiment_bodies")
    )
    small = sa.func.length(bodies.c.original) <= _LARGEST_FILE
    for number, options in connection.execute(sa.select(rows.c.id, rows.c.options)).all():
        query = sa.select(bodies.c.original).where(bodies.c.experiment_id == number, small)
        if (data := connection.scalar(query)) is None:
            continue
        try:
            found = read_measurement(data, "", options).acquisition
        except Exception as error:  # no file may stop an upgrade
            _log.warning("Measurement %d gets no beam data from its file: %s", number, error)
            continue
        if stated := found.model_dump(exclude_defaults=True):
            change = rows.update().where(rows.c.id == number)
            connection.execute(change.values(acquisition=stated, q_radius=radius(found)))
