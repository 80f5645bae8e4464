"""The correction that takes BSE+ to the BSE with all bands, from a sparse k grid.

    P_all = P⁺(dense grid) + [ P(sparse grid, all bands) − P⁺(sparse grid) ]

P⁺ = χ̃_T + χ⁰_U is the P of BSE+, with the transitions T of the BSE and the rest, U, shifted down as
:class:`Redshift` says. The term in square brackets is the correction; the shifts make it smaller.

A grid of N points describes a supercell of N cells, in which an electron that leaves its hole soon
meets a periodic image of it. That limits the grid's energy resolution, so the correction's spectral
function is smoothed, with the kernel (3 − x²) exp(−x²/2), which leaves a cubic as it is. The result
is kept as a piecewise linear function. Its Hilbert transform is analytic, so it obeys
Kramers-Kronig exactly at any complex frequency.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.special import xlogy

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.bse.moments import Moments
from bseplus.pairs.bins import combine, pack
from bseplus.pairs.transitions import Transitions
from bseplus.units import HARTREE

SPEED = 3.5  # eV Å: over a supercell's width, the sharpest feature that its grid resolves
GROWTH = 0.04  # of the kernel's width with the energy, since high bands are steep
_STEP = 0.7  # between the nodes, in widths of the kernel
_REACH = 4.5  # of the kernel, in its widths
_RESOLVING = 2.8  # moments for each inverse width of the kernel, as an angle
_TOP = 200 / HARTREE


@dataclass(frozen=True)
class Redshift:
    """How far P⁺ shifts its transitions down. Energies are without scissors."""

    of_window: float  # T: what the other bands take from the lowest exciton
    of_rest: float  # U: the mean attraction in T
    edge: float  # the lowest transition, below which U is not lowered

    def rest(self, energy: Array) -> Array:
        above = np.maximum(energy - self.edge, 0)
        return energy - self.of_rest * np.tanh(above / max(self.of_rest, 1e-9))


@dataclass(frozen=True)
class Smoothing:
    """A kernel of width √(sharpest² + (growth (E − onset))²), and the nodes that it needs."""

    onset: float
    sharpest: float
    growth: float = GROWTH

    def width(self, energy: Array | float) -> Array:
        return np.hypot(self.sharpest, self.growth * (energy - self.onset))

    def _place(self, energy: Array | float) -> Array:
        """The energy in widths of the kernel above the onset."""
        return np.arcsinh(self.growth * (energy - self.onset) / self.sharpest) / self.growth

    def knots(self) -> Array:
        """The piecewise linear function is zero at the first and the last. The others are its
        nodes, from the onset on."""
        place_j = np.arange(-_STEP, float(self._place(_TOP)), _STEP)
        return self.onset + self.sharpest / self.growth * np.sinh(self.growth * place_j)

    def shares(self, energy_S: Array) -> Array:
        """How each pole is shared among the nodes, shape (j, S).

        The sparse grid binds its lowest excitons too strongly, but nothing absorbs below the dense
        grid's: what would fall there goes to the first node.
        """
        count = len(self.knots()) - 2
        place_S = np.minimum(self._place(energy_S), _STEP * (count - 1))
        below = int((_REACH - min(0, place_S.min(initial=0))) / _STEP) + 1
        x_jS = _STEP * np.arange(-below, count)[:, None] - place_S
        share_jS = (3 - x_jS**2) * np.exp(-(x_jS**2) / 2) * (abs(x_jS) < _REACH)
        share_jS /= share_jS.sum(axis=0)
        share_jS[below] += share_jS[:below].sum(axis=0)
        return share_jS[below:]

    def products(self, centre: float, radius: float) -> int:
        """The products with H after which its moments resolve the kernel."""
        angle_e = np.linspace(0, np.pi, 201)
        finest = np.max(radius * np.sin(angle_e) / self.width(centre + radius * np.cos(angle_e)))
        return int(_RESOLVING * finest / 2) + 4

    def of_moments(self, moments: Moments, redshift: float) -> Array:
        """The packed spectral function of a BSE at the nodes, shape (j, G, G)."""
        energy_e, weight_en = moments.quadrature()
        weight_jn = self.shares(energy_e - redshift) @ weight_en
        return pack(moments.expand(weight_jn.astype(complex)))

    def of_transitions(self, energy_S: Array, rho_SG: Array, weight_S: Array) -> Array:
        """The same for independent transitions."""
        packed = []
        for share_S in (self.shares(energy_S) * weight_S).astype(np.float32):
            near_SG = rho_SG[share_S != 0]
            packed.append(pack((near_SG.T * share_S[share_S != 0]) @ near_SG.conj()))
        return np.array(packed)


def spectral_difference(
    every: Moments,
    windows: list[tuple[float, Moments]],
    transitions: Transitions,
    in_window_S: Array,
    redshift: Redshift,
    smoothing: Smoothing,
) -> Array:
    """Shape (j, G, G). T is a weighted sum of ``windows``, and holds ``in_window_S`` of a pair."""
    rest_jGG = smoothing.of_transitions(
        redshift.rest(transitions.energy_S), transitions.rho_SG, 1 - in_window_S
    )
    inside = (weight * smoothing.of_moments(m, redshift.of_window) for weight, m in windows)
    return smoothing.of_moments(every, 0) - sum(inside) - rest_jGG


@dataclass(frozen=True)
class Correction:
    """All that a response model needs for ``bse_all``."""

    redshift: Redshift = field(metadata={"stored_as": "lowering"})
    knot_j: Array
    packed_jGG: Array  # the spectral function at the nodes
    # Estimates of its error: what it changes by on a second grid, and when smoothed twice.
    error_djGG: Array = field(metadata={"stored_as": "doubt_djGG"})
    kpts_c: Array  # the sparse grid and its bands, for the record
    valence: int
    conduction: int

    def save(self, path: Path) -> None:
        save_arrays(path, flatten(self))

    @classmethod
    def load(cls, path: Path) -> "Correction":
        return assemble(cls, with_scalars(load_arrays(path)))

    def response(self, z_w: Array, scissors: float, packed_jGG: Array | None = None) -> Array:
        """The correction to P, or one of its errors, shape (w, G, G)."""
        packed_jGG = self.packed_jGG if packed_jGG is None else packed_jGG
        knot_j = self.knot_j + scissors
        return combine(_triangles(z_w, knot_j) + _triangles(-z_w, knot_j), packed_jGG)

    def first_moment(self, channel: int, scissors: float) -> float:
        centre_j = np.convolve(self.knot_j + scissors, np.ones(3) / 3, "valid")
        return float(centre_j @ self.packed_jGG[:, channel, channel])


def _triangles(z_w: Array, knot_j: Array) -> Array:
    """∫ dE f_j(E)/(z − E), where f_j is the triangle of unit area on three successive knots."""
    distance_wj = z_w[:, None] - knot_j
    slope_wj = np.diff(xlogy(distance_wj, distance_wj), axis=1) / np.diff(knot_j)
    return 2 * np.diff(slope_wj, axis=1) / (knot_j[2:] - knot_j[:-2])
