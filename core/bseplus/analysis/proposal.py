"""The job that computes what a measurement recorded."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from pydantic import BaseModel

from bseplus.analysis.measured import Measured
from bseplus.analysis.steps import peak_of
from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.jobs.materials import BUILTINS, builtin_name, layer_spacing
from bseplus.jobs.microscope import MAX_LAYERS
from bseplus.jobs.plan import Crystal
from bseplus.planning.resolve import resolve
from bseplus.spectra.peaks import merge_repeats

_BEAM, _COLLECTION = 200.0, 10.0  # keV and mrad, where a measurement states none
_ENERGIES = 5, 50  # eV: the least and the most that is computed


class Proposal(BaseModel):
    """``assumed`` names each value that the measurement did not state."""

    job: dict[str, Any]
    assumed: list[str]


def job_for(
    measured: Measured, material: str | Mapping[str, Any], preset: str = "quick"
) -> Proposal:
    """``material`` is the name of a built-in one, or a job's ``material``."""
    assumed: list[str] = []
    given = {"builtin": material} if isinstance(material, str) else dict(material)
    if given.get("builtin"):
        given["builtin"] = _builtin(str(given["builtin"]), measured, assumed)
    job: dict[str, Any] = {"material": given, "preset": preset}
    crystal = resolve(Job.parse(job | {"q_points": [{"magnitude": 0}]})).crystal
    if measured.q:
        job["q_points"] = [{"magnitude": measured.q}]
        assumed.append("q lies along Γ–M in a hexagonal lattice, and along x in any other.")
    if microscope := _microscope(measured, assumed):
        job["microscope"] = microscope
        if crystal.dimensions == 3:
            assumed.append("The beam runs along z, or else across q.")
        if measured.q == 0 and microscope["collection_mrad"] < 1:
            job["q_points"] = [{"magnitude": 0}]
    else:
        job.setdefault("q_points", [{"magnitude": 0}])
    if sample := _sample(measured, crystal, bool(microscope), assumed):
        job["sample"] = sample
    job["spectrum"] = {"energy_max": _energy_max(measured, assumed)}
    Job.parse(job)
    return Proposal(job=job, assumed=assumed)


def _builtin(spelling: str, measured: Measured, assumed: list[str]) -> str:
    name = builtin_name(spelling)
    layer = name.removesuffix("-bulk")
    if f"{layer}-bulk" not in BUILTINS or not measured.kind:
        return name
    chosen = f"{layer}-bulk" if measured.kind == "bulk" else layer
    if chosen != name and not measured.sample:
        assumed.append(f"The material is {chosen}, to go by the measurement's layers or thickness.")
    return chosen


def _microscope(measured: Measured, assumed: list[str]) -> dict[str, float] | None:
    """None where a sharp q describes the measurement."""
    collection = measured.collection_mrad
    if not collection and (measured.q or measured.kinematic_corrected or _optical(measured)):
        assumed.append("No collection angle is stated, so q is taken to be sharp.")
        return None
    if not measured.beam_kev:
        assumed.append(f"The beam energy is {_BEAM:g} keV.")
    if not collection:
        assumed.append(f"The collection semi-angle is {_COLLECTION:g} mrad.")
    if measured.convergence_mrad is None:
        assumed.append("The beam is parallel.")
    return {
        "beam_kev": measured.beam_kev or _BEAM,
        "convergence_mrad": measured.convergence_mrad or 0.0,
        "collection_mrad": collection or _COLLECTION,
    } | ({"slit_mrad": measured.slit_mrad} if measured.slit_mrad else {})


def _optical(measured: Measured) -> bool:
    return measured.q == 0 and not measured.beam_kev


def _sample(
    measured: Measured, crystal: Crystal, recorded: bool, assumed: list[str]
) -> dict[str, float]:
    thickness = measured.thickness_nm
    if crystal.dimensions == 3:
        if measured.kind in ("monolayer", "layers"):
            raise InputError(
                f"The measurement is of layers, but {crystal.formula} is a bulk crystal here. "
                "Give the structure of one layer, or mark the sample as bulk.",
                "material",
            )
        if recorded and not thickness:
            assumed.append("No thickness is stated. A comparison fits it from the zero-loss peak.")
        return {"thickness_nm": thickness} if thickness and recorded else {}
    if measured.layers or measured.kind == "monolayer":
        return {"layers": measured.layers or 1}
    if not measured.kind:
        assumed.append("The sample is one layer.")
        return {}
    layers = 2 if measured.kind == "layers" else MAX_LAYERS
    if thickness:
        layers = min(max(1, round(10 * thickness / layer_spacing(crystal))), MAX_LAYERS)
    remedy = " The bulk crystal's structure would be better." * (measured.kind == "bulk")
    assumed.append(f"The sample is a stack of {layers} layers.{remedy}")
    return {"layers": layers}


def _energy_max(measured: Measured, assumed: list[str]) -> int:
    energy_m, intensity_m = merge_repeats(measured.energy, measured.intensity)
    if not len(energy_m) or energy_m[0] >= _ENERGIES[1]:
        raise InputError(f"The measurement has no losses below {_ENERGIES[1]} eV to compute.")
    peak = None if measured.zero_loss else peak_of(energy_m, intensity_m)
    last = ceil(energy_m[-1] - (peak.centre if peak else 0))
    if last > _ENERGIES[1]:
        assumed.append(f"Losses above {_ENERGIES[1]} eV are left out.")
    return min(max(last, _ENERGIES[0]), _ENERGIES[1])
