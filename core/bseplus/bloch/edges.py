"""The band edges between the points of a grid, found by following the bands' gradients.

From the best valleys of the grid, a quasi-Newton search goes to the top of the valence band, the
bottom of the conduction band and the smallest direct gap. For the last it minimises the square of
the gap, which is a parabola even where two bands meet in a cone.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import SPARE, Bands, spinors
from bseplus.bloch.descent import descend
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.ground import MINIMUM_GAP, GroundState
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.store import StateStore
from bseplus.parallel import Communicator
from bseplus.units import HARTREE

_FASTEST = 0.75  # a band's speed near a gap, at most: twice that of graphene's, in atomic units
_STEP = 0.002  # 1/bohr, of the central differences
_PRECISION = 5e-4  # eV: a search ends when a step gains less
_SHARE_OF_GAP = 0.02  # or than this, where it only matters whether the gap closes
_VALLEYS = 2  # searched for each edge
_HIGHER_VALLEY = 0.03  # Hartree: one that is further above the best is not searched
_SOLVES = 10  # in one valley, at most; three times as many once the direct gap has fallen
# A search starts beside its grid point, where symmetry may have made the gradient vanish, and off
# the mirror planes of cubic and hexagonal crystals.
_ASIDE_v = np.array([0.23, 0.06, 0.12])


@dataclass(frozen=True)
class Edge:
    """The highest occupied and the lowest empty band at one k, in Hartree."""

    k_c: Array
    valence: float
    conduction: float

    @property
    def gap(self) -> float:
        return self.conduction - self.valence


@dataclass(frozen=True)
class BandEdges:
    valence: Edge  # where the valence band is highest
    conduction: Edge  # where the conduction band is lowest
    direct: Edge  # where the two are closest

    @property
    def fundamental(self) -> float:
        return self.conduction.conduction - self.valence.valence


def edge_bands(ground: GroundState, soc: bool) -> int:
    """The scalar bands to solve for the states at the gap. Spinors are mixed from more."""
    return ground.occupied + (max(8, ground.occupied // 3) if soc else 4) + SPARE


def edge_pair(hamiltonian: Hamiltonian, scalar: Bands, soc: bool) -> Bands:
    """The highest occupied and the lowest empty state."""
    ground = hamiltonian.ground
    if not soc:
        return scalar[ground.occupied - 1 : ground.occupied + 1]
    mixed = scalar.lowest(len(scalar) - SPARE, ground.occupied + 1)
    pair = slice(2 * ground.occupied - 1, 2 * ground.occupied + 1)
    return spinors(ground, mixed, pair, hamiltonian.mirror)


def band_gradients(hamiltonian: Hamiltonian, bands: Bands) -> Array:
    """∂ε/∂k = ⟨∂H/∂k − ε ∂S/∂k⟩ of some bands, shape (n, v). A layer's has no z component."""
    spins = range(bands.c_nsG.shape[1])
    return np.sum([_spin_gradients(hamiltonian, bands, s) for s in spins], axis=0)


def _spin_gradients(hamiltonian: Hamiltonian, bands: Bands, s: int) -> Array:
    """The part of one spin component. Spin-orbit coupling itself hardly changes with k."""
    ground, c_nG, P_nI = hamiltonian.ground, bands.c_nsG[:, s], bands.P_nsI[:, s]
    odd_n = bands.odd_n ^ bool(s and hamiltonian.mirror)
    K_Gc = bands.G_Gc + bands.k_c
    D_nI = P_nI @ ground.hamiltonian_II.T - bands.energy_n[:, None] * (P_nI @ ground.overlap_II.T)
    gradient_nv = np.square(abs(c_nG)) @ K_Gc @ ground.reciprocal_cv
    gradient_nv[:, 2] *= not ground.layer
    for v, step_c in enumerate(_STEP * np.linalg.inv(ground.reciprocal_cv)[: 3 - ground.layer]):
        ahead, behind = (hamiltonian.projectors(K_Gc + sign * step_c) for sign in (1, -1))
        for odd, (ahead_GI, behind_GI) in enumerate(zip(ahead, behind, strict=True)):
            change_nI = c_nG @ (ahead_GI - behind_GI).conj()
            slope_n = (change_nI.conj() * D_nI).sum(axis=1).real / _STEP
            gradient_nv[:, v] += slope_n * (odd_n == odd)
    return gradient_nv


