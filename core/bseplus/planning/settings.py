"""The settings of a job: those that it states, and for the rest what its preset implies."""

from dataclasses import replace
from math import ceil

import numpy as np
from ase.data import atomic_numbers

from bseplus.errors import InputError
from bseplus.jobs import presets
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.job import Job, Settings, SpectrumOptions
from bseplus.jobs.plan import Crystal, ResolvedSettings
from bseplus.jobs.presets import free_electron_bands
from bseplus.planning.grids import choose_grids
from bseplus.planning.lattice import Lattice
from bseplus.planning.savings import affordable


def resolve_settings(
    job: Job, given: Settings, crystal: Crystal, lattice: Lattice, counts_field: str | None = None
) -> ResolvedSettings:
    """``counts_field`` is blamed for counts of bands that are too large."""
    preset = presets.PRESETS[job.preset]
    defaults = preset.layer if crystal.dimensions == 2 else preset.bulk
    if not job.material.builtin:
        usual = _settings(Settings(), defaults, SpectrumOptions().energy_max, crystal, lattice)
        cheaper = affordable(preset, crystal, usual)
        # A stated fine grid is a multiple of the preset's own coarse one.
        names = ["ground_kpts"] + ["bse_kpts", "response_cutoff"] * (
            not given.bse_kpts and not given.rpa_kpts
        )
        changed = [name for name in names if getattr(cheaper, name) != getattr(usual, name)]
        chosen = {name: getattr(given, name) or getattr(cheaper, name) for name in changed}
        given = given.model_copy(update=chosen)
        # Only now, so that the grids do not give way to it.
        if crystal.dimensions == 2 and presets.NARROW_BAND_METALS.isdisjoint(crystal.symbols):
            defaults = replace(defaults, band_window=preset.wide_window or defaults.band_window)
    return _settings(given, defaults, job.spectrum.energy_max, crystal, lattice, counts_field)


def _settings(
    given: Settings,
    defaults: presets.Defaults,
    energy_max: float,
    crystal: Crystal,
    lattice: Lattice,
    counts_field: str | None = None,
) -> ResolvedSettings:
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
    rpa_window = max(defaults.rpa_window, energy_max + presets.RPA_MARGIN[crystal.dimensions])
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
