"""From a job to a plan: every choice made, and every fault found that needs no calculation."""

from collections.abc import Mapping
from math import prod
from typing import Any

from bseplus.errors import InputError
from bseplus.jobs.fields import PlanePoint
from bseplus.jobs.gaps import GW, default_gap
from bseplus.jobs.job import SHIFTS, Job
from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal, Plan, ResolvedSpectrum, Variant
from bseplus.jobs.shells import SEMICORE, frozen_shells
from bseplus.planning.convergence import convergence_plan
from bseplus.planning.crystal import build_specimen
from bseplus.planning.grids import (
    check_layer_grid,
    grid_notices,
    grid_text,
    multiply,
)
from bseplus.planning.gw import resolve_gw
from bseplus.planning.lattice import Lattice
from bseplus.planning.microscope import resolve_microscope, resolve_sample
from bseplus.planning.qpoints import resolve_q
from bseplus.planning.savings import resolve_savings
from bseplus.planning.settings import resolve_settings

_PBE_GAP = Notice(
    code="pbe_gap",
    field="spectrum.direct_gap",
    message="PBE gaps are too small, often by 1 eV or more, so the excitons will lie too low. To "
    "correct the gap, take that of GW, or give the direct gap or the first exciton's energy.",
)


def resolve(job: Job | Mapping[str, Any]) -> Plan:
    """Raises InputError, whose ``field`` is the dotted path of the field at fault."""
    job = Job.parse(job)
    if job.study and job.study.kind == "convergence":
        return convergence_plan(job, resolve)
    specimen = build_specimen(job.material)
    crystal = _with_semicore(specimen.crystal) if job.settings.semicore else specimen.crystal
    lattice = Lattice(crystal)
    variants = _variants(job, crystal, lattice)
    settings = variants[-1].settings
    spectrum = _spectrum(job, crystal)
    notices = (
        specimen.notices + spectrum_notices(spectrum) + grid_notices(variants, crystal, lattice)
    )
    notices += [shell.notice() for shell in frozen_shells(crystal.data_sets, spectrum.energy_max)]

    momenta = []
    for index, point in enumerate(job.q_points):
        if isinstance(point.reduced, PlanePoint) and crystal.dimensions == 3:
            raise InputError(
                f"{crystal.formula} is a bulk crystal here, so a reduced q has three numbers.",
                f"q_points.{index}.reduced",
            )
        momentum, q_notices = resolve_q(
            point,
            specimen,
            lattice,
            settings.bse_kpts,
            settings.response_cutoff,
            f"q_points.{index}",
        )
        momenta.append(momentum)
        notices += q_notices
    if job.study and job.study.kind == "q" and len(momenta) < 2:
        raise InputError("A series over q needs at least two q-points.", "q_points")

    microscope, momenta = resolve_microscope(job, momenta, specimen, settings)

    needs_gw = job.gw is not None or spectrum.gap not in (None, "pbe")
    passed_on = {name: value for name, value in job.settings if name in Plan.model_fields}
    if not job.settings.all_bands:
        passed_on["all_bands_pairs"] = None
    return Plan(
        name=(job.name or "").strip() or job.material.builtin or crystal.formula,
        preset=job.preset,
        crystal=crystal,
        q_points=tuple(momenta),
        variants=variants,
        spectrum=spectrum,
        microscope=microscope,
        sample=resolve_sample(job.sample, crystal),
        gw=resolve_gw(job.gw or GW(), crystal, settings) if needs_gw else None,
        savings=resolve_savings(job, crystal, settings),
        notices=tuple(notices),
        **passed_on,
    )


def _with_semicore(crystal: Crystal) -> Crystal:
    if not (names := sorted({SEMICORE[s] for s in crystal.symbols if s in SEMICORE})):
        raise InputError(
            f"There are data sets with a deeper shell only for {' and '.join(SEMICORE)}, and "
            f"{crystal.formula} has none of these.",
            "settings.semicore",
        )
    return crystal.model_copy(update={"semicore": tuple(names)})


def _variants(job: Job, crystal: Crystal, lattice: Lattice) -> tuple[Variant, ...]:
    study, given = job.study, job.settings
    if study and study.counts:
        for name in ("band_window", "valence_bands", "conduction_bands"):
            if getattr(given, name) is not None:
                raise InputError(
                    f"A bands study chooses the bands itself: leave out {name}.", f"settings.{name}"
                )
        counts = sorted(set(study.counts))
        largest = given.model_copy(
            update={"valence_bands": counts[-1], "conduction_bands": counts[-1]}
        )
        base = resolve_settings(job, largest, crystal, lattice, counts_field="study.counts")
        changes: dict[str, dict[str, object]] = {
            f"n = {n}": {"valence_bands": n, "conduction_bands": n} for n in counts
        }
    elif study and study.grids:
        base = resolve_settings(job, given, crystal, lattice)
        ratio = [fine // coarse for fine, coarse in zip(base.rpa_kpts, base.bse_kpts, strict=True)]
        changes = {}
        for grid in sorted(study.grids, key=lambda grid: (prod(grid), grid)):
            check_layer_grid(grid, crystal, "study.grids")
            changes[grid_text(grid)] = {"bse_kpts": grid, "rpa_kpts": multiply(grid, ratio)}
    else:
        base, changes = resolve_settings(job, given, crystal, lattice), {"": {}}
    return tuple(
        Variant(label=label, settings=base.model_copy(update=change))
        for label, change in changes.items()
    )


def _spectrum(job: Job, crystal: Crystal) -> ResolvedSpectrum:
    given = job.spectrum
    values = given.model_dump() | {"eta_min": given.eta_min or given.eta0}
    if stated := [name for name in SHIFTS if values[name] is not None]:
        values["source"] = given.gap or stated[0]
    elif job.material.builtin:
        values |= {"direct_gap": BUILTINS[job.material.builtin].direct_gap, "source": "tabulated"}
    else:
        values["gap"] = values["source"] = default_gap(crystal.dimensions)
        values["by_default"] = True
    return ResolvedSpectrum(**values)


def spectrum_notices(spectrum: ResolvedSpectrum) -> list[Notice]:
    notices = [_PBE_GAP] * (spectrum.gap == "pbe")
    if spectrum.energy_step > spectrum.eta0:
        message = (
            f"The energy step, {spectrum.energy_step:g} eV, is wider than the broadening, "
            f"{spectrum.eta0:g} eV, so narrow peaks may fall between the points."
        )
        notices.append(
            Notice(code="coarse_energy_step", field="spectrum.energy_step", message=message)
        )
    return notices
