"""The job that computes what a measurement recorded."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from math import ceil
from typing import Any

from pydantic import BaseModel

from bseplus.analysis.measured import Measured
from bseplus.analysis.steps import apply_steps
from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.jobs.materials import BUILTINS, builtin_name, layer_spacing
from bseplus.jobs.microscope import MAX_LAYERS
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal
from bseplus.planning.crystal import Specimen, build_specimen
from bseplus.planning.directions import job_direction
from bseplus.readers.measurements.zero_loss import find_zero_loss
from bseplus.spectra.peaks import merge_repeats

_BEAM, _COLLECTION = 200.0, 10.0  # keV and mrad, where a measurement states none
_ENERGIES = 5, 50  # eV: the least and the most that is computed
BULK_ETA2 = 0.002  # 1/eV
_THICK = 0.2  # t/λ; some 10 nm or more, which only the bulk crystal describes

Assume = Callable[[str, str], None]


class Proposal(BaseModel):
    """``assumed`` names each value that the measurement did not state. ``notices`` has the
    same sentences, each with the job's field."""

    job: dict[str, Any]
    assumed: list[str]
    notices: list[Notice] = []

    def assume(self, field: str, message: str) -> None:
        self.assumed.append(message)
        self.notices.append(Notice(code="assumed", field=field, message=message))


def job_for(
    measured: Measured, material: str | Mapping[str, Any], preset: str = "quick"
) -> Proposal:
    """``material`` is the name of a built-in one, or a job's ``material``."""
    given = {"builtin": material} if isinstance(material, str) else dict(material)
    proposal = Proposal(job={"material": given, "preset": preset}, assumed=[])
    job, assume = proposal.job, proposal.assume
    given = job["material"]
    if given.get("builtin"):
        given["builtin"] = _builtin(str(given["builtin"]), measured, assume)
    specimen = build_specimen(Job.parse(job | {"q_points": [{"magnitude": 0}]}).material)
    crystal = specimen.crystal
    microscope = _microscope(measured, assume)
    if measured.q or not microscope or (measured.q == 0 and microscope["collection_mrad"] < 1):
        job["q_points"] = [_q_point(measured, specimen, assume)]
    if microscope:
        job["microscope"] = microscope
        if crystal.dimensions == 3:
            assume("microscope.direction", "The beam runs along z, or else across q.")
    if sample := _sample(measured, crystal, bool(microscope), assume):
        job["sample"] = sample
    job["spectrum"] = {"energy_max": _energy_max(measured, assume)}
    if crystal.dimensions == 3:
        job["spectrum"]["eta2"] = BULK_ETA2
        assume(
            "spectrum.eta2",
            f"The broadening grows with η₂ = {BULK_ETA2:g}/eV, half the default. That value is a "
            "fit to the measured losses of other bulk crystals.",
        )
    Job.parse(job)
    return proposal


def _q_point(measured: Measured, specimen: Specimen, assume: Assume) -> dict[str, Any]:
    point: dict[str, Any] = {"magnitude": measured.q or 0}
    if direction := job_direction(measured.direction, specimen):
        return point | {"direction": direction}
    if measured.q:
        words = "q lies along Γ–M in a hexagonal lattice, and along x in any other."
        assume("q_points.0.direction", words)
    return point


def _builtin(spelling: str, measured: Measured, assume: Assume) -> str:
    name = builtin_name(spelling)
    layer = name.removesuffix("-bulk")
    if f"{layer}-bulk" not in BUILTINS:
        return name
    if not measured.kind:
        if name != layer or (ratio := _t_over_lambda(measured)) < _THICK:
            return name
        assume("material", f"The sample is bulk, to go by its zero-loss peak: t/λ is {ratio:.2g}.")
        return f"{layer}-bulk"
    chosen = f"{layer}-bulk" if measured.kind == "bulk" else layer
    if chosen != name and not measured.sample:
        form = "bulk" if measured.kind == "bulk" else "made of layers"
        assume("material", f"The sample is {form}, to go by its layers or its thickness.")
    return chosen


def _t_over_lambda(measured: Measured) -> float:
    """0 if the spectrum does not tell. Off the beam, the elastic peak says nothing of it."""
    if measured.t_over_lambda is None and not measured.q:
        with suppress(InputError):
            measured = apply_steps(measured, [{"step": "remove_zero_loss"}])
    return 0.0 if measured.q else measured.t_over_lambda or 0.0


def _microscope(measured: Measured, assume: Assume) -> dict[str, float] | None:
    """None where a sharp q describes the measurement."""
    collection = measured.collection_mrad
    if not collection and (measured.q or measured.kinematic_corrected or _optical(measured)):
        assume(
            "microscope.collection_mrad",
            "No collection angle is stated, so q is taken to be sharp.",
        )
        return None
    if not measured.beam_kev:
        assume("microscope.beam_kev", f"The beam energy is {_BEAM:g} keV.")
    if not collection:
        assume("microscope.collection_mrad", f"The collection semi-angle is {_COLLECTION:g} mrad.")
    if measured.convergence_mrad is None:
        assume("microscope.convergence_mrad", "The beam is parallel.")
    return {
        "beam_kev": measured.beam_kev or _BEAM,
        "convergence_mrad": measured.convergence_mrad or 0.0,
        "collection_mrad": collection or _COLLECTION,
    } | ({"slit_mrad": measured.slit_mrad} if measured.slit_mrad else {})


def _optical(measured: Measured) -> bool:
    return measured.q == 0 and not measured.beam_kev


def _sample(
    measured: Measured, crystal: Crystal, recorded: bool, assume: Assume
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
            assume(
                "sample.thickness_nm",
                "No thickness is stated. A comparison fits it from the zero-loss peak.",
            )
        return {"thickness_nm": thickness} if thickness and recorded else {}
    if measured.layers or measured.kind == "monolayer":
        return {"layers": measured.layers or 1}
    if not measured.kind:
        ratio = _t_over_lambda(measured)
        doubt = f" But t/λ is {ratio:.2g}, far more than one layer has." * (ratio >= _THICK)
        assume(
            "material",
            "The measurement does not say whether the sample is a layer or bulk, so it is taken "
            "to be one layer." + doubt,
        )
        return {}
    layers = 2 if measured.kind == "layers" else MAX_LAYERS
    if thickness:
        layers = min(max(1, round(10 * thickness / layer_spacing(crystal))), MAX_LAYERS)
    if measured.kind == "bulk":
        assume(
            "material",
            f"The measurement is of bulk, but this is one layer of {crystal.formula}, so a stack "
            f"of {layers} layers stands in. The bulk crystal's structure would be better.",
        )
    else:
        assume("sample.layers", f"The sample is a stack of {layers} layers.")
    return {"layers": layers}


def _energy_max(measured: Measured, assume: Assume) -> int:
    energy_m, intensity_m = merge_repeats(measured.energy, measured.intensity)
    if not len(energy_m) or energy_m[0] >= _ENERGIES[1]:
        raise InputError(f"The measurement has no losses below {_ENERGIES[1]} eV to compute.")
    peak = None if measured.zero_loss else find_zero_loss(energy_m, intensity_m)
    last = ceil(energy_m[-1] - (peak.centre if peak else 0))
    if last > _ENERGIES[1]:
        assume("spectrum.energy_max", f"Losses above {_ENERGIES[1]} eV are left out.")
    return min(max(last, _ENERGIES[0]), _ENERGIES[1])
