"""Computed spectra and their response models."""

from collections import defaultdict
from collections.abc import Sequence
from typing import IO, Any

from pydantic import Field
from sqlalchemy import Connection, Row, bindparam, func, insert, select
from sqlalchemy.orm import Session

from bseplus.jobs.plan import ResolvedSample
from bseplus.spectra.results import NUMERICS, OLDER, Spectrum, numerics_of
from bseplus_store import attempts, jobs, nearness
from bseplus_store.attempts import Claim
from bseplus_store.database import now
from bseplus_store.errors import NotFound
from bseplus_store.models import ExperimentRow, JobRow, ModelChunk, SpectrumBody, SpectrumRow
from bseplus_store.search import Filter, MomentumSearch, describe, find, momentum_filters

CHUNK_BYTES = 4 * 2**20

_SUMMARY = (
    SpectrumRow.id,
    SpectrumRow.job_id,
    SpectrumRow.index,
    SpectrumRow.name,
    SpectrumRow.label,
    SpectrumRow.formula,
    SpectrumRow.dimensions,
    SpectrumRow.q.label("q_magnitude"),
    SpectrumRow.q_label,
    SpectrumRow.layers,
    SpectrumRow.thickness_nm,
    SpectrumRow.beam_kev,
    SpectrumRow.collection_mrad,
    SpectrumRow.preset,
    SpectrumRow.submitter,
    SpectrumRow.created_at,
    SpectrumRow.is_older.label("older"),
)
_ALL = select(*_SUMMARY)
_ONE = _ALL.where(SpectrumRow.id == bindparam("id"))
_WHOLE = _ONE.add_columns(SpectrumRow.numerics, SpectrumBody.data).join_from(
    SpectrumRow, SpectrumBody
)
SUMMARY_FIELDS = tuple(map(str, _ONE.selected_columns.keys()))


class SpectrumSearch(MomentumSearch):
    preset: str = ""
    job_id: int | None = Field(None, ge=0, le=2**31 - 1)


def add(session: Session, held: Claim, spectrum: Spectrum, model: IO[bytes]) -> None:
    """Store a spectrum under a claim. One that an earlier attempt stored is kept as it is."""
    job = jobs.get(session, held.job_id)
    same = select(SpectrumRow.id).filter_by(job_id=job.id, index=spectrum.index)
    if session.scalar(same) is not None:
        return
    row = summarise(job, spectrum)
    row.created_at = now(session)
    session.add(row)
    session.flush()
    session.add(SpectrumBody(spectrum_id=row.id, data=spectrum.model_dump_json().encode()))
    for position, chunk in enumerate(iter(lambda: model.read(CHUNK_BYTES), b"")):
        session.execute(
            insert(ModelChunk).values(spectrum_id=row.id, position=position, data=chunk)
        )
    # Last, so that heartbeats need not wait for the job's lock while the model travels.
    job, _ = attempts.hold(session, held.job_id, held.token)
    job.numerics = min(job.numerics, row.numerics)


def summarise(job: JobRow, spectrum: Spectrum) -> SpectrumRow:
    words = (job.preset, spectrum.label, spectrum.q.label)
    sample = spectrum.sample or ResolvedSample()
    microscope = spectrum.recorded.microscope if spectrum.recorded else None
    return SpectrumRow(
        **describe(job.name, job.formula, job.submitter, *words),
        job_id=job.id,
        index=spectrum.index,
        label=spectrum.label,
        preset=job.preset,
        dimensions=spectrum.crystal.dimensions,
        q=spectrum.q.magnitude,
        q_label=spectrum.q.label,
        q_radius=nearness.radius(microscope),
        layers=sample.layers,
        thickness_nm=sample.thickness_nm,
        beam_kev=microscope.beam_kev if microscope else None,
        collection_mrad=microscope.collection_mrad if microscope else None,
        numerics=numerics_of(spectrum.versions),
    )


