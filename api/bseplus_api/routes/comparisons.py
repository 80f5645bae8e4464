"""A measurement against the calculation: the job for it, the comparison, and scans."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict, Field

from bseplus.analysis import Comparison, Proposal, Scan, compare, job_for
from bseplus.errors import InputError
from bseplus.jobs.job import Material
from bseplus.jobs.materials import BUILTINS, builtin_name
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.measured import Stored, pick
from bseplus_api.scans import past_the_tail, run_scan
from bseplus_api.schemas.comparisons import ComparisonQuery, ScanQuery
from bseplus_store.formulas import composition_key
from bseplus_store.models import ExperimentRow

router = APIRouter(tags=["comparisons"], responses=documented(429))


class Wanted(BaseModel):
    model_config = ConfigDict(extra="forbid")

    material: Material | None = Field(default=None, description="By default the built-in one")
    preset: Literal["quick", "standard", "paper"] = "quick"


def _builtin(row: ExperimentRow) -> str:
    """By its name, or else the first of that composition."""
    with suppress(InputError):
        return builtin_name(row.material)
    for name, material in BUILTINS.items():
        if composition_key("".join(material.symbols)) == row.composition:
            return name
    raise InputError(f"{row.material} is not built in. Give its structure.", "material")


@router.post("/experiments/{experiment_id}/job")
def propose_job(experiment_id: Id, service: ServiceDep, wanted: Wanted | None = None) -> Proposal:
    """The job that computes what a measurement recorded, and what it assumes. It is not started."""
    stored, wanted = Stored.load(service, experiment_id), wanted or Wanted()
    material: str | dict[str, Any]
    if wanted.material:
        service.plan_material(wanted.material)
        material = wanted.material.model_dump(mode="json", exclude_unset=True)
    else:
        material = _builtin(stored.row)
    measured = stored.pick().measured
    if stored.measurement.kind == "optical":
        measured = replace(measured, q=0.0)
    return job_for(measured, material, wanted.preset)


@router.get("/spectra/{spectrum_id}/comparison")
def compare_measurement(
    spectrum_id: Id, query: Annotated[ComparisonQuery, Query()], service: ServiceDep
) -> Comparison:
    """A measurement on the scale of a spectrum, and each method's residual."""
    measured = pick(service, query.measurement).measured
    spectrum = service.spectrum(spectrum_id, query)
    options = query.options(past_the_tail(spectrum, measured))
    return compare(spectrum, measured, scale_to=query.method, **options)


@router.get("/spectra/{spectrum_id}/scan")
def scan_parameter(
    spectrum_id: Id, query: Annotated[ScanQuery, Query()], service: ServiceDep
) -> Scan:
    """One method's residual against one parameter. The best value is a fit, not a prediction."""
    measured = pick(service, query.measurement).measured
    values = [float(value) for value in query.values.split(",")] if query.values else None
    start = past_the_tail(service.spectrum(spectrum_id, query), measured)
    options = query.options(start) | {"method": query.method}
    return run_scan(service, spectrum_id, query, measured, query.parameter, values, **options)
