import json
from pathlib import PureWindowsPath
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Response

from bseplus.errors import InputError
from bseplus.readers import read_measurement
from bseplus.spectra.export import table_csv
from bseplus_api.access import Caller
from bseplus_api.deps import CallerDep, Id, MemberDep, ServiceDep
from bseplus_api.downloads import BINARY, CSV, download, yields
from bseplus_api.schemas.common import Page
from bseplus_api.schemas.experiments import ExperimentOut, ExperimentSummary, Relabel, Upload
from bseplus_api.service import Service
from bseplus_store import experiments
from bseplus_store.experiments import Labels
from bseplus_store.models import ExperimentRow
from bseplus_store.search import MomentumSearch

router = APIRouter(prefix="/experiments", tags=["measurements"])


def _describe(service: Service, row: ExperimentRow, caller: Caller) -> ExperimentOut:
    return ExperimentOut(
        **dict(ExperimentSummary.model_validate(row)),
        measurement=service.measurement(row.id),
        options=row.options,
        can_change=caller.may_change(row.submitter),
    )


def _parse_options(text: str) -> dict[str, Any]:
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
    filename = PureWindowsPath(form.file.filename or "").name[-200:] or "measurement"
    original, options = form.file.file.read(), _parse_options(form.options)
    reading = read_measurement(original, filename, options).model_dump_json()
    labels = Labels(**form.model_dump(include=set(Labels.model_fields)))
    with service.db.write() as session:
        row = experiments.add(session, labels, caller.name, filename, original, options, reading)
    return _describe(service, row, caller)


@router.get("")
def search_experiments(
    query: Annotated[MomentumSearch, Query()], service: ServiceDep
) -> Page[ExperimentSummary]:
    """Search the measurements. All filters must hold."""
    with service.db.read() as session:
        rows, total = experiments.search(session, query)
        items = [ExperimentSummary.model_validate(row) for row in rows]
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
    with service.db.read() as session:
        row = experiments.get(session, experiment_id)
    return _describe(service, row, caller)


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
        experiments.relabel(row, Labels(**labels | changes.model_dump(exclude_none=True)))
    return _describe(service, row, caller)


@router.delete("/{experiment_id}", status_code=204)
def delete_experiment(experiment_id: Id, service: ServiceDep, caller: MemberDep) -> None:
    """Delete a measurement and its file."""
    with service.db.write() as session:
        row = experiments.get(session, experiment_id, lock=True)
        caller.must_own(row.submitter)
        session.delete(row)
