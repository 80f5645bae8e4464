"""The sparse grids of the BSE with all bands: how dense, with which bands, and where they lie."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.waves import sphere
from bseplus.jobs.plan import Crystal, Grid, ResolvedSettings
from bseplus.jobs.presets import free_electron_bands
from bseplus.planning.supercells import supercell, supercell_width

SEMICORE = 25.0  # eV: bands that end this far below the valence edge stay at the RPA level
SHALLOW = 8.0  # eV: where even those are too many, the bands that come this near the edge
_FEWEST_PAIRS, MOST_PAIRS = 9000, 16_000  # the budget is half the pairs of T, within these
# For a cell whose least grid exceeds that: with a complex and a real H, and at one k, whose block
# of H is formed whole.
_LAST_RESORT, _AT_ONE_POINT = {False: 20_000, True: 32_000}, 14_000
_MOST_IF_REAL = 24_000  # pairs of a real H, for a grid that would be too sparse to check
_WHOLE_GRID = 2500  # pairs up to which the grid is as dense as the coarse one
_LIGHTER = 0.6
_WORTH_THE_DEEP_BANDS = 1.25  # the excess of pairs that the conduction bands alone give up
_DENSEST = 0.75  # of the coarse grid, along an axis
# A sparse grid confines the electron and the hole to its supercell. These are widths of that, in Å.
_NARROWEST, _WANTED, _WIDEST = 5.5, {2: 18.0, 3: 13.0}, 27.0
_NARROW_LAYER = 17.0
# The free-electron count of this many eV is never given up for the grid.
_FEWEST_BANDS = {2: 22.0, 3: 35.0}


@dataclass(frozen=True)
class Sparse:
    """A grid, and scalar bands counted from the gap."""

    kpts: Grid
    valence: int
    conduction: int
    width: float  # of its supercell, in Å
    exact: bool = False  # it is the job's only grid, without SOC: the two levels are one


@dataclass(frozen=True)
class SparseChoice:
    """Picks the grids of a job. ``valence`` leaves out the semicore, ``window`` is T in scalar
    bands, and ``halves`` is 2 if a mirror plane halves the pairs."""

    crystal: Crystal
    settings: ResolvedSettings
    occupied: int
    valence: int
    window: tuple[int, int]
    halves: int
    shallow: int | None = None  # the valence bands near the edge
    real: bool = False  # whether H is
    usual: int | None = None  # the budget, if it is not to follow from T

    def pairs(self, sparse: Sparse) -> int:
        return -(-prod(sparse.kpts) * sparse.valence * sparse.conduction // self.halves)

    def _usual_budget(self) -> int:
        if self.usual:
            return self.usual
        spins = 2 if self.settings.soc else 1
        dense = prod(self.settings.bse_kpts) * prod(self.window) * spins**2 / self.halves
        return int(np.clip(dense / 2, _FEWEST_PAIRS, MOST_PAIRS))

    def least(self) -> Sparse:
        """The cheapest that is still worth computing."""
        wide_enough = [
            grid for grid in self._grids() if supercell_width(self.crystal, grid) >= _NARROWEST
        ]
        return self._at(wide_enough[0] if wide_enough else self.settings.bse_kpts, self._fewest())

    def within(self, budget: int | None) -> tuple[Sparse, ...] | None:
        """The grid to use and, unless it is exact, one to check it by. None if none fits."""
        asked, budget = budget, budget or self._usual_budget()
        every, grids = self.settings.rpa_bands - self.occupied, self._grids()
        best = self._at(self.settings.bse_kpts, every)
        whole = self.pairs(best) <= min(budget, _WHOLE_GRID)
        if whole and self.settings.rpa_kpts == best.kpts and not self.settings.soc:
            return (replace(best, exact=True),)
        if not whole:
            best = self.least()
            if self.pairs(best) > budget:
                return None if asked else self._trimmed(best)
            for grid in [best.kpts, *(g for g in grids if prod(g) > prod(best.kpts))]:
                if best.width >= _WIDEST and not asked:
                    break
                affordable = min(every, budget * self.halves // (prod(grid) * best.valence))
                # High bands give way to the grid only while its supercell is too narrow.
                narrow = best.width < _WANTED[self.crystal.dimensions]
                if affordable < (self._fewest() if narrow or grid == best.kpts else every):
                    break
                best = self._at(grid, affordable)
            if not asked and self.crystal.dimensions == 2:
                best = self._wide_enough(best)
            elif not (asked or self.usual):
                best = self._checkable(best)
        return self._with_check(best)

    def _wide_enough(self, best: Sparse) -> Sparse:
        """A denser grid, past the usual budget, for a layer whose supercell is narrow. Its weakly
        screened attraction reaches the images, which leaves the plasmon a tenth off."""
        most = _MOST_IF_REAL if self.real else MOST_PAIRS
        for grid in self._grids():
            denser = self._at(grid, self._fewest())
            if best.width < min(_NARROW_LAYER, denser.width) and self.pairs(denser) <= most:
                best = denser
        return best

    def _checkable(self, best: Sparse) -> Sparse:
        """Four points a side where that is cheap. Three are checked by two, which in an ionic
        crystal leaves them uncertain by over a tenth."""
        denser = (self._at(grid, best.conduction) for grid in self._grids() if max(grid) == 4)
        cheap = (one for one in denser if self.pairs(one) <= _MOST_IF_REAL)
        return next(cheap, best) if self.real and best.kpts == (3, 3, 3) else best

    def _trimmed(self, least: Sparse) -> tuple[Sparse, ...] | None:
        """The least grid of a large cell. Its deep and its highest bands are only shifted down."""
        each = min(_LAST_RESORT[self.real] // prod(least.kpts), _AT_ONE_POINT) * self.halves
        valence = least.valence
        if valence * least.conduction > _WORTH_THE_DEEP_BANDS * each:
            valence = max(self.shallow or valence, self.window[0])
        conduction = min(least.conduction, each // valence)
        if conduction <= self.window[1]:
            return None
        return self._with_check(replace(least, valence=valence, conduction=conduction))

    def _with_check(self, best: Sparse) -> tuple[Sparse, Sparse]:
        every = self.settings.rpa_bands - self.occupied
        sparser = [grid for grid in self._grids() if prod(grid) <= 0.5 * prod(best.kpts)]
        # If bands were given up, the check gives up more, so that it shows that error too.
        fewer = max(self.window[1], best.conduction - min(every - best.conduction, every // 8))
        return best, replace(
            self._at(sparser[-1] if sparser else best.kpts, fewer), valence=best.valence
        )

    def for_aperture(self, budget: int | None) -> tuple[Sparse, ...] | None:
        """One lighter grid. The errors at the q of an aperture average out, and need no check."""
        grids = self.within(budget)
        if grids is None or self.pairs(grids[0]) <= _WHOLE_GRID:
            return grids and grids[:1]
        return (self.within(int(_LIGHTER * self.pairs(grids[0]))) or grids)[:1]

    def _at(self, grid: Grid, conduction: int) -> Sparse:
        return Sparse(
            grid, max(self.valence, self.window[0]), conduction, supercell_width(self.crystal, grid)
        )

    def _fewest(self) -> int:
        volume = abs(float(np.linalg.det(self.crystal.cell)))
        free = free_electron_bands(volume, _FEWEST_BANDS[self.crystal.dimensions])
        return min(self.settings.rpa_bands - self.occupied, max(free, self.window[1] + 1))

    def _grids(self) -> list[Grid]:
        """The coarse grid scaled down, sparsest first. W's average needs two points in a layer."""
        size_c = np.array(self.settings.bse_kpts)
        fewest_c = np.minimum(size_c, 4 - self.crystal.dimensions)
        steps = np.arange(1, max(1, _DENSEST * size_c.max()) + 1e-9) / size_c.max()
        scaled = (np.maximum(fewest_c, np.rint(size_c * step + 1e-9)).astype(int) for step in steps)
        return list(dict.fromkeys((int(a), int(b), int(c)) for a, b, c in scaled))


