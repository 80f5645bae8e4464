"""The next step up for each setting of a job: large enough to tell, and small enough to afford."""

from dataclasses import dataclass
from math import ceil, prod

import numpy as np

from bseplus.jobs.changes import Changes
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.planning.grids import grid_text, multiply
from bseplus.planning.lattice import Lattice
from bseplus.planning.sparse import MOST_PAIRS, SparseChoice

DENSER = 1.7  # times the k-points
_MORE_BANDS = 1.5  # times the empty ones
_HIGHEST_BUDGET = 200_000  # of pairs for the BSE with all bands, that a job may state
_DENSEST_SPARSE = 0.75  # of the coarse grid
_LABELS = {
    "band_window": "more BSE bands",
    "conduction_bands": "more BSE bands",
    "response_cutoff": "local fields to {}",
    "screening_bands": "{} screening bands",
    "rpa_bands": "{} bands in all",
    "rpa_kpts": "fine k grid {}",
    "bse_kpts": "exciton k grid {}",
    "ground_kpts": "ground-state k grid {}",
    "pw_cutoff": "plane waves to {}",
}


@dataclass(frozen=True)
class Refinement:
    name: str  # of the setting
    title: str
    before: str
    after: str
    settings: Changes

    @property
    def changes(self) -> Changes:
        return {"settings": self.settings}

    @property
    def label(self) -> str:
        """Of its member in a study."""
        return _LABELS[self.name].format(self.after)


def refinements(crystal: Crystal, settings: ResolvedSettings) -> list[Refinement]:
    """The first is the bands of the BSE, and the last needs a new ground state."""
    lattice = Lattice(crystal)
    occupied = valence_electrons(crystal.data_sets) // 2

    def raised(
        name: str, title: str, value: float | Grid, unit: str = "", **more: Grid
    ) -> Refinement:
        before, after = (
            grid_text(v) if isinstance(v, tuple) else f"{v:g} {unit}".strip()
            for v in (getattr(settings, name), value)
        )
        stated = {
            k: list(v) if isinstance(v, tuple) else v for k, v in ({name: value} | more).items()
        }
        return Refinement(name, title, before, after, stated)

    def more_bands(count: int) -> int:
        return occupied + ceil(_MORE_BANDS * (count - occupied))

    coarse = covering_grid(lattice, settings.bse_kpts, DENSER)
    fine = multiply(settings.bse_kpts, (_ratio(settings) + lattice.periodic_c).tolist())
    screening = more_bands(settings.screening_bands)
    if (screening + settings.screening_bands) / 2 <= settings.rpa_bands < screening:
        screening = settings.rpa_bands  # those states are there already
    local_fields = min(round(1.3 * settings.response_cutoff + 0.5), settings.pw_cutoff)
    ground = covering_grid(lattice, settings.ground_kpts, DENSER)
    return [
        _wider_window(settings, occupied),
        raised("response_cutoff", "the cutoff of the local fields", local_fields, "eV"),
        raised("screening_bands", "the number of bands in the screening", screening),
        raised("rpa_bands", "the total number of bands", more_bands(settings.rpa_bands)),
        raised("rpa_kpts", "the fine k grid", fine, bse_kpts=settings.bse_kpts),
        raised(
            "bse_kpts", "the k grid of the excitons", coarse, rpa_kpts=fine_for(coarse, settings)
        ),
        raised("ground_kpts", "the k grid of the ground state", ground),
        raised("pw_cutoff", "the plane-wave cutoff", 10 * ceil(settings.pw_cutoff / 8), "eV"),
    ]


def _wider_window(settings: ResolvedSettings, occupied: int) -> Refinement:
    per_band, stated, before, after = 1 + settings.soc, {}, [], []
    for side, most in (("valence", per_band * occupied), ("conduction", np.inf)):
        if count := getattr(settings, f"{side}_bands"):
            more = int(min(count + per_band * ceil(count / per_band / 3), most))
            stated[f"{side}_bands"] = more
            before.append(f"{count} {side}")
            after.append(f"{more} {side}")
    name = "conduction_bands"
    if len(stated) < 2 and (window := settings.band_window):
        name, wider = "band_window", round(max(window + 1, 1.4 * window), 1)
        stated[name] = wider  # type: ignore[assignment]
        before.append(f"{window:g} eV")
        after.append(f"{wider:g} eV")
    title = "the range of bands in the BSE"
    return Refinement(name, title, " and ".join(before), " and ".join(after), stated)


def more_pairs(
    crystal: Crystal, settings: ResolvedSettings, stated: int | None, sparse: Grid | None
) -> Refinement:
    """For the BSE with all bands, whose ``sparse`` grid may be held back by the coarse one."""
    occupied = valence_electrons(crystal.data_sets) // 2
    choice = SparseChoice(crystal, settings, occupied, occupied, (1, 1), 1)
    least = choice.pairs(choice.least())  # with less, the curve could be left out
    pairs = min(max(2 * (stated or MOST_PAIRS), MOST_PAIRS, least), _HIGHEST_BUDGET)
    changes: Changes = {"all_bands_pairs": pairs}
    after = f"{pairs} pairs"
    if sparse and max(sparse) + 1 > _DENSEST_SPARSE * max(settings.bse_kpts):
        coarse = covering_grid(Lattice(crystal), settings.bse_kpts, DENSER)
        changes |= {"bse_kpts": list(coarse), "rpa_kpts": list(fine_for(coarse, settings))}
        after += f" and {grid_text(coarse)} k-points"
    title, before = "the sparse grid of the BSE with all bands", grid_text(sparse) if sparse else ""
    return Refinement("all_bands_pairs", title, before, after, changes)


def covering_grid(lattice: Lattice, grid: Grid, factor: float = 1.0) -> Grid:
    """The sparsest symmetric grid that holds any K, is nowhere sparser than this one, and has
    ``factor`` times its points."""
    density = 0.1
    while True:
        found = lattice.grid(density)
        if min(np.subtract(found, grid)) >= 0 and prod(found) >= factor * prod(grid):
            return found
        density *= 1.04


def fine_for(coarse: Grid, settings: ResolvedSettings) -> Grid:
    """The fine grid that keeps its ratio to a new coarse one."""
    return multiply(coarse, _ratio(settings).tolist())


def _ratio(settings: ResolvedSettings) -> np.ndarray:
    return np.array(settings.rpa_kpts) // settings.bse_kpts
