"""From a job to a plan: every choice made, and every fault found that needs no calculation."""

from collections.abc import Mapping
from math import ceil, prod
from typing import Any

import numpy as np
from ase.data import atomic_numbers

from bseplus.errors import InputError
from bseplus.jobs import presets
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.fields import PlanePoint
from bseplus.jobs.gaps import GW, default_gap
from bseplus.jobs.job import SHIFTS, Job, Settings
from bseplus.jobs.materials import BUILTINS
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal, Plan, ResolvedSettings, ResolvedSpectrum, Variant
from bseplus.jobs.presets import free_electron_bands
from bseplus.jobs.shells import SEMICORE, frozen_shells
from bseplus.planning.crystal import build_specimen
from bseplus.planning.grids import (
    check_layer_grid,
    choose_grids,
    grid_notices,
    grid_text,
    multiply,
)
from bseplus.planning.gw import resolve_gw
from bseplus.planning.lattice import Lattice
from bseplus.planning.microscope import resolve_microscope, resolve_sample
from bseplus.planning.qpoints import resolve_q

_PBE_GAP = Notice(
    code="pbe_gap",
    field="spectrum.direct_gap",
    message="PBE gaps are too small, often by 1 eV or more, so the excitons will lie too low. To "
    "correct the gap, take that of GW, or give the direct gap or the first exciton's energy.",
)


def resolve(job: Job | Mapping[str, Any]) -> Plan:
    """Raises InputError, whose ``field`` is the dotted path of the field at fault."""
    job = Job.parse(job)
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
        base = _settings(job, largest, crystal, lattice, counts_field="study.counts")
        changes: dict[str, dict[str, object]] = {
            f"n = {n}": {"valence_bands": n, "conduction_bands": n} for n in counts
        }
    elif study and study.grids:
        base = _settings(job, given, crystal, lattice)
        ratio = [fine // coarse for fine, coarse in zip(base.rpa_kpts, base.bse_kpts, strict=True)]
        changes = {}
        for grid in sorted(study.grids, key=lambda grid: (prod(grid), grid)):
            check_layer_grid(grid, crystal, "study.grids")
            changes[grid_text(grid)] = {"bse_kpts": grid, "rpa_kpts": multiply(grid, ratio)}
    else:
        base, changes = _settings(job, given, crystal, lattice), {"": {}}
    return tuple(
        Variant(label=label, settings=base.model_copy(update=change))
        for label, change in changes.items()
    )


def _settings(
    job: Job, given: Settings, crystal: Crystal, lattice: Lattice, counts_field: str | None = None
) -> ResolvedSettings:
    preset = presets.PRESETS[job.preset]
    defaults = preset.layer if crystal.dimensions == 2 else preset.bulk
    heaviest = max(atomic_numbers[symbol] for symbol in crystal.symbols)
    soc = heaviest >= presets.FIRST_HEAVY_ELEMENT if given.soc is None else given.soc
    pw_cutoff = given.pw_cutoff or defaults.pw_cutoff
    response_cutoff = given.response_cutoff or min(
        defaults.response_cutoff, presets.RESPONSE_CUTOFF_CAP.get(crystal.formula, np.inf)
    )
    if response_cutoff > pw_cutoff:
        raise InputError(
            f"The response cutoff, {response_cutoff:g} eV, cannot exceed the plane-wave cutoff of "
            f"the states, {pw_cutoff:g} eV.",
            "settings.response_cutoff",
        )
    ground, coarse, fine = choose_grids(given, defaults, crystal, lattice)
    rpa_window = max(
        defaults.rpa_window, job.spectrum.energy_max + presets.RPA_MARGIN[crystal.dimensions]
    )
    spare = presets.RPA_SPARE_BANDS[crystal.dimensions]
    empty = {
        "screening_bands": _bands_below(defaults.screening_window, crystal),
        "rpa_bands": _bands_below(rpa_window, crystal) + spare,
    }
    screening_bands, rpa_bands = _band_counts(given, crystal, soc, pw_cutoff, empty, counts_field)
    counted = given.valence_bands and given.conduction_bands
    return ResolvedSettings(
        pw_cutoff=pw_cutoff,
        ground_kpts=ground,
        bse_kpts=coarse,
        rpa_kpts=fine,
        response_cutoff=response_cutoff,
        screening_bands=screening_bands,
        rpa_bands=rpa_bands,
        soc=soc,
        screening_average=given.screening_average or "converged",
        band_window=None if counted else given.band_window or defaults.band_window,
        valence_bands=given.valence_bands,
        conduction_bands=given.conduction_bands,
        symmetry=given.symmetry,
    )


def _bands_below(energy: float, crystal: Crystal) -> int:
    return free_electron_bands(abs(float(np.linalg.det(crystal.cell))), energy)


def _band_counts(
    given: Settings,
    crystal: Crystal,
    soc: bool,
    pw_cutoff: float,
    empty: dict[str, int],
    counts_field: str | None,
) -> list[int]:
    """For each named setting, the user's count, or else the occupied and so many ``empty``."""
    occupied = valence_electrons(crystal.data_sets) // 2
    per_band = 2 if soc else 1
    if (given.valence_bands or 0) > occupied * per_band:
        raise InputError(
            f"{crystal.formula} has only {occupied * per_band} occupied "
            f"{'spinor ' if soc else ''}bands, fewer than the {given.valence_bands} asked for.",
            counts_field or "settings.valence_bands",
        )
    in_bse = occupied + ceil((given.conduction_bands or 1) / per_band)
    # The number of plane waves varies with k, and the solver needs bands to spare.
    most = int(0.7 * _bands_below(pw_cutoff, crystal))
    counts = []
    for name, default in empty.items():
        count = getattr(given, name)
        if count is None:
            count = max(in_bse, min(most, occupied + default))
        fewest = in_bse if name == "rpa_bands" else occupied + 1
        if count < fewest:
            raise InputError(
                f"{name} counts from the lowest band and must be at least {fewest}: "
                f"{crystal.formula} has {occupied} occupied bands, and needs "
                f"{fewest - occupied} empty above them here.",
                f"settings.{name}",
            )
        if count > most:
            raise InputError(
                f"A cutoff of {pw_cutoff:g} eV has plane waves for about {most} bands in this "
                f"cell, not {count}. Take fewer bands, or raise the plane-wave cutoff.",
                f"settings.{name}"
                if getattr(given, name)
                else counts_field or "settings.conduction_bands",
            )
        counts.append(count)
    return counts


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
