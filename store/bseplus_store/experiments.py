"""Measured spectra, each with the file that it was read from."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from bseplus.readers import Acquisition
from bseplus.readers.acquisition import Kind, kind_of
from bseplus_store import nearness
from bseplus_store.database import now
from bseplus_store.errors import NotFound
from bseplus_store.formulas import find_formula, form_in
from bseplus_store.models import ExperimentBody, ExperimentRow, SpectrumRow
from bseplus_store.search import MomentumSearch, describe, find, momentum_filters

Material = Annotated[str, Field(min_length=1, max_length=200, examples=["MoS2"])]
Magnitude = Annotated[float, Field(ge=0, le=100, description="Å⁻¹", examples=[0.06])]
Line = Annotated[str, Field(max_length=200)]
Paragraph = Annotated[str, Field(max_length=4000)]

_ALL = select(ExperimentRow)


class Labels(BaseModel):
    """What the user says about a measurement."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True, allow_inf_nan=False)

    material: Material
    q: Magnitude | None = None
    name: Line = ""
    direction: Line = ""
    citation: Paragraph = ""
    description: Paragraph = ""


def add(
    session: Session,
    labels: Labels,
    acquisition: Acquisition,
    submitter: str,
    filename: str,
    original: bytes,
    options: dict[str, object],
    measurement_json: str,
) -> ExperimentRow:
    row = ExperimentRow(
        submitter=submitter, filename=filename, options=options, created_at=now(session)
    )
    relabel(row, labels, acquisition)
    session.add(row)
    session.flush()
    session.add(
        ExperimentBody(experiment_id=row.id, measurement_json=measurement_json, original=original)
    )
    return row


def relabel(row: ExperimentRow, labels: Labels, acquisition: Acquisition) -> None:
    formula = find_formula(labels.material) or labels.material
    words = (labels.material, labels.direction, labels.citation, labels.description, row.filename)
    found_by = describe(labels.name or row.filename, formula, row.submitter, *words)
    for column, value in (labels.model_dump() | found_by).items():
        setattr(row, column, value)
    row.q, row.q_stated = labels.q or 0.0, labels.q is not None
    row.acquisition = acquisition.model_dump(exclude_defaults=True)
    row.q_radius = nearness.radius(acquisition)
    row.dimensions = dimensions_of(labels.material, acquisition)


def form_of(material: str, stated: Acquisition) -> Kind | None:
    """As the sample is described, or else as the material's name says: "bulk WSe2"."""
    return kind_of(stated.sample, stated.layers, stated.thickness_nm) or form_in(material)


def dimensions_of(material: str, stated: Acquisition) -> int | None:
    form = form_of(material, stated)
    return None if form is None else 3 if form == "bulk" else 2


def get(session: Session, experiment_id: int, *, lock: bool = False) -> ExperimentRow:
    row = session.get(ExperimentRow, experiment_id, with_for_update=lock or None)
    if row is None:
        raise _missing(experiment_id)
    return row


def measurement_json(session: Session, experiment_id: int) -> str:
    query = select(ExperimentBody.measurement_json).filter_by(experiment_id=experiment_id)
    if (text := session.scalar(query)) is None:
        raise _missing(experiment_id)
    return text


def steps_json(session: Session, experiment_id: int) -> str:
    query = select(ExperimentBody.steps_json).filter_by(experiment_id=experiment_id)
    if (text := session.scalar(query)) is None:
        raise _missing(experiment_id)
    return text


def set_steps(session: Session, experiment_id: int, text: str) -> None:
    change = update(ExperimentBody).filter_by(experiment_id=experiment_id)
    session.execute(change.values(steps_json=text))


def original(session: Session, experiment_id: int) -> bytes:
    query = select(ExperimentBody.original).filter_by(experiment_id=experiment_id)
    if (data := session.scalar(query)) is None:
        raise _missing(experiment_id)
    return data


def search(session: Session, query: MomentumSearch) -> tuple[list[ExperimentRow], int]:
    rows, total = find(session, ExperimentRow, _ALL, query, query.sort, momentum_filters(query))
    return [row[0] for row in rows], total


def near(
    session: Session, spectrum_id: int, tolerance: float | None = None
) -> Sequence[ExperimentRow]:
    """The measurements that could go on a spectrum, nearest first. Those that state neither a q
    nor an aperture could go on any of their material, and come late. Bulk for a layer, or the
    reverse, comes last."""
    if (spectrum := session.get(SpectrumRow, spectrum_id)) is None:
        raise NotFound(f"There is no spectrum {spectrum_id}.")
    place = (ExperimentRow, spectrum.q, spectrum.q_radius)
    anywhere = ~ExperimentRow.q_stated & (ExperimentRow.q_radius == 0)
    other_form = nearness.other_form(ExperimentRow, spectrum.dimensions)
    return session.scalars(
        _ALL.where(ExperimentRow.composition == spectrum.composition)
        .where(anywhere | nearness.touching(*place, tolerance))
        .order_by(other_form, anywhere, nearness.mismatch(*place), ExperimentRow.id.desc())
        .limit(200)
    ).all()


def _missing(experiment_id: int) -> NotFound:
    return NotFound(f"There is no measurement {experiment_id}.")


def optical(session: Session, limit: int = 200) -> Sequence[ExperimentRow]:
    """The newest tables of n and k. Within a user's text, JSON escapes the quotes sought here."""
    is_optical = ExperimentBody.measurement_json.contains('"kind":"optical"')
    found = select(ExperimentRow).join(ExperimentBody).where(is_optical)
    return session.scalars(found.order_by(ExperimentRow.id.desc()).limit(limit)).all()