def band_edges(
    hamiltonian: Hamiltonian,
    known: Sequence[Edge],
    soc: bool = False,
    states_near: Callable[[Array], Bands] | None = None,
    comm: Communicator | None = None,
) -> BandEdges:
    """The edges, given the bands at the irreducible points of a Γ-centred grid.

    ``states_near`` gives states close to a k, to start the solver. It ends early if the gap closes.
    """
    search = _Search(hamiltonian, known, soc, states_near)
    search.run([_DIRECT, _CONDUCTION, _VALENCE], comm)
    return search.edges()


def grid_edges(states: StateStore, energy_kn: Array, occupied: int) -> list[Edge]:
    """At the irreducible points. ``energy_kn`` is ``states.energies()``."""
    pairs = zip(states.mesh.irreducible, energy_kn[:, occupied - 1 : occupied + 1], strict=True)
    return [Edge(states.mesh.k_Kc[K], *pair_2.tolist()) for K, pair_2 in pairs]


def gap_closes(
    hamiltonian: Hamiltonian, states: StateStore, energy_kn: Array, comm: Communicator | None = None
) -> bool:
    """Whether the bands touch or overlap anywhere. ``energy_kn`` is ``states.energies()``.

    Nothing is solved if the gap is too wide to close within a cell of the grid.
    """
    count, mesh = hamiltonian.ground.occupied + 1 + SPARE, states.mesh
    known = grid_edges(states, energy_kn, hamiltonian.ground.occupied)
    search = _Search(hamiltonian, known, False, lambda k_c: states.near(k_c, slice(count)))
    step_cv = hamiltonian.ground.reciprocal_cv / mesh.size_c[:, None]
    furthest = np.linalg.norm(step_cv[: 3 - hamiltonian.ground.layer]) / 2  # from a grid point
    edges, reach = search.edges(), 2 * _FASTEST * furthest
    search.share_of_gap = _SHARE_OF_GAP
    gaps = edges.direct.gap, edges.fundamental, edges.fundamental
    every = zip((_DIRECT, _CONDUCTION, _VALENCE), gaps, strict=True)
    search.run([weight_2 for weight_2, gap in every if gap < reach], comm)
    return search.closed


# What a search minimises, as weights of the valence and the conduction energy.
_VALENCE, _CONDUCTION, _DIRECT = np.array([[-1, 0], [0, 1], [-1, 1]])


def _energies(edges: Sequence[Edge]) -> Array:
    return np.array([(edge.valence, edge.conduction) for edge in edges])


class _Finished(Exception):
    """Ends a minimisation from inside."""


