"""A spectrum's :class:`Origins`: tallied while its response model is made, and then packed."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from bseplus.arrays import Array, assemble, flatten
from bseplus.bloch.bands import SPARE, spinors
from bseplus.bloch.interpolation import interpolated
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.orbitals import Orbitals
from bseplus.bloch.stars import Stars
from bseplus.bloch.store import StateStore
from bseplus.bse.moments import Moments
from bseplus.bse.pair_space import PairSpace
from bseplus.engine.states import BlochStates
from bseplus.planning.band_path import band_path
from bseplus.response.bare import BandWindow
from bseplus.response.model import ResponseModel
from bseplus.response.tallies import HEAD_VECTORS, RestTally, Tallies, Tally, window_tally
from bseplus.spectra.origins import LEVELS, Levels, Origins, Unpacked, Weights
from bseplus.units import HARTREE

_REACH = 15.0  # eV from each band edge, of the bands and their density
_MOST_BANDS = 120  # on each side
_STEP, _WIDTH = 0.1, 0.15  # eV, of the density of states and its Gaussians
_ON_THE_PATH = 0.5  # of the grid's spacing
_FAINT = 1e-7  # of the whole weight: an energy that has less is left out


class Tallying:
    """What the stages of one q call, to tally the transitions that they have in hand."""

    def __init__(self, states: BlochStates, windows: Sequence[BandWindow], channel: int) -> None:
        self._orbitals = Orbitals(states.source.ground.crystal.data_sets)
        self._stars, self._comm = Stars(states.ground, states.coarse.mesh.size_c), states.comm
        self.rest = RestTally(self._orbitals, self._stars, windows, channel)
        self.heads = 0 if self._comm.rank else HEAD_VECTORS

    def rest_arrays(self) -> list[dict[str, Array]]:
        """For each window, to be kept with its χ⁰. All ranks call this together."""
        return [flatten(tally, "rest.") for tally in self.rest.totals(self._comm)]

    def tallies(
        self, space: PairSpace, window: BandWindow, moments: Moments, kept: dict[str, Array]
    ) -> Tallies:
        """On rank 0. ``kept`` holds the window's :meth:`rest_arrays`."""
        of_window = window_tally(self._orbitals, self._stars, space, window, moments)
        return Tallies(of_window, assemble(Tally, kept, "rest."))


