"""GPAW's PAW Hamiltonian at one k, applied to many vectors at once by matrix products.

The local potential acts on plane waves in the plane and real space along the third axis, on GPAW's
own grid, so that even its aliasing is the same as GPAW's.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.stacking import potential_in_planes
from bseplus.bloch.waves import along_z, columns, fold, sphere, z_functions

_WIDEST_MARGIN = 0.3  # 1/bohr, of the plane waves beyond the cutoff


@dataclass(frozen=True)
class Block:
    """One parity of the Hamiltonian at one k; all of it if there is no mirror."""

    rows_G: Array  # which of the k-point's plane waves belong to it
    kinetic_G: Array
    projector_GI: Array
    column_G: Array
    g_G: Array
    to_planes_zg: Array
    from_planes_gz: Array
    potential_zxx: Array
    hamiltonian_II: Array
    overlap_II: Array

    def potential(self, c_Gn: Array) -> Array:
        """The local potential times the vectors."""
        shape = (len(self.from_planes_gz), self.potential_zxx.shape[1], c_Gn.shape[1])
        box_gxn = np.zeros(shape, np.complex64)
        box_gxn[self.g_G, self.column_G] = c_Gn
        box_gxn = along_z(
            self.from_planes_gz, self.potential_zxx @ along_z(self.to_planes_zg, box_gxn)
        )
        return box_gxn[self.g_G, self.column_G]

    def potential_between(self, rows_s: Array) -> Array:
        """Its matrix on some of the plane waves."""
        g_s, x_s = self.g_G[rows_s], self.column_G[rows_s]
        planes = zip(self.from_planes_gz.T, self.potential_zxx, self.to_planes_zg, strict=True)
        terms = (back_g[g_s, None] * V_xx[x_s][:, x_s] * to_g[g_s] for back_g, V_xx, to_g in planes)
        return np.asarray(sum(terms))

    def apply(self, c_Gn: Array) -> Array:
        """The vectors, H times them and their projections, stacked along the first axis."""
        P_In = (c_Gn.T @ self.projector_GI.conj()).T
        result_Gn = self.potential(c_Gn)
        result_Gn += self.kinetic_G[:, None] * c_Gn
        result_Gn += self.projector_GI @ (self.hamiltonian_II @ P_In)
        return np.concatenate([c_Gn, result_Gn, P_In])


class Hamiltonian:
    def __init__(self, ground: GroundState, mirror: bool) -> None:
        self.ground, self.mirror = ground, mirror
        reach_c = 2 * ((2 * ground.cutoff) ** 0.5 + _WIDEST_MARGIN) * ground.index_per_wavenumber_c
        potential_xyz = potential_in_planes(ground.potential_R, ground.axes_cc, reach_c)
        *self._plane_shape, n3 = potential_xyz.shape
        planes = n3 // 2 + 1 if mirror else n3
        self._z_z = np.arange(planes) / n3
        doubled_z = mirror & (np.arange(planes) * 2 % n3 != 0)
        self._weight_z = ((1 + doubled_z) / n3).astype(np.float32)
        self._potential_zX = potential_xyz.reshape(-1, n3).T[:planes].astype("c8", order="C")

    @cached_property
    def largest_overlap(self) -> float:
        """The largest eigenvalue of S = 1 + p O p† for any one atom."""
        ground = self.ground
        projector_GI = ground.projectors(sphere(ground.reciprocal_cv, np.zeros(3), ground.cutoff))
        grams = ((projector_GI[:, i].conj().T @ projector_GI[:, i], s) for s, i in ground.atoms)
        return 1 + max(
            float(np.linalg.eigvals(g_ii @ s.overlap_ii).real.max()) for g_ii, s in grams
        )

    def projectors(self, K_Gc: Array) -> tuple[Array, ...]:
        """Shape (G, I), for each parity."""
        project = self.ground.projectors
        return fold(project, K_Gc) if self.mirror else (project(K_Gc),)

    def at(self, k_c: Array, margin: float = 0) -> tuple[Array, list[Block]]:
        """The plane waves at k, or within ``margin`` of it, and the blocks: even, then odd."""
        ground = self.ground
        cutoff = ground.cutoff + margin * ((2 * ground.cutoff) ** 0.5 + margin / 2)
        G_Gc = sphere(ground.reciprocal_cv, k_c, cutoff)
        if self.mirror:
            G_Gc = G_Gc[G_Gc[:, 2] >= 0]
        projectors = self.projectors(G_Gc + k_c)
        kinetic_G = 0.5 * np.square((G_Gc + k_c) @ ground.reciprocal_cv).sum(axis=1)
        stacked_Gc = G_Gc @ ground.axes_cc.T
        column_xc, column_G = columns(stacked_Gc)
        n1, n2 = self._plane_shape
        step_xxc = column_xc[:, None] - column_xc
        potential_zxx = self._potential_zX.take(
            step_xxc[..., 0] % n1 * n2 + step_xxc[..., 1] % n2, axis=1
        )

        blocks = []
        for odd, projector_GI in enumerate(projectors):
            rows_G = np.flatnonzero(G_Gc[:, 2] > 0) if odd else np.arange(len(G_Gc))
            g_g, g_G = np.unique(stacked_Gc[rows_G, 2], return_inverse=True)
            to_planes_zg = z_functions(self._z_z, -g_g if odd else g_g, self.mirror)
            blocks.append(
                Block(
                    rows_G,
                    kinetic_G[rows_G].astype(np.float32),
                    projector_GI[rows_G],
                    column_G[rows_G],
                    g_G,
                    to_planes_zg,
                    to_planes_zg.conj().T * self._weight_z,
                    potential_zxx,
                    *ground.atomic_2II,
                )
            )
        return G_Gc, blocks