class _Search:
    """Holds every k whose bands are known: those of the grid, and those ``solved`` since."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        known: Sequence[Edge],
        soc: bool,
        states_near: Callable[[Array], Bands] | None,
    ) -> None:
        self._hamiltonian, self._soc, self._states_near = hamiltonian, soc, states_near
        self._ground, self._known = hamiltonian.ground, list(known)
        self._grid_kv = np.array([edge.k_c for edge in known]) @ self._ground.reciprocal_cv
        self._to_reduced_vc = np.linalg.inv(self._ground.reciprocal_cv)
        self.solved: list[Edge] = []
        self.share_of_gap = 0.0  # a step that gains less than this ends a search too

    @property
    def _gap(self) -> float:
        """The fundamental one so far, in eV."""
        valence_k, conduction_k = _energies(self._known + self.solved).T
        return float(conduction_k.min() - valence_k.max()) * HARTREE

    @property
    def closed(self) -> bool:
        return self._gap < MINIMUM_GAP

    def run(self, weights: Sequence[Array], comm: Communicator | None) -> None:
        """The ranks divide the valleys, and each ends with all that was solved."""
        comm = comm or Communicator()
        starts = [(weight_2, k) for weight_2 in weights for k in self.valleys(weight_2)]
        with comm.together():
            for weight_2, k in comm.share(starts):
                self.descend(weight_2, k)
        self.solved = [edge for part in comm.allgather(self.solved) for edge in part]

    def edges(self) -> BandEdges:
        # A point of the grid, often one of high symmetry, wins unless another is clearly better.
        every = self._known + self.solved
        bias_k = (np.arange(len(every)) >= len(self._known)) * _PRECISION / HARTREE
        costs = (_energies(every) @ w + bias_k for w in (_VALENCE, _CONDUCTION, _DIRECT))
        return BandEdges(*(every[cost_k.argmin()] for cost_k in costs))

    def valleys(self, weight_2: Array) -> list[int]:
        """The lowest points of the grid that no neighbour undercuts."""
        value_k = _energies(self._known) @ weight_2
        found: list[int] = []
        for k in np.argsort(value_k).tolist():
            distance_k, spacing = self._distances(k)
            higher = max(_HIGHER_VALLEY, _FASTEST * spacing / 2)
            if len(found) == _VALLEYS or value_k[k] > value_k.min() + higher:
                break
            if value_k[k] <= value_k[distance_k < 1.1 * spacing].min():
                found.append(k)
        return found

    def descend(self, weight_2: Array, k: int) -> None:
        start, unit = float(_energies(self._known)[k] @ weight_2), self._distances(k)[1] / 2
        if not self.closed:
            with suppress(_Finished):
                self._minimise(weight_2, self._grid_kv[k], start, unit)

    def _distances(self, k: int) -> tuple[Array, float]:
        """From one point of the grid to each, and to the nearest."""
        zone = np.linalg.norm(self._ground.reciprocal_cv[: 3 - self._ground.layer], axis=1).min()
        distance_k = np.linalg.norm(self._grid_kv - self._grid_kv[k], axis=1)
        return distance_k, distance_k[distance_k > 1e-9].min(initial=zone / 2)

    def _minimise(self, weight_2: Array, start_v: Array, start: float, unit: float) -> None:
        """``start`` is the value at the grid point ``start_v``, and ``unit`` the first step."""
        ground, dimensions = self._ground, 3 - self._ground.layer
        count = edge_bands(ground, soc=True) if self._soc else ground.occupied + 1 + SPARE
        values: list[float] = []
        bands = self._states_near(start_v @ self._to_reduced_vc) if self._states_near else None

        def objective(x: Array) -> tuple[float, Array]:
            nonlocal bands
            k_v = start_v + unit * np.pad(x, (0, 3 - dimensions))
            k_c = k_v @ self._to_reduced_vc
            bands = solve(self._hamiltonian, k_c, count, bands)
            pair = edge_pair(self._hamiltonian, bands, self._soc)
            self.solved.append(Edge(k_c, *pair.energy_n.tolist()))
            values.append(value := float(weight_2 @ pair.energy_n) * HARTREE)
            falling = weight_2 is _DIRECT and min(values) < start * HARTREE - MINIMUM_GAP
            if self.closed or len(values) >= _SOLVES * (3 if falling else 1):
                raise _Finished
            slope_v = weight_2 @ band_gradients(self._hamiltonian, pair) * HARTREE * unit
            if weight_2 is _DIRECT:
                return value**2, 2 * value * slope_v[:dimensions]
            return value - start * HARTREE, slope_v[:dimensions]

        def least_gain(value: float) -> float:
            precision = max(_PRECISION, self.share_of_gap * self._gap)
            return precision * (2 * value**0.5 if weight_2 is _DIRECT else 1)

        descend(objective, _ASIDE_v[:dimensions], least_gain)
