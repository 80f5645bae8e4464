"""The steps that treat a measurement. Its points stay as they were read, so each can be undone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Body, Form, Response
from pydantic_core import to_json

from bseplus.analysis import artefacts, parse_steps
from bseplus.errors import InputError
from bseplus.readers import read_measurement
from bseplus.spectra.export import table_csv
from bseplus_api.access import Caller
from bseplus_api.deps import Id, MemberDep, SeriesNumber, ServiceDep
from bseplus_api.downloads import CSV, download, yields
from bseplus_api.errors import documented
from bseplus_api.measured import Stored
from bseplus_api.routes.experiments import describe, name_of, parse_options
from bseplus_api.schemas.experiments import ExperimentOut, Processed, VacuumUpload
from bseplus_api.service import Service
from bseplus_store import experiments
from bseplus_store.errors import Conflict, NotFound

router = APIRouter(
    prefix="/experiments/{experiment_id}", tags=["measurements"], responses=documented(409, 429)
)


@contextmanager
def _changing(service: Service, experiment_id: int, caller: Caller) -> Iterator[Stored]:
    with service.db.write() as session:
        row = experiments.get(session, experiment_id, lock=True)
        caller.must_own(row.submitter)
        stored = Stored.within(session, row)
        yield stored
        experiments.set_steps(session, experiment_id, to_json(stored.steps).decode())


@router.post("/steps", status_code=201)
def add_step(
    experiment_id: Id,
    step: Annotated[dict[str, Any], Body(examples=[{"step": "remove_zero_loss", "method": "fit"}])],
    service: ServiceDep,
    caller: MemberDep,
) -> ExperimentOut:
    """Add a step: `gain`, with an optional `at` and `factor`; `crop`, with `low` or `high`;
    `centre`; `remove_zero_loss` by the `method` `fit`, `mirror` or `vacuum`; or `fourier_log`. One
    that fails on the measurement is refused."""
    before = Stored.load(service, experiment_id)
    caller.must_own(before.row.submitter)
    steps = parse_steps([*(done.model_dump() for done in before.steps), step])
    with service.turn():  # outside the transaction, whose lock would hold up every writer
        replace(before, steps=steps).shown()
    with _changing(service, experiment_id, caller) as stored:
        if (stored.steps, stored.row.acquisition) != (before.steps, before.row.acquisition):
            raise Conflict(f"Measurement {experiment_id} was changed meanwhile. Try again.")
        stored.steps[:] = steps
    return describe(service, experiment_id, caller)


@router.post("/steps/vacuum", status_code=201)
def subtract_vacuum(
    experiment_id: Id,
    form: Annotated[VacuumUpload, Form(media_type="multipart/form-data")],
    service: ServiceDep,
    caller: MemberDep,
) -> ExperimentOut:
    """Add the step that removes the zero-loss peak by the vacuum spectrum in this file."""
    name = name_of(form.file)
    every = read_measurement(form.file.file.read(), name, parse_options(form.options)).series
    if len(every) > 1:
        raise InputError(
            f"{name} holds {len(every)} spectra, and a vacuum spectrum is one. Choose it with the "
            "option rows, or add them up with sum_rows.",
            "file",
        )
    vacuum = {"label": name, "energy": every[0].energy, "intensity": every[0].intensity}
    step = {"step": "remove_zero_loss", "method": "vacuum", "vacuum": vacuum}
    return add_step(experiment_id, step, service, caller)


@router.delete("/steps/{number}")
def undo_step(
    experiment_id: Id, number: Id, service: ServiceDep, caller: MemberDep
) -> ExperimentOut:
    """Undo one step, counted from 1. The others stay."""
    with _changing(service, experiment_id, caller) as stored:
        if not 1 <= number <= len(stored.steps):
            raise NotFound(f"Measurement {experiment_id} has no step {number}.")
        del stored.steps[number - 1]
    return describe(service, experiment_id, caller)


@router.get("/processed")
def get_processed(experiment_id: Id, service: ServiceDep, series: SeriesNumber = 1) -> Processed:
    """The points after the steps, what each step did, and t/λ."""
    stored = Stored.load(service, experiment_id)
    with service.turn():
        picked = stored.pick(series)
    measured, (energy, intensity) = picked.measured, picked.points
    return Processed(
        notes=list(measured.notes),
        notices=artefacts(measured) if stored.measurement.kind == "loss" else [],
        t_over_lambda=measured.t_over_lambda,
        zero_loss_width=measured.zero_loss.width if measured.zero_loss else None,
        energy=energy,
        intensity=intensity,
    )


@router.get("/processed.csv", **yields(CSV))
def export_processed(experiment_id: Id, service: ServiceDep, series: SeriesNumber = 1) -> Response:
    """The points after the steps, as a table."""
    with service.turn():
        points = Stored.load(service, experiment_id).pick(series).points
    text = table_csv([("energy_eV", "intensity"), *zip(*points, strict=True)])
    return download(text, f"measurement-{experiment_id}-processed.csv", CSV)
