"""Which transitions make up the response at each energy: their orbitals, bands and k-points.

Without local fields, a field of frequency z drives the pair S with the amplitude
A_S = [(z − H)⁻¹ ρ*]_S / ε, and the loss is η Σ |A_S|². So the loss divides among the pairs as their
spectral weights do, each energy E counting with 1/|z − E|². Those weights are tallied here.

For T they are |[g(H − E) ρ*]_S|², with narrow windows g whose squares add up to one. The vectors
T_n(x) ρ* of :mod:`bseplus.bse.moments` give them with no further product. For the other
transitions they are |ρ_S|² at E = Δ_S, taken from the points of the coarse grid as χ⁰ is summed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.orbitals import Orbitals
from bseplus.bloch.stars import Stars
from bseplus.bse.moments import Moments
from bseplus.bse.pair_space import PairSpace
from bseplus.pairs.transitions import Transitions
from bseplus.parallel import Communicator
from bseplus.response.bare import BandWindow
from bseplus.units import HARTREE

HEAD_VECTORS = 160  # at most: they resolve a hundredth of H's range, and far less near its ends
_GROWTH = 0.04  # of the spacing of the energies, with the height above the first
_FINEST_OF_T, _FINEST_OF_REST, _HIGHEST = 0.025 / HARTREE, 0.1 / HARTREE, 250 / HARTREE


@dataclass(frozen=True)
class Tally:
    """Spectral weights at the unshifted energies ``energy_e``, in Hartree."""

    energy_e: Array
    hole_eo: Array  # by orbital
    electron_eo: Array
    zone_eP: Array  # by the electron's point in the primitive zone
    # At each point of the grid, the strongest pair: its weight, and its bands counted from the gap.
    strongest_eK: Array
    bands_eK2: Array

    @classmethod
    def empty(cls, energy_e: Array, orbitals: Orbitals, stars: Stars) -> "Tally":
        points = len(stars.k_Kc)
        shapes = [(len(orbitals.names),)] * 2 + [(points * stars.folds,), (points,)]
        sums = (np.zeros((len(energy_e), *shape), np.float32) for shape in shapes)
        return cls(energy_e, *sums, np.zeros((len(energy_e), points, 2), np.int16))  # type: ignore[call-arg]

    def add(
        self, K: int, weight_evc: Array, hole_vo: Array, electron_co: Array, fold_cj: Array
    ) -> None:
        """The pairs of one point. The holes count down from the gap."""
        weight_ec, folds = weight_evc.sum(axis=1), fold_cj.shape[1]
        self.hole_eo[:] += weight_evc.sum(axis=2) @ hole_vo
        self.electron_eo[:] += weight_ec @ electron_co
        self.zone_eP[:, K * folds : (K + 1) * folds] += weight_ec @ fold_cj
        weight_eS = weight_evc.reshape(len(weight_evc), -1)
        S_e = weight_eS.argmax(axis=1)
        (e_x,) = np.nonzero(weight_eS[np.arange(len(S_e)), S_e] > self.strongest_eK[:, K])
        self.strongest_eK[e_x, K] = weight_eS[e_x, S_e[e_x]]
        self.bands_eK2[e_x, K] = np.column_stack(np.divmod(S_e[e_x], weight_evc.shape[2]))


@dataclass(frozen=True)
class Tallies:
    of_window: Tally  # T, with the electron-hole attraction
    of_rest: Tally


def _energies(lowest: float, highest: float, finest: float) -> Array:
    count = int(np.log1p(_GROWTH * (highest - lowest) / finest) / _GROWTH) + 2
    return lowest + finest * np.expm1(_GROWTH * np.arange(count)) / _GROWTH


def _between(energy_e: Array, energy_x: Array) -> tuple[Array, Array]:
    """The tallied energy below each one, and the share that goes to the next."""
    place_x = np.interp(energy_x, energy_e, np.arange(len(energy_e)))
    below_x = np.minimum(place_x.astype(int), len(energy_e) - 2)
    return below_x, place_x - below_x


class RestTally:
    """Watches the transitions of χ⁰, and tallies those that each window leaves out."""

    def __init__(
        self, orbitals: Orbitals, stars: Stars, windows: Sequence[BandWindow], channel: int
    ) -> None:
        self._orbitals, self._stars, self._windows = orbitals, stars, windows
        self._channel, self._seen = channel, 0.0
        self._energy_e = _energies(0, _HIGHEST, _FINEST_OF_REST)
        self._tallies = [Tally.empty(self._energy_e, orbitals, stars) for _ in windows]

    def add(self, holes: Bands, electrons: Bands, found: Transitions, weight: float) -> None:
        """``found`` are the transitions of one point, which stands for ``weight`` of the zone."""
        steps_c = electrons.k_c * self._stars.size_c
        if abs(steps_c - steps_c.round()).max() > 1e-5:
            return
        self._seen += weight
        K = int(self._stars.point(electrons.k_c))
        characters = (
            self._orbitals.shares(holes.P_nsI[::-1]),
            self._orbitals.shares(electrons.P_nsI),
            self._stars.unfolded(K, electrons.P_nsI),
        )
        e_S, next_S = _between(self._energy_e, found.energy_S)
        v_S, c_S = found.hole_S, found.electron_S
        for window, tally in zip(self._windows, self._tallies, strict=True):
            weight_S = np.square(abs(found.rho_SG[:, self._channel])) * (1 - window.share(v_S, c_S))
            weight_evc = np.zeros((len(self._energy_e), len(holes), len(electrons)), np.float32)
            weight_evc[e_S, v_S, c_S] = weight_S * (1 - next_S)
            weight_evc[e_S + 1, v_S, c_S] = weight_S * next_S
            tally.add(K, weight_evc, *characters)

    def totals(self, comm: Communicator) -> list[Tally]:
        """Over the ranks, each of which has seen other points."""
        seen = np.float32(sum(comm.allgather(self._seen)))
        for tally in self._tallies:
            comm.sum(tally.bands_eK2)
            for part in (tally.hole_eo, tally.electron_eo, tally.zone_eP, tally.strongest_eK):
                comm.sum(part)[:] /= seen
        return self._tallies


def window_tally(
    orbitals: Orbitals, stars: Stars, space: PairSpace, window: BandWindow, moments: Moments
) -> Tally:
    """Of T. ``space`` may hold more bands than ``window``."""
    assert moments.head_nS is not None
    order_n = np.arange(len(moments.head_nS))
    # Each window is a Gaussian in the angle arccos x, as narrow as this many vectors allow.
    width = 3 / len(order_n)
    count = int(np.pi / (1.2 * width)) + 1
    angle_w = np.pi * (np.arange(count) + 0.5) / count
    window_wn = np.cos(np.outer(angle_w, order_n)) * np.exp(-0.5 * (width * order_n) ** 2)
    window_wn[:, 1:] *= 2
    window_wn /= np.sqrt(np.square(window_wn.sum(axis=1)).sum() / 2)  # a pole at x = 1 counts twice
    energy_w = moments.centre + moments.radius * np.cos(angle_w)
    energy_e = _energies(energy_w[-1], energy_w[0], _FINEST_OF_T)
    e_w, next_w = _between(energy_e, energy_w)
    share_ew = np.zeros((len(energy_e), count), np.float32)
    share_ew[e_w, np.arange(count)], share_ew[e_w + 1, np.arange(count)] = 1 - next_w, next_w

    tally, start = Tally.empty(energy_e, orbitals, stars), 0
    for number, own in enumerate(space.transitions(0)):
        tile = space.tile(number)
        (kept_u,) = np.nonzero((own.hole_S < window.valence) & (own.electron_S < window.conduction))
        head_nu, start = moments.head_nS[:, start : start + len(kept_u)], start + len(kept_u)
        C_Xu = tile.coefficient_sXu[0][:, kept_u]
        # Where T cuts a degenerate set, the pairs X are more than a basis.
        C_Xu = C_Xu @ sparse.diags_array(np.float32(1) / np.sqrt((abs(C_Xu) ** 2).sum(axis=0)))
        weight_Xw = np.square(abs(C_Xu @ (head_nu.T @ window_wn.T.astype(np.float32))))
        for holes, electrons in tile.images:
            even_tvc = holes.odd_tm[:, :, None] == electrons.odd_tm[:, None]
            own_Xw, weight_Xw = np.split(weight_Xw, [even_tvc.sum()])
            weight_etvc = np.zeros((len(energy_e), *even_tvc.shape), np.float32)
            weight_etvc[:, even_tvc] = share_ew @ own_Xw.T
            for t, K in enumerate(stars.point(electrons.k_tc).tolist()):
                hole_vsI, electron_csI = (side.P_Istm[:, :, t].T for side in (holes, electrons))
                tally.add(
                    K,
                    weight_etvc[:, t, ::-1],
                    orbitals.shares(hole_vsI[::-1]),
                    orbitals.shares(electron_csI),
                    stars.unfolded(K, electron_csI),
                )
    return tally
