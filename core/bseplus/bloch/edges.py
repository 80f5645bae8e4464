"""The band edges between the points of a grid, found by following the bands' gradients.

From the best valleys of the grid, a quasi-Newton search goes to the top of the valence band, the
bottom of the conduction band and the smallest direct gap. For the last it minimises the square of
the gap, which is a parabola even where two bands meet in a cone.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from bseplus.arrays import Array
from bseplus.bloch.bands import SPARE, Bands
from bseplus.bloch.eigensolver import solve
from bseplus.bloch.ground import MINIMUM_GAP
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.store import StateStore
from bseplus.units import HARTREE

_FASTEST = 0.75  # a band's speed near a gap, at most: twice that of graphene's, in atomic units
_STEP = 0.002  # 1/bohr, of the central differences
_PRECISION = 5e-4  # eV: a search ends when a step gains less
_VALLEYS = 2  # searched for each edge
_HIGHER_VALLEY = 0.03  # Hartree: one that is further above the best is not searched
_SOLVES = 8  # in one valley, at most; three times as many while the gap keeps closing
# A search starts beside its grid point, where symmetry may have made the gradient vanish.
_ASIDE_v = np.array([0.21, 0.13, 0.08])


@dataclass(frozen=True)
class Edge:
    """The highest occupied and the lowest empty scalar band at one k, in Hartree."""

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


def band_gradients(hamiltonian: Hamiltonian, bands: Bands) -> Array:
    """∂ε/∂k = ⟨∂H/∂k − ε ∂S/∂k⟩ of scalar bands, shape (n, v). A layer's has no z component."""
    ground, c_nG, P_nI = hamiltonian.ground, bands.c_nsG[:, 0], bands.P_nsI[:, 0]
    K_Gc = bands.G_Gc + bands.k_c
    D_nI = P_nI @ ground.hamiltonian_II.T - bands.energy_n[:, None] * (P_nI @ ground.overlap_II.T)
    gradient_nv = np.square(abs(c_nG)) @ K_Gc @ ground.reciprocal_cv
    gradient_nv[:, 2] *= not ground.layer
    for v, step_c in enumerate(_STEP * np.linalg.inv(ground.reciprocal_cv)[: 3 - ground.layer]):
        ahead, behind = (hamiltonian.projectors(K_Gc + sign * step_c) for sign in (1, -1))
        for odd, (ahead_GI, behind_GI) in enumerate(zip(ahead, behind, strict=True)):
            change_nI = c_nG @ (ahead_GI - behind_GI).conj()
            slope_n = (change_nI.conj() * D_nI).sum(axis=1).real / _STEP
            gradient_nv[:, v] += slope_n * (bands.odd_n == odd)
    return gradient_nv


def band_edges(
    hamiltonian: Hamiltonian,
    k_kc: Array,
    energy_kn: Array,
    states_near: Callable[[Array], Bands] | None = None,
) -> BandEdges:
    """The edges of the scalar bands, given those at the irreducible points of a Γ-centred grid.

    ``states_near`` gives states close to a k, to start the solver. It ends early if the gap closes.
    """
    search = _Search(hamiltonian, k_kc, energy_kn, states_near)
    for weight_2 in (_DIRECT, _CONDUCTION, _VALENCE):
        search.valleys(weight_2)
    return search.edges()


def gap_closes(hamiltonian: Hamiltonian, states: StateStore, energy_kn: Array) -> bool:
    """Whether the bands touch or overlap anywhere. ``energy_kn`` is ``states.energies()``.

    Nothing is solved if the gap is too wide to close within a cell of the grid.
    """
    count, mesh = hamiltonian.ground.occupied + 1 + SPARE, states.mesh
    search = _Search(
        hamiltonian, mesh.k_Kc[mesh.irreducible], energy_kn, lambda k: states.near(k, slice(count))
    )
    step_cv = hamiltonian.ground.reciprocal_cv / mesh.size_c[:, None]
    furthest = np.linalg.norm(step_cv[: 3 - hamiltonian.ground.layer]) / 2  # from a grid point
    for weight_2 in (_DIRECT, _CONDUCTION, _VALENCE):
        edges = search.edges()
        gap = edges.direct.gap if weight_2 is _DIRECT else edges.fundamental
        if gap < 2 * _FASTEST * furthest:
            search.valleys(weight_2)
    return search.closed