def twist(crystal: Crystal, grid: Grid, direction_v: Array) -> Array:
    """The reduced shift t of a grid with which a sum over it is nearest to the integral.

    The sum's error is Σ_R C(R) cos(2π t·R) over the images R of the supercell. C is unknown, but
    falls with |R|, and is alike for images that are as long and as much along q. The shift
    has the least mean square error over all such C.
    """
    dimensions = crystal.dimensions
    basis_cv, change_cc = supercell(crystal, grid)
    width = np.linalg.norm(basis_cv[:dimensions], axis=1).min()
    if dimensions == 2:
        basis_cv[2] = 0, 0, 3 * width
    image_Rc = sphere(basis_cv, np.zeros(3), (2.1 * width) ** 2 / 2)[1:]
    length_R = np.linalg.norm(image_Rc @ basis_cv, axis=1) / width
    along_R = (image_Rc @ basis_cv @ direction_v / (length_R * width)) ** 2 - 1 / dimensions
    size_R = np.exp(-3 * length_R)
    alike_RR = np.exp(-np.square((length_R[:, None] - length_R) / 0.1))
    alike_RR = alike_RR * (1 + 4 * np.outer(along_R, along_R)) + 0.3 * np.eye(len(size_R))

    trial_tc = np.indices([24, 24, 24 if dimensions == 3 else 1]).reshape(3, -1).T / 24
    error_tR = np.cos(2 * np.pi * trial_tc @ (image_Rc @ change_cc).T) * size_R
    square_t = ((error_tR @ alike_RR) * error_tR).sum(axis=1)
    # A little off any line of symmetry, where a cut through degenerate bands would be arbitrary.
    best_c = trial_tc[np.argmax(square_t <= 1.001 * square_t.min())]
    return (best_c + np.array([0.031, 0.017, 0.007 * (dimensions == 3)])) / np.array(grid)