def search(
    connection: Connection, query: SpectrumSearch
) -> tuple[Sequence[Row[*tuple[Any, ...]]], int]:
    filters = momentum_filters(query)
    if query.preset:
        filters.append(Filter("preset", query.preset))
    if query.job_id is not None:
        filters.append(Filter("job_id", query.job_id))
    return find(connection, SpectrumRow, _ALL, query, query.sort, filters)


def near(session: Session, measured: ExperimentRow) -> Sequence[Row[*tuple[Any, ...]]]:
    """The summaries of the spectra that a measurement could go on, nearest first."""
    place = (SpectrumRow, measured.q, measured.q_radius)
    query = _ALL.where(SpectrumRow.composition == measured.composition)
    if measured.q_stated or measured.q_radius:
        query = query.where(nearness.touching(*place))
    if measured.dimensions:
        query = query.order_by(nearness.other_form(SpectrumRow, measured.dimensions))
    order = (nearness.mismatch(*place), SpectrumRow.id.desc())
    return session.execute(query.order_by(*order).limit(200)).all()


def siblings(session: Session, spectrum_id: int, limit: int) -> Sequence[int]:
    """The ids of the spectra of one job and one member of its study, nearest in q first."""
    own = summary(session, spectrum_id)
    query = select(SpectrumRow.id).filter_by(job_id=own.job_id, label=own.label)
    distance = func.abs(SpectrumRow.q - own.q_magnitude)
    return session.scalars(query.order_by(distance, SpectrumRow.id).limit(limit)).all()


def summary(session: Session, spectrum_id: int) -> Row[*tuple[Any, ...]]:
    row = session.execute(_ONE, {"id": spectrum_id}).first()
    if row is None:
        raise _missing(spectrum_id)
    return row


def whole(
    connection: Connection | Session, spectrum_id: int
) -> tuple[Row[*tuple[Any, ...]], bytes]:
    """The summary, and the JSON of the ``Spectrum``. One of earlier numerics is read and written
    anew, which gives it today's fields and notices; the stored bytes stay."""
    row = connection.execute(_WHOLE, {"id": spectrum_id}).first()
    if row is None:
        raise _missing(spectrum_id)
    if row.numerics >= NUMERICS:
        return row, row.data
    spectrum = Spectrum.model_validate_json(row.data)
    if row.older:
        spectrum = spectrum.with_notices((OLDER, *spectrum.notices))
    return row, spectrum.model_dump_json().encode()


def body(session: Session, spectrum_id: int) -> bytes:
    return whole(session, spectrum_id)[1]


def model_size(session: Session, spectrum_id: int) -> tuple[int, int]:
    """The number of chunks of a response model, and of its bytes."""
    query = select(func.count(), func.sum(func.length(ModelChunk.data)))
    chunks, size = session.execute(query.where(ModelChunk.spectrum_id == spectrum_id)).one()
    if not chunks:
        raise _no_model(spectrum_id)
    return chunks, size


def model_chunk(session: Session, spectrum_id: int, position: int) -> bytes:
    chunk = session.get(ModelChunk, (spectrum_id, position))
    if chunk is None:
        raise _no_model(spectrum_id)
    return chunk.data


def copy_model(session: Session, spectrum_id: int, target: IO[bytes]) -> None:
    query = select(ModelChunk.data).filter_by(spectrum_id=spectrum_id).order_by(ModelChunk.position)
    target.writelines(session.scalars(query.execution_options(yield_per=1)))
    if not target.tell():
        raise _no_model(spectrum_id)


def ids_by_job(session: Session, job_ids: Sequence[int]) -> dict[int, list[int]]:
    """The ids of each job's spectra, in the order of its plan."""
    query = select(SpectrumRow.job_id, SpectrumRow.id).where(SpectrumRow.job_id.in_(job_ids))
    found = defaultdict(list)
    for job_id, spectrum_id in session.execute(query.order_by(SpectrumRow.index)):
        found[job_id].append(spectrum_id)
    return found


def _missing(spectrum_id: int) -> NotFound:
    return NotFound(f"There is no spectrum {spectrum_id}.")


def _no_model(spectrum_id: int) -> NotFound:
    return NotFound(f"Spectrum {spectrum_id} has no response model.")
