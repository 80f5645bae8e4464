"""What the submit page shows before anything is computed."""

from typing import Any

import numpy as np
from ase.cell import Cell
from fastapi import APIRouter
from pydantic import BaseModel, Field

from bseplus.analysis import Explained, explain
from bseplus.errors import InputError
from bseplus.jobs.formula import formula_of
from bseplus.jobs.job import Job, Material
from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal, Grid, Plan
from bseplus.jobs.presets import PRESETS
from bseplus.planning.crystal import build_specimen
from bseplus.planning.directions import job_direction
from bseplus.planning.estimate import Estimate, visits
from bseplus.planning.zone import zone_of
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.views import example
from bseplus_api.views.geometry import CellDrawing, ZoneDrawing, cell_drawing, zone_drawing
from bseplus_store import jobs
from bseplus_store.experiments import Line

router = APIRouter()


class BuiltinEntry(BaseModel):
    name: str
    title: str
    formula: str
    dimensions: int
    direct_gap: float
    gap_source: str


class Catalogue(BaseModel):
    builtins: list[BuiltinEntry]
    presets: dict[str, str]
    example: dict[str, Any]
    made_up: dict[str, str] = Field(description="The example's measurement: its file and labels")


class MaterialView(BaseModel):
    crystal: Crystal
    lengths: list[float]
    angles: list[float]
    thickness: float | None
    hexagonal: bool
    automatic_gap: str | None = Field(description="Of a job that states none: its source")
    notices: list[Notice]
    cell: CellDrawing
    zone: ZoneDrawing


class StatedDirection(BaseModel):
    material: Material
    text: Line


class Offer(BaseModel):
    """A job at one preset. ``refusal`` says why it cannot run here."""

    estimate: Estimate | None = None
    bse_kpts: Grid | None = None
    refusal: str | None = None


class PlanView(BaseModel):
    plan: Plan
    explained: list[Explained]
    q_computed: int
    presets: dict[str, Offer]


@router.get("/catalogue", summary="The built-in materials and the presets")
def catalogue() -> Catalogue:
    builtins = [
        BuiltinEntry(
            **vars(material),
            formula=formula_of(material.symbols),
        )
        for material in BUILTINS.values()
    ]
    presets = {name: preset.description for name, preset in PRESETS.items()}
    made_up = {"file": example.FILE, **example.LABELS}
    return Catalogue(builtins=builtins, presets=presets, example=example.JOB, made_up=made_up)


@router.get("/jobs/{job_id}/crystal", summary="The atoms and the cell of a job's crystal")
def draw_crystal(job_id: Id, service: ServiceDep) -> CellDrawing:
    with service.db.read() as session:
        return cell_drawing(jobs.plan_of(jobs.get(session, job_id)).crystal)


@router.post("/material", summary="What a material is understood as")
def describe_material(material: Material, service: ServiceDep) -> MaterialView:
    plan = service.plan_material(material)
    crystal, cell, zone = plan.crystal, Cell(plan.crystal.cell), zone_of(plan.crystal)
    thickness = float(np.ptp(np.array(crystal.positions)[:, 2]))
    return MaterialView(
        crystal=crystal,
        lengths=cell.lengths()[: crystal.dimensions].tolist(),
        angles=cell.angles()[0 if crystal.dimensions == 3 else 2 :].tolist(),
        thickness=thickness if crystal.dimensions == 2 else None,
        hexagonal=bool(zone.host),
        automatic_gap=plan.spectrum.source,
        notices=[n for n in plan.notices if (n.field or "").startswith("material")],
        cell=cell_drawing(crystal),
        zone=zone_drawing(zone.primitive),
    )


@router.post("/direction", summary="A job's direction for a measurement's words")
def read_direction(stated: StatedDirection, service: ServiceDep) -> str | list[float] | None:
    service.plan_material(stated.material)
    return job_direction(stated.text, build_specimen(stated.material))


@router.post("/plan", summary="A job's resolved settings, and its cost at each preset")
def describe_plan(job: Job, service: ServiceDep) -> PlanView:
    chosen = service.plan(job)
    offers = {name: Offer() for name in PRESETS}
    for name, offer in offers.items():
        try:
            other = job.model_copy(update={"preset": name})
            plan = chosen if name == job.preset else service.plan(other)
            offer.bse_kpts, offer.estimate = plan.settings.bse_kpts, service.estimate(plan)
            service.check_fits(plan)
        except InputError as error:
            offer.refusal = str(error)
    return PlanView(
        plan=chosen,
        explained=explain(chosen.notices, job),
        q_computed=visits(chosen)["spectra"],
        presets=offers,
    )
