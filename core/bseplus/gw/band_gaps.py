"""From the self-energy at a few k to the direct and the fundamental gap."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.edges import Edge, edge_pair
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.mesh import Mesh
from bseplus.gw.self_energy import DEGENERATE, SelfEnergy
from bseplus.jobs.gaps import Gap
from bseplus.units import HARTREE

# GW moves valleys against each other by a part of the gap. So an edge has rivals within this much:
_RIVALRY = 0.15 / HARTREE, 0.12  # in Hartree, and as a share of the gap
_RIVALS = 2  # other points for each edge, and other bands on each side of the gap, at most
_NEARBY = 0.06  # 1/bohr: over this distance a self-energy changes by about 0.01 eV


@dataclass(frozen=True)
class Point:
    """A k that may hold a band edge. Its self-energy may be that of a k close by."""

    scalar: Bands
    sigma_k_c: Array
    corrected: range  # the scalar bands that get a self-energy of their own


@dataclass(frozen=True)
class Quasiparticles:
    """The states at the gap, at all the points that may hold an edge."""

    hamiltonian: Hamiltonian
    soc: bool
    points: Sequence[Point]
    sigmas: Sequence[SelfEnergy]

    def kohn_sham(self) -> list[Edge]:
        return self._edges(lambda sigma, _: 0 * sigma.exchange_n)

    def g0w0(self) -> list[Edge]:
        return self._edges(lambda sigma, _: sigma.g0w0())

    def gw0(self) -> list[Edge]:
        return self._edges(SelfEnergy.gw0)

    def _edges(self, shifts: Callable[[SelfEnergy, int], Array]) -> list[Edge]:
        """Further bands move like the nearest one that has a self-energy. Spin-orbit coupling
        then mixes the moved bands, which matters where it inverts them."""
        occupied, edges = self.hamiltonian.ground.occupied, []
        for point, sigma in zip(self.points, self.sigmas, strict=True):
            scalar, own = point.scalar, point.corrected
            shift_n = shifts(sigma, occupied - own.start)
            energy_n = scalar.energy_n + np.pad(
                shift_n, (own.start, len(scalar) - own.stop), "edge"
            )
            pair_2 = np.array([energy_n[:occupied].max(), energy_n[occupied:].min()])
            if self.soc:
                pair_2 = edge_pair(
                    self.hamiltonian, replace(scalar, energy_n=energy_n), True
                ).energy_n
            edges.append(Edge(scalar.k_c, *map(float, pair_2)))
        return edges


def gap_of(edges: Sequence[Edge]) -> Gap:
    """In eV."""
    valence, conduction, direct = (edges[n] for n in leaders(edges))
    fundamental = conduction.conduction - valence.valence
    return Gap(direct=round(direct.gap * HARTREE, 4), fundamental=round(fundamental * HARTREE, 4))


def leaders(edges: Sequence[Edge]) -> list[int]:
    """Which has the top of the valence band, the bottom of the conduction band, the direct gap."""
    return [int(cost_k.argmin()) for cost_k in _costs(edges)]


def contenders(edges: Sequence[Edge], reciprocal_cv: Array) -> list[int]:
    """Those, and the ones in other valleys that GW could put in their place."""
    k_kv, found = np.array([edge.k_c for edge in edges]) @ reciprocal_cv, []
    near_kk = np.linalg.norm(k_kv[:, None] - k_kv, axis=2) < 2 * _NEARBY
    window = _RIVALRY[0] + _RIVALRY[1] * min(edge.gap for edge in edges)
    for cost_k in _costs(edges):
        lowest_k = ~(near_kk & (cost_k < cost_k[:, None])).any(axis=1)
        valleys = [k for k in np.argsort(cost_k).tolist() if lowest_k[k]]
        found += [k for k in valleys[: 1 + _RIVALS] if cost_k[k] < cost_k.min() + window]
    return list(dict.fromkeys(found))


def _costs(edges: Sequence[Edge]) -> tuple[Array, Array, Array]:
    valence_k, conduction_k = np.array([(e.valence, e.conduction) for e in edges]).T
    return -valence_k, conduction_k, conduction_k - valence_k


def bands_to_correct(energy_n: Array, occupied: int) -> range:
    """The two degenerate sets at the gap, and any bands that GW could move past them."""
    top, bottom = energy_n[occupied - 1 : occupied + 1]
    window = _RIVALRY[0] + _RIVALRY[1] * (bottom - top)
    (near_n,) = np.nonzero((energy_n > top - window) & (energy_n < bottom + window))
    first = max(near_n[0], occupied - 1 - _RIVALS)
    last = min(near_n[-1], occupied + _RIVALS)
    low, high = energy_n[first] - DEGENERATE, energy_n[last] + DEGENERATE
    return range(*np.searchsorted(energy_n, [low, high]).tolist())


def cheapest_near(mesh: Mesh, reciprocal_cv: Array, k_c: Array, taken: Sequence[Array]) -> Array:
    """A k close to the given one at which the self-energy costs least: a point of the grid, one
    that is ``taken`` already, or one on the lines and planes of symmetry that are close by."""
    image_sc = mesh.symmetry.star(k_c)
    for other_c in (np.rint(k_c * mesh.size_c) / mesh.size_c, *taken):
        step_sc = image_sc - other_c
        if np.linalg.norm((step_sc - step_sc.round()) @ reciprocal_cv, axis=1).min() < _NEARBY:
            return other_c
    for _ in range(8):
        step_sc = mesh.symmetry.star(k_c) - k_c
        step_sc -= step_sc.round()
        near_s = np.linalg.norm(step_sc @ reciprocal_cv, axis=1) < _NEARBY
        k_c = k_c + step_sc[near_s].mean(axis=0)
    return k_c
