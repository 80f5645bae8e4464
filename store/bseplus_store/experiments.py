"""Measured spectra, each with the file that it was read from."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bseplus_store.database import now
from bseplus_store.errors import NotFound
from bseplus_store.formulas import composition_key, find_formula
from bseplus_store.models import ExperimentBody, ExperimentRow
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
    q: Magnitude
    name: Line = ""
    direction: Line = ""
    citation: Paragraph = ""
    description: Paragraph = ""


def add(
    session: Session,
    labels: Labels,
    submitter: str,
    filename: str,
    original: bytes,
    options: dict[str, object],
    measurement_json: str,
) -> ExperimentRow:
    row = ExperimentRow(
        submitter=submitter, filename=filename, options=options, created_at=now(session)
    )
    relabel(row, labels)
    session.add(row)
    session.flush()
    session.add(
        ExperimentBody(experiment_id=row.id, measurement_json=measurement_json, original=original)
    )
    return row


def relabel(row: ExperimentRow, labels: Labels) -> None:
    formula = find_formula(labels.material) or labels.material
    words = (labels.material, labels.direction, labels.citation, labels.description, row.filename)
    found_by = describe(labels.name or row.filename, formula, row.submitter, *words)
    for column, value in (labels.model_dump() | found_by).items():
        setattr(row, column, value)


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


def original(session: Session, experiment_id: int) -> bytes:
    query = select(ExperimentBody.original).filter_by(experiment_id=experiment_id)
    if (data := session.scalar(query)) is None:
        raise _missing(experiment_id)
    return data


def search(session: Session, query: MomentumSearch) -> tuple[list[ExperimentRow], int]:
    rows, total = find(session, ExperimentRow, _ALL, query, query.sort, momentum_filters(query))
    return [row[0] for row in rows], total


def near(
    session: Session, formula: str, q: float, tolerance: float | None = None
) -> Sequence[ExperimentRow]:
    """Measurements of a material at about this q, nearest first.

    The default tolerance is wide enough for a q that was snapped to a coarse grid.
    """
    distance = func.abs(ExperimentRow.q - q)
    reach = max(0.15, q / 4) if tolerance is None else tolerance
    return session.scalars(
        select(ExperimentRow)
        .where(ExperimentRow.composition == composition_key(formula), distance <= reach + 1e-6)
        .order_by(distance, ExperimentRow.id.desc())
        .limit(200)
    ).all()


def _missing(experiment_id: int) -> NotFound:
    return NotFound(f"There is no measurement {experiment_id}.")