class OriginsOf:
    """All ranks call it together."""

    def __init__(self, states: BlochStates, soc: bool) -> None:
        self._states, self._soc, crystal = states, soc, states.source.ground.crystal
        self._orbitals, self._path = Orbitals(crystal.data_sets), band_path(crystal)
        self._stars = Stars(states.ground, states.coarse.mesh.size_c)

    def __call__(self, model: ResponseModel) -> Origins | None:
        if model.tallies is None:
            return None
        parts = Unpacked(self._weights(model), self._levels)
        return Origins.of(self._orbitals.names, self._path.corners, parts)

    def _weights(self, model: ResponseModel) -> Weights:
        assert model.tallies
        inside, rest, stars = model.tallies.of_window, model.tallies.of_rest, self._stars
        weight_e = np.concatenate([tally.hole_eo.sum(axis=1) for tally in (inside, rest)])
        kept_e = weight_e > _FAINT * weight_e.sum()
        weight_e = weight_e[kept_e]

        def both(name: str) -> Array:
            return np.concatenate([getattr(inside, name), getattr(rest, name)])[kept_e]

        lowered_e = both("energy_e")
        if correction := model.correction:
            redshift = correction.redshift
            lowered = inside.energy_e - redshift.of_window, redshift.rest(rest.energy_e)
            lowered_e = np.concatenate(lowered)[kept_e]
        zone_eP = both("zone_eP")
        zone_eK = zone_eP.reshape(len(zone_eP), -1, stars.folds).sum(axis=2)
        place_m, star_m = self._meetings
        star_l, l_m = np.unique(star_m, return_inverse=True)
        # The other transitions are between scalar bands, each of which is drawn as two spinors.
        bands_eK2 = np.concatenate([inside.bands_eK2, rest.bands_eK2 * (1 + self._soc)])[kept_e]
        strongest_eK, rows_e = both("strongest_eK"), np.arange(len(weight_e))
        bands_el2 = np.zeros((len(weight_e), len(star_l), 2), int)
        for number, star in enumerate(star_l):
            (K_x,) = np.nonzero(stars.star_K == star)
            bands_el2[:, number] = bands_eK2[rows_e, K_x[strongest_eK[:, K_x].argmax(axis=1)]]
        root_es = _roots(zone_eK, stars.star_K)
        root_el = root_es[:, star_l]
        return Weights(
            energy_e=(both("energy_e") * HARTREE).astype(np.float32),
            lowered_e=(lowered_e * HARTREE).astype(np.float32),
            weight_e=weight_e * np.float32(HARTREE),
            hole_eo=(both("hole_eo") / weight_e[:, None]).astype(np.float16),
            electron_eo=(both("electron_eo") / weight_e[:, None]).astype(np.float16),
            root_es=_roots(zone_eP, stars.star_P),
            step_Pc=np.rint(stars.k_Pc * stars.size_c).astype(np.int16),
            star_P=stars.star_P.astype(np.int32),
            root_el=root_el,
            largest_e=(1 / (np.square(root_es / LEVELS) @ np.bincount(stars.star_K))).astype("f2"),
            bands_el2=(np.minimum(bands_el2, 255) * (root_el > 0)[..., None]).astype(np.uint8),
            place_m=place_m.astype(np.int16),
            star_m=l_m.astype(np.int16),
        )

    @cached_property
    def _meetings(self) -> tuple[Array, Array]:
        """Where the path comes closest to each point of the grid that it passes, and its star."""
        ground, stars, k_xc = self._states.ground, self._stars, self._path.k_xc
        step_cv = ground.reciprocal_cv / stars.size_c[:, None]
        periodic_c = np.array([True, True, not ground.layer])
        offset_oc = np.indices(1 + 4 * periodic_c).reshape(3, -1).T - 2 * periodic_c
        step_xoc = np.rint(k_xc * stars.size_c)[:, None] + offset_oc
        distance_xo = np.linalg.norm((step_xoc - (k_xc * stars.size_c)[:, None]) @ step_cv, axis=2)
        step_xc = step_xoc[np.arange(len(k_xc)), distance_xo.round(6).argmin(axis=1)]
        distance_x = distance_xo.min(axis=1)
        runs = np.split(np.arange(len(k_xc)), 1 + np.flatnonzero(np.diff(step_xc, axis=0).any(1)))
        place_m = np.array([run[distance_x[run].argmin()] for run in runs])
        spacing = np.linalg.norm(step_cv[periodic_c], axis=1).min()
        place_m = place_m[distance_x[place_m] <= _ON_THE_PATH * spacing]
        return place_m, stars.star_K[stars.point(step_xc[place_m] / stars.size_c)]

    @cached_property
    def _levels(self) -> Levels:
        states, per_band = self._states, 1 + self._soc
        bottom_n, occupied = states.energy_kn.min(axis=0) * HARTREE, states.ground.occupied
        wanted = min(int((bottom_n < bottom_n[occupied] + _REACH).sum()) + 1, states.rpa_bands)
        # The bands that the fine grid does without are taken from the coarse one.
        on_fine = min(wanted, states.fine.count - SPARE)
        grids = [self._bands_on(states.fine, 0, on_fine)]
        if on_fine < wanted:
            grids.append(self._bands_on(states.coarse, on_fine, wanted))
        edge, low_kn = per_band * occupied, grids[0][1]
        zero, bottom = low_kn[:, edge - 1].max(), low_kn[:, edge].min()
        # The density ends where bands begin to be missing.
        top = min(bottom + _REACH, grids[-1][1][:, -1].min())
        count, margin = round(_REACH / _STEP), round(5 * _WIDTH / _STEP)
        energy_bd = _STEP * np.array([np.arange(-count, margin), np.arange(-margin, count)])
        energy_bd += [[zero], [bottom]]
        density_bdo, parts = np.zeros((*energy_bd.shape, len(self._orbitals.names))), []
        for mesh, energy_kn, share_kno in grids:
            weight_kno = share_kno * mesh.weight_K[mesh.irreducible, None, None] * 2 / per_band
            for b, side_kn in enumerate([energy_kn <= zero, energy_kn > zero]):
                density_bdo[b] += _density(energy_bd[b], energy_kn[side_kn], weight_kno[side_kn])
            energy_Kn = energy_kn[np.searchsorted(mesh.irreducible, mesh.parent_K)] - zero
            parts.append(interpolated(states.ground, mesh.size_c, energy_Kn, self._path.k_xc))
        density_bdo[1, energy_bd[1] > top] = np.nan

        energy_xn = np.sort(np.hstack(parts), axis=1)
        first = max(edge - _MOST_BANDS, int((energy_xn.max(axis=0) < -_REACH).sum()))
        last = int(
            np.clip((energy_xn.min(axis=0) <= top - zero).sum(), edge + 1, edge + _MOST_BANDS)
        )
        step_xn = np.diff(np.rint(1000 * energy_xn[:, first:last]), axis=0, prepend=0)
        return Levels(
            distance_x=self._path.distance_x.astype(np.float32),
            step_xn=step_xn.astype(np.int32),
            valence=np.array(edge - first),
            energy_bd=(energy_bd - zero).astype(np.float32),
            density_bdo=density_bdo.round(3).astype(np.float16),
        )

    def _bands_on(self, grid: StateStore, first: int, last: int) -> tuple[Mesh, Array, Array]:
        """At its irreducible points, these scalar bands' energies in eV and orbital shares. With
        SOC they are twice as many spinors."""
        states, comm, mine = self._states, self._states.comm, []
        for K in comm.share(grid.mesh.irreducible):
            bands = grid.projections(K)[:last]
            if self._soc:
                bands = spinors(states.ground, bands, slice(None), states.symmetry.mirror)
            bands = bands[first * (1 + self._soc) :]
            mine.append((bands.energy_n * HARTREE, self._orbitals.shares(bands.P_nsI)))
        energies, shares = zip(*(one for part in comm.allgather(mine) for one in part), strict=True)
        return grid.mesh, np.array(energies), np.array(shares)


def _roots(weight_eP: Array, star_P: Array) -> Array:
    count_s = np.bincount(star_P)
    mean_Ps = sparse.csr_array((1 / count_s[star_P], (np.arange(len(star_P)), star_P)))
    weight_es = weight_eP @ mean_Ps
    return np.rint(LEVELS * np.sqrt(weight_es / weight_es.max(axis=1, keepdims=True))).astype("u1")


def _density(energy_d: Array, energy_x: Array, weight_xo: Array) -> Array:
    """The states are sorted into bins of 10 meV, and each bin is a Gaussian."""
    bin_b, b_x = np.unique(np.rint(100 * energy_x), return_inverse=True)
    weight_ob = np.array([np.bincount(b_x, weight_x) for weight_x in weight_xo.T])
    gaussian_db = np.exp(-0.5 * np.square((energy_d[:, None] - bin_b / 100) / _WIDTH))
    return gaussian_db @ weight_ob.T / (_WIDTH * np.sqrt(2 * np.pi))
