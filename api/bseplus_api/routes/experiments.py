import json
from pathlib import PureWindowsPath
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Response, UploadFile

from bseplus.errors import InputError
from bseplus.readers import Acquisition, read_measurement
from bseplus.spectra.export import table_csv
from bseplus_api.access import Caller
from bseplus_api.deps import CallerDep, Id, MemberDep, SeriesNumber, ServiceDep
from bseplus_api.downloads import BINARY, CSV, download, yields
from bseplus_api.films import uploaded_table
from bseplus_api.measured import Stored
from bseplus_api.momentum import with_momentum
from bseplus_api.schemas.common import Page
from bseplus_api.schemas.experiments import (
    ExperimentOut,
    ExperimentSummary,
    FilmTable,
    Relabel,
    Upload,
)
from bseplus_api.schemas.spectra import SpectrumSummary
from bseplus_api.service import Service
from bseplus_store import experiments, spectra
from bseplus_store.experiments import Labels
from bseplus_store.search import MomentumSearch

router = APIRouter(prefix="/experiments", tags=["measurements"])


def describe(service: Service, experiment_id: int, caller: Caller) -> ExperimentOut:
    stored = Stored.load(service, experiment_id)
    points = {"vacuum": {"energy", "intensity"}}
    return ExperimentOut.of(
        stored.row,
        measurement=stored.measurement,
        steps=[step.model_dump(exclude=points, exclude_none=True) for step in stored.steps],
        notices=stored.notices(),
        can_change=caller.may_change(stored.row.submitter),
    )


def name_of(file: UploadFile) -> str:
    return PureWindowsPath(file.filename or "").name[-200:] or "measurement"


def parse_options(text: str) -> dict[str, Any]:
    try:
        options = json.loads(text or "{}")
    except (ValueError, RecursionError):
        options = None
    if not isinstance(options, dict):
        raise InputError('Give the options as a JSON object, such as {"unit": "meV"}.', "options")
    return options


@router.post("", status_code=201)
def upload_experiment(
    form: Annotated[Upload, Form(media_type="multipart/form-data")],
    service: ServiceDep,
    caller: MemberDep,
) -> ExperimentOut:
    """Store a measured spectrum and its file. An ambiguous file gets a 422 with `choices`."""
    filename = name_of(form.file)
    original, options = form.file.file.read(), parse_options(form.options)
    reading = read_measurement(original, filename, options)
    in_file = reading.acquisition.model_dump() if form.beam_from_file else {}
    given = {name: value for name, value in form.stated().items() if value is not None}
    beam = Acquisition.parse(in_file | given)
    labels = with_momentum(form.model_dump(include=set(Labels.model_fields) - {"q"}), form, beam)
    with service.db.write() as session:
        row = experiments.add(
            session,
            labels,
            beam,
            caller.name,
            filename,
            original,
            options,
            reading.model_dump_json(),
        )
    return describe(service, row.id, caller)


@router.get("")
def search_experiments(
    query: Annotated[MomentumSearch, Query()], service: ServiceDep
) -> Page[ExperimentSummary]:
    """Search the measurements. All filters must hold."""
    with service.db.read() as session:
        rows, total = experiments.search(session, query)
        items = [ExperimentSummary.of(row) for row in rows]
    return Page(items=items, total=total, limit=query.limit, offset=query.offset)


@router.get("/{experiment_id}.csv", **yields(CSV))
def export_experiment_csv(experiment_id: Id, service: ServiceDep) -> Response:
    """The points as they were read, in eV: one row for each point of each series."""
    series = service.measurement(experiment_id).series
    extra = [name for name in ("error", "n", "k") if any(getattr(each, name) for each in series)]
    named = len(series) > 1
    rows: list[list[Any]] = [["energy_eV", "intensity", *extra, *["series"] * named]]
    for number, each in enumerate(series, 1):
        columns = [getattr(each, name) or [None] * len(each.energy) for name in extra]
        rows += [
            [*point, *[each.name or number] * named]
            for point in zip(each.energy, each.intensity, *columns, strict=True)
        ]
    return download(table_csv(rows), f"measurement-{experiment_id}.csv", CSV)


@router.get("/{experiment_id}")
def get_experiment(experiment_id: Id, service: ServiceDep, caller: CallerDep) -> ExperimentOut:
    """A measurement with its points, and notes on how its file was read."""
    return describe(service, experiment_id, caller)


@router.get("/{experiment_id}/spectra")
def list_nearby_spectra(experiment_id: Id, service: ServiceDep) -> list[SpectrumSummary]:
    """Spectra of this material at a nearby q or through a similar aperture, nearest first."""
    with service.db.read() as session:
        rows = spectra.near(session, experiments.get(session, experiment_id))
    return [SpectrumSummary.model_validate(row) for row in rows]


@router.get("/{experiment_id}/film")
def get_film_table(experiment_id: Id, service: ServiceDep, series: SeriesNumber = 1) -> FilmTable:
    """An uploaded table of optical constants, as a job's film takes it: add `thickness_nm`."""
    with service.db.read() as session:
        return FilmTable(table=uploaded_table(session, f"{experiment_id}-{series}"))


@router.get("/{experiment_id}/file", **yields(BINARY))
def get_experiment_file(experiment_id: Id, service: ServiceDep) -> Response:
    """The file, byte for byte as it was uploaded."""
    with service.db.read() as session:
        filename = experiments.get(session, experiment_id).filename
        return download(experiments.original(session, experiment_id), filename, BINARY)


@router.patch("/{experiment_id}")
def relabel_experiment(
    experiment_id: Id, changes: Relabel, service: ServiceDep, caller: MemberDep
) -> ExperimentOut:
    """Correct what was said about a measurement."""
    with service.db.write() as session:
        row = experiments.get(session, experiment_id, lock=True)
        caller.must_own(row.submitter)
        labels = {name: getattr(row, name) for name in Labels.model_fields}
        labels |= changes.model_dump(include=set(labels) - {"q"}, exclude_none=True)
        if not (row.q_stated or changes.q_stated):
            labels["q"] = None
        beam = Acquisition.parse(row.acquisition | changes.stated())
        changed = with_momentum(labels, changes, beam)
        if changes.q_stated is False:
            changed.q = None
        experiments.relabel(row, changed, beam)
        Stored.within(session, row).shown()  # its steps must still hold
    return describe(service, experiment_id, caller)


@router.delete("/{experiment_id}", status_code=204)
def delete_experiment(experiment_id: Id, service: ServiceDep, caller: MemberDep) -> None:
    """Delete a measurement and its file."""
    with service.db.write() as session:
        row = experiments.get(session, experiment_id, lock=True)
        caller.must_own(row.submitter)
        session.delete(row)
