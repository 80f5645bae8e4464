"""Warnings with what they mean for the spectrum, and the change to the job that mends them.

Both follow from a warning's code and field, so stored warnings get them too.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from bseplus.analysis.meanings import MEANINGS
from bseplus.errors import InputError
from bseplus.jobs.changes import Changes, changed_job
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.job import SHIFTS, Job
from bseplus.jobs.materials import layer_height
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Plan, ResolvedSettings
from bseplus.jobs.presets import FEWEST_TMD_POINTS
from bseplus.planning.grids import grid_text
from bseplus.planning.lattice import Lattice
from bseplus.planning.refinements import DENSER, covering_grid, fine_for, more_pairs
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Spectrum

_APART = 0.02  # eV between two bands that are not degenerate
_MOST_ADDED = 4  # scalar bands, to reach such a gap
_BAND_DEPTH = 5.0  # eV: the number of bands grows as (this + their reach)^(3/2), or more slowly


class Remedy(BaseModel):
    label: str = Field(description="For a button", examples=["Use 24×24 k-points"])
    changes: dict[str, Any] = Field(
        description="To the job, as a JSON merge patch: null removes a key",
        examples=[{"settings": {"bse_kpts": [24, 24, 1]}}],
    )
    new_job: bool = Field(default=True, description="False if re-broadening can make the change")


class Explained(Notice):
    meaning: str = Field(description="For the spectrum, in plain words")
    remedy: Remedy | None = Field(description="Null if it takes knowledge that only you have")


def explain(
    notices: Iterable[Notice],
    job: Job | Mapping[str, Any] | None = None,
    spectrum: Spectrum | None = None,
) -> list[Explained]:
    """Remedies need the ``job``, and those for a result's warnings its ``spectrum`` too.
    ``changed_job(job, remedy.changes)`` is a valid job."""
    notices = list(notices)
    try:
        needed = job is not None and any(notice.code in _REMEDIES for notice in notices)
        case = _Case(Job.parse(job), resolve(job), spectrum) if needed and job else None
    except InputError:  # a stored job that today's code refuses
        case = None
    return [
        Explained(
            code=notice.code,
            field=notice.field,
            message=notice.message,
            meaning=MEANINGS.get(notice.code, ""),
            remedy=_checked(notice, case) if case and notice.code in _REMEDIES else None,
        )
        for notice in notices
    ]


@dataclass(frozen=True)
class _Case:
    job: Job
    plan: Plan
    spectrum: Spectrum | None

    @property
    def settings(self) -> ResolvedSettings:
        return (self.spectrum or self.plan).settings

    @property
    def occupied(self) -> int:
        return valence_electrons(self.plan.crystal.data_sets) // 2


def _checked(notice: Notice, case: _Case) -> Remedy | None:
    """None unless the changed job is valid, and is planned without this warning."""
    if not (remedy := _REMEDIES[notice.code](notice, case)):
        return None
    try:
        left = resolve(changed_job(case.job, remedy.changes)).notices
    except InputError:
        return None
    same = any((n.code, n.field) == (notice.code, notice.field) for n in left)
    return None if same else remedy


def _setting(notice: Notice) -> str:
    return (notice.field or "").removeprefix("settings.")


def _again(notice: Notice, case: _Case) -> Remedy:
    return Remedy(label="Compute it again", changes={})


def _higher_cell(notice: Notice, case: _Case) -> Remedy | None:
    structure = case.job.material.structure
    if not structure or np.array(structure.cell)[:2, 2].any():
        return None
    height = ceil(10 * layer_height(np.ptp(np.array(case.plan.crystal.positions)[:, 2]))) / 10
    atoms = {
        "cell": [*map(list, structure.cell[:2]), [0.0, 0.0, height]],
        "positions": [list(position) for position in case.plan.crystal.positions],
    }
    changes = {"material": {"structure": atoms}}
    return Remedy(label=f"Make the cell {height:g} Å high", changes=changes)


def _as_layer(notice: Notice, case: _Case) -> Remedy:
    changes = {
        "material": {"dimensions": 2},
        "settings": dict.fromkeys(("ground_kpts", "bse_kpts", "rpa_kpts")),
        "sample": {"thickness_nm": None},
    }
    return Remedy(label="Treat it as a layer", changes=changes)


def _default_gap(notice: Notice, case: _Case) -> Remedy:
    label = "Use the tabulated gap" if case.job.material.builtin else "Compute the gap with GW"
    return Remedy(label=label, changes={"spectrum": dict.fromkeys(SHIFTS)})


def _semicore(notice: Notice, case: _Case) -> Remedy | None:
    if _setting(notice) != "semicore":
        return None
    return Remedy(label="Include this shell", changes={"settings": {"semicore": True}})


def _finer_step(notice: Notice, case: _Case) -> Remedy:
    step = max((case.spectrum or case.plan.spectrum).eta0 / 2, 0.001)
    changes = {"spectrum": {"energy_step": step}}
    return Remedy(label=f"Use steps of {step:g} eV", changes=changes, new_job=False)


def _better_grid(notice: Notice, case: _Case) -> Remedy | None:
    name, settings, lattice = _setting(notice), case.settings, Lattice(case.plan.crystal)
    if name not in ("ground_kpts", "bse_kpts", "rpa_kpts"):
        return None
    grid = settings.ground_kpts if name == "ground_kpts" else settings.bse_kpts
    if notice.code == "coarse_grid":
        grid = (FEWEST_TMD_POINTS, FEWEST_TMD_POINTS, 1)
    grid = covering_grid(lattice, grid)
    stated: Changes = {"ground_kpts": list(grid)}
    if name != "ground_kpts":
        fine = fine_for(grid, settings)
        kept = case.job.settings.rpa_kpts and lattice.is_symmetric(fine)
        stated = {"bse_kpts": list(grid), "rpa_kpts": list(fine) if kept else None}
    return Remedy(label=f"Use {grid_text(grid)} k-points", changes={"settings": stated})


def _exact_q(notice: Notice, case: _Case) -> Remedy:
    points = [changed_job(point, {"snap": None}) for point in changed_job(case.job, {})["q_points"]]
    return Remedy(label="Use the exact q", changes={"q_points": points})


def _denser_gw(notice: Notice, case: _Case) -> Remedy | None:
    if not case.plan.gw:
        return None
    grid = covering_grid(Lattice(case.plan.crystal), case.plan.gw.kpts, DENSER)
    label = f"Compute the gap on {grid_text(grid)} k-points"
    return Remedy(label=label, changes={"gw": {"kpts": list(grid)}})


def _more_bands(notice: Notice, case: _Case) -> Remedy | None:
    name, settings = _setting(notice), case.settings
    if not (count := getattr(settings, name, None)):
        return None
    side, per_band = name.removesuffix("_bands"), 1 + settings.soc
    if notice.code == "split_degenerate_bands":
        most = per_band * (case.occupied if side == "valence" else settings.rpa_bands)
        counts = [min(count + per_band * n, most) for n in range(1, _MOST_ADDED + 1)]
        whole = (n for n in counts if n == most or _ends_in_a_gap(case.spectrum, side, n))
        count = next(whole, counts[1])
    else:
        count += count % 2
    stated: Changes = {name: count}
    if getattr(case.job.settings, "conduction_bands" if side == "valence" else "valence_bands"):
        stated["band_window"] = None
    return Remedy(label=f"Use {count} {side} bands", changes={"settings": stated})


def _ends_in_a_gap(spectrum: Spectrum | None, side: str, count: int) -> bool:
    """Whether so many bands end below a gap all along the path through the special points."""
    if not (spectrum and spectrum.origins):
        return False
    levels = spectrum.origins.unpacked().levels
    edge = int(levels.valence) + (count if side == "conduction" else -count)
    apart_xn = np.diff(levels.energy_xn, axis=1)
    return bool(0 < edge <= apart_xn.shape[1] and apart_xn[:, edge - 1].min() > _APART)


def _reach_further(notice: Notice, case: _Case) -> Remedy | None:
    if not (spectrum := case.spectrum):
        return None
    top, depth = spectrum.curves.energy[-1], _BAND_DEPTH - spectrum.direct_gap
    growth = ((top + 1 + depth) / max(spectrum.valid_up_to + depth, _BAND_DEPTH)) ** 1.5
    count = case.occupied + ceil(growth * (spectrum.settings.rpa_bands - case.occupied)) + 2
    changes = {"settings": {"rpa_bands": count}, "spectrum": {"energy_max": top}}
    return Remedy(label=f"Use {count} bands", changes=changes)


def _as_broadened(notice: Notice, case: _Case) -> Remedy | None:
    if not (spectrum := case.spectrum):
        return None
    wanted = {"eta0": spectrum.eta0, "eta2": spectrum.eta2, "eta_min": None}
    changes = {"spectrum": wanted | {"energy_max": spectrum.curves.energy[-1]}}
    return Remedy(label="Compute it with this broadening", changes=changes)


def _enough_pairs(notice: Notice, case: _Case) -> Remedy | None:
    if not (least := re.search(r"budget of pairs of (\d+)", notice.message)):
        return None
    changes = {"settings": {"all_bands_pairs": max(int(least[1]), 100)}}
    return Remedy(label="Compute it with all bands", changes=changes)


def _more_pairs(notice: Notice, case: _Case) -> Remedy:
    sparse = case.spectrum.all_bands.kpts if case.spectrum and case.spectrum.all_bands else None
    step = more_pairs(case.plan.crystal, case.plan.settings, case.plan.all_bands_pairs, sparse)
    return Remedy(label="Compute it on a denser grid", changes=step.changes)


def _with_surfaces(notice: Notice, case: _Case) -> Remedy | None:
    if notice.field != "sample.surfaces":
        return None
    changes = {"sample": {"surfaces": True}}
    return Remedy(label="Include the surfaces", changes=changes, new_job=False)


def _higher_cutoff(notice: Notice, case: _Case) -> Remedy:
    cutoff = ceil(1.5 * case.settings.response_cutoff)
    changes = {"settings": {"response_cutoff": cutoff}}
    return Remedy(label=f"Raise the cutoff to {cutoff} eV", changes=changes)


def _broader(notice: Notice, case: _Case) -> Remedy:
    eta0 = 2 * (case.spectrum or case.plan.spectrum).eta0
    changes = {"spectrum": {"eta0": eta0}}
    return Remedy(label=f"Broaden the peaks to {eta0:g} eV", changes=changes, new_job=False)


def _optical_limit(notice: Notice, case: _Case) -> Remedy:
    changes = {"q_points": [{"magnitude": 0}], "microscope": None, "study": None}
    return Remedy(label="Compute it at q = 0", changes=changes)


_REMEDIES: dict[str, Callable[[Notice, _Case], Remedy | None]] = {
    "low_cell": _higher_cell,
    "layer_as_bulk": _as_layer,
    "pbe_gap": _default_gap,
    "frozen_shell": _semicore,
    "coarse_energy_step": _finer_step,
    **dict.fromkeys(("asymmetric_grid", "grid_misses_k", "coarse_grid"), _better_grid),
    "q_snapped": _exact_q,
    "gw_uncertain": _denser_gw,
    **dict.fromkeys(
        ("split_spinor_pair", "split_degenerate_bands", "all_bands_one_spinor"), _more_bands
    ),
    "too_few_bands": _reach_further,
    "broadening_raised": _as_broadened,
    "all_bands_left_out": _enough_pairs,
    "all_bands_uncertain": _more_pairs,
    **dict.fromkeys(("older_numerics", "no_normal_response"), _again),
    **dict.fromkeys(("films_unused", "surface_losses", "thick_stack", "cherenkov"), _with_surfaces),
    "beyond_cutoff": _higher_cutoff,
    "aperture_not_converged": _broader,
    "optics_at_finite_q": _optical_limit,
}
