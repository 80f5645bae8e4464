"""The states at any k, from a reduced basis around each irreducible point of a sparse mesh.

Those points are the anchors, where states are solved in full. A patch is the part of the zone that
is nearest to one anchor, with its basis (:mod:`bseplus.bloch.patch`).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.eigensolver import solve, tolerances
from bseplus.bloch.hamiltonian import Hamiltonian
from bseplus.bloch.patch import Patch
from bseplus.bloch.store import StateStore
from bseplus.bloch.waves import sphere
from bseplus.parallel import Communicator

SPACING = 0.21  # 1/bohr: the anchors are no further apart along a reciprocal lattice vector
MARGIN = 0.35  # 1/bohr: they have this much more of plane waves, for their neighbours' patches
_NEIGHBOURS = 1.45  # lie within this many of the longest step
# Of the energies in the furthest corner of a patch, in units of the residual that the full solver
# allows them: 1.4 meV if occupied, 5 meV near the gap, and 27 meV above that.
_TOLERANCE = 0.5
_WORTHWHILE = 3  # irreducible points of the fine grid, for each of the anchors'
PATCH_BYTES = 2.5e8  # that one basis keeps in a rank's memory


def anchor_grid(reciprocal_cv: Array, layer: bool) -> tuple[int, int, int]:
    a, b, c = np.ceil(np.linalg.norm(reciprocal_cv, axis=1) / SPACING - 1e-6).astype(int).tolist()
    return a, b, 1 if layer else c


def worthwhile(fine_points: float, anchor_points: float) -> bool:
    return fine_points >= _WORTHWHILE * anchor_points


def anchor_bands(count: int) -> int:
    """The highest bands between the anchors are partly made of yet higher ones."""
    return count + max(4, 2 + count // 16)


class ReducedBasis:
    """``anchors`` hold states that were solved in full. The patches are kept in ``folder``."""

    def __init__(self, hamiltonian: Hamiltonian, anchors: StateStore, folder: Path) -> None:
        self._hamiltonian, self.anchors, self.folder = hamiltonian, anchors, folder
        self._ground = ground = hamiltonian.ground
        step_cv = ground.reciprocal_cv / anchors.mesh.size_c[:, None]
        reach = _NEIGHBOURS * np.linalg.norm(step_cv[: 3 - ground.layer], axis=1).max()
        lattice_cv = step_cv.copy()
        if ground.layer:
            lattice_cv[2] = 0, 0, 2 * reach
        self._offset_oc = sphere(lattice_cv, np.zeros(3), reach**2 / 2) / anchors.mesh.size_c

    def at(self, k_c: Array, count: int) -> Bands:
        mesh, anchor_c = self.anchors.mesh, self._nearest(k_c[None])[0]
        K = int(mesh.nearest(anchor_c))
        operation = mesh.operation(K)
        step_v = operation.inverse_wave_vectors(k_c - anchor_c) @ self._ground.reciprocal_cv
        patch = self._patch(int(mesh.parent_K[K]))
        if patch.sound:
            bands = patch.solve(self._ground, step_v, count)
        else:
            start = patch.solve(self._ground, step_v, self.anchors.count)
            bands = solve(self._hamiltonian, start.k_c, count, start)
        return operation.state(bands).near(k_c)

    def fill(self, count: int, comm: Communicator) -> None:
        """Make the patches that are missing, and check each for the lowest ``count`` bands."""
        step_sv = self._samples(16 if self._ground.layer else 30)

        def build(K: int) -> Patch:
            k_oc = self.anchors.mesh.k_Kc[K] + self._offset_oc
            states = [self.anchors.near(k_c, slice(None)) for k_c in k_oc]
            patch = Patch.build(self._hamiltonian, states, step_sv)
            reduced = patch.solve(self._ground, step_sv[0], self.anchors.count)
            full_n = solve(self._hamiltonian, reduced.k_c, count, reduced).energy_n
            allowed_n = _TOLERANCE * tolerances(full_n, full_n, self._ground.occupied)
            error = (abs(reduced.energy_n[:count] - full_n) / allowed_n).max()
            print(f"The reduced basis around point {K} uses {error:.0%} of its tolerance.")
            return replace(patch, sound=bool(error <= 1))

        self._write(build, comm)

    def soundness(self) -> float:
        """The share of the zone whose patches passed their check."""
        mesh = self.anchors.mesh
        return sum(mesh.weight_K[K] * self._patch(K).sound for K in mesh.irreducible)

    def narrowed(self, count: int, folder: Path, comm: Communicator) -> "ReducedBasis":
        """One that gives the same lowest ``count`` bands faster, and no others."""
        reduced_basis = ReducedBasis(self._hamiltonian, self.anchors, folder)
        step_sv = self._samples(10 if self._ground.layer else 16)

        def narrow(K: int) -> Patch:
            patch = self._patch(K)
            return patch.narrowed(self._ground, step_sv, count) if patch.sound else patch

        reduced_basis._write(narrow, comm)
        return reduced_basis

    @cached_property
    def _patch(self) -> Callable[[int], Patch]:
        """Those used last stay in memory."""
        size = self._file(self.anchors.mesh.irreducible[0]).stat().st_size
        return lru_cache(max(1, int(PATCH_BYTES / size)))(lambda K: Patch.load(self._file(K)))

    def _file(self, K: int) -> Path:
        return self.folder / f"patch-{K}.npz"

    def _write(self, patch: Callable[[int], Patch], comm: Communicator) -> None:
        points = np.array(self.anchors.mesh.irreducible)
        missing = points[comm.missing([self._file(K) for K in points])].tolist()
        with comm.together():
            for K in comm.track(comm.share(missing)):
                patch(K).save(self._file(K))

    def _nearest(self, k_kc: Array) -> Array:
        """The anchor nearest to each k."""
        size_c = self.anchors.mesh.size_c
        anchor_koc = (np.rint(k_kc * size_c) / size_c)[:, None] + self._offset_oc
        distance_ko = np.square((anchor_koc - k_kc[:, None]) @ self._ground.reciprocal_cv).sum(2)
        return anchor_koc[np.arange(len(k_kc)), distance_ko.round(10).argmin(axis=1)]

    def _samples(self, count: int) -> Array:
        """Distances from an anchor that fill its patch: each is the furthest from those before."""
        shape = [12, 12, 1 if self._ground.layer else 12]
        k_kc = np.indices(shape).reshape(3, -1).T / 12 / self.anchors.mesh.size_c
        step_kv = (k_kc - self._nearest(k_kc)) @ self._ground.reciprocal_cv
        step_kv = np.vstack([step_kv, -step_kv])
        chosen, distance_k = [], np.full(len(step_kv), np.inf)
        for _ in range(count):
            chosen.append(step_kv[distance_k.argmax()])
            distance_k = np.minimum(distance_k, np.linalg.norm(step_kv - chosen[-1], axis=1))
        return np.array(chosen)
