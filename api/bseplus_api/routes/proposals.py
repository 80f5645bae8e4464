"""The job for a measurement."""

from dataclasses import replace
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from bseplus.analysis import Proposal, job_for
from bseplus.errors import InputError
from bseplus.jobs.job import Material
from bseplus.jobs.materials import BUILTINS
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.measured import Stored
from bseplus_store.experiments import Line
from bseplus_store.formulas import builtin_for, builtin_named

router = APIRouter(tags=["comparisons"])


class Wanted(BaseModel):
    model_config = ConfigDict(extra="forbid")

    material: Material | None = Field(default=None, description="By default the built-in one")
    preset: Literal["quick", "standard", "paper"] = "quick"
    direction: Line | None = Field(default=None, description="In place of the measurement's")


@router.post("/experiments/{experiment_id}/job")
def propose_job(experiment_id: Id, service: ServiceDep, wanted: Wanted | None = None) -> Proposal:
    """The job that computes what a measurement recorded, and what it assumes. It is not started."""
    stored, wanted = Stored.load(service, experiment_id), wanted or Wanted()
    said = stored.row.material
    material: str | dict[str, Any] | None = builtin_for(said)
    if wanted.material:
        service.plan_material(wanted.material)
        material = wanted.material.model_dump(mode="json", exclude_unset=True)
    if material is None:
        raise InputError(f"{said} is not built in. Give its structure.", "material")
    measured = stored.pick().measured
    if stored.measurement.kind == "optical":
        measured = replace(measured, q=0.0)
    if wanted.direction is not None:
        measured = replace(measured, direction=wanted.direction)
    proposal = job_for(measured, material, wanted.preset)
    if not (wanted.material or builtin_named(said)):
        title = BUILTINS[proposal.job["material"]["builtin"]].title
        proposal.assume("material", f"By its composition, “{said}” is taken to be: {title}.")
    return proposal