# What a search minimises, as weights of the valence and the conduction energy.
_VALENCE, _CONDUCTION, _DIRECT = np.array([[-1, 0], [0, 1], [-1, 1]])


class _Finished(Exception):
    """Ends a minimisation from inside."""


class _Search:
    """Holds every k whose bands are known: those of the grid, and those solved since."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        k_kc: Array,
        energy_kn: Array,
        states_near: Callable[[Array], Bands] | None,
    ) -> None:
        self._hamiltonian, self._states_near = hamiltonian, states_near
        self._ground = ground = hamiltonian.ground
        self._bands = slice(ground.occupied - 1, ground.occupied + 1)
        self._grid_kv, self._grid_k2 = k_kc @ ground.reciprocal_cv, energy_kn[:, self._bands]
        self._k_kv, self._energy_k2 = self._grid_kv, self._grid_k2
        self._to_reduced_vc = np.linalg.inv(ground.reciprocal_cv)

    @property
    def closed(self) -> bool:
        valence_k, conduction_k = self._energy_k2.T
        return bool((conduction_k.min() - valence_k.max()) * HARTREE < MINIMUM_GAP)

    def edges(self) -> BandEdges:
        # A point of the grid, often one of high symmetry, wins unless another is clearly better.
        bias_k = (np.arange(len(self._k_kv)) >= len(self._grid_kv)) * _PRECISION / HARTREE
        best = ((self._energy_k2 @ w + bias_k).argmin() for w in (_VALENCE, _CONDUCTION, _DIRECT))
        return BandEdges(
            *(Edge(self._k_kv[k] @ self._to_reduced_vc, *self._energy_k2[k].tolist()) for k in best)
        )

    def valleys(self, weight_2: Array) -> None:
        """Descend from the lowest grid points that no neighbour undercuts."""
        value_k, searched = self._grid_k2 @ weight_2, 0
        zone = np.linalg.norm(self._ground.reciprocal_cv[: 3 - self._ground.layer], axis=1).min()
        for k in np.argsort(value_k):
            distance_k = np.linalg.norm(self._grid_kv - self._grid_kv[k], axis=1)
            spacing = distance_k[distance_k > 1e-9].min(initial=zone / 2)
            higher = max(_HIGHER_VALLEY, _FASTEST * spacing / 2)
            if self.closed or searched == _VALLEYS or value_k[k] > value_k.min() + higher:
                return
            if value_k[k] <= value_k[distance_k < 1.1 * spacing].min():
                searched += 1
                with suppress(_Finished):
                    self._descend(weight_2, self._grid_kv[k], float(value_k[k]), spacing / 2)

    def _descend(self, weight_2: Array, start_v: Array, start: float, unit: float) -> None:
        """``start`` is the value at the grid point ``start_v``, and ``unit`` the first step."""
        ground, dimensions = self._ground, 3 - self._ground.layer
        values: list[float] = []
        bands = self._states_near(start_v @ self._to_reduced_vc) if self._states_near else None

        def objective(x: Array) -> tuple[float, Array]:
            nonlocal bands
            k_v = start_v + unit * np.pad(x, (0, 3 - dimensions))
            k_c = k_v @ self._to_reduced_vc
            bands = solve(self._hamiltonian, k_c, ground.occupied + 1 + SPARE, bands)
            pair = bands[self._bands]
            self._k_kv = np.vstack([self._k_kv, k_v])
            self._energy_k2 = np.vstack([self._energy_k2, pair.energy_n])
            values.append(value := float(weight_2 @ pair.energy_n) * HARTREE)
            closing = weight_2 is _DIRECT and min(values) < start * HARTREE / 2
            back = np.linalg.norm(x) < 0.05 and value > start * HARTREE - _PRECISION
            if self.closed or back or len(values) >= _SOLVES * (3 if closing else 1):
                raise _Finished
            slope_v = weight_2 @ band_gradients(self._hamiltonian, pair) * HARTREE * unit
            if weight_2 is _DIRECT:
                return value**2, 2 * value * slope_v[:dimensions]
            return value - start * HARTREE, slope_v[:dimensions]

        gain = _PRECISION * (MINIMUM_GAP if weight_2 is _DIRECT else 1)
        options = {"ftol": gain, "gtol": _PRECISION}
        minimize(objective, _ASIDE_v[:dimensions], jac=True, method="L-BFGS-B", options=options)
