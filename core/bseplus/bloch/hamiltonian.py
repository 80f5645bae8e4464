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
class PlanePotential:
    """V_z(x − x′) between columns x, whose reversal R inverts them through their centre.

    The potential is real, so R V R = V*. With U = (1 + iR)/√2, U V U† = Re V + Im V R is then a
    real matrix, which halves the cost of a product.
    """

    coefficient_zX: Array
    X_xx: Array  # the number of x − x′

    @cached_property
    def _half_zxx(self) -> Array:
        half_zX = self.coefficient_zX / 2
        half_zxx = half_zX.real.take(self.X_xx, axis=1)
        half_zxx += half_zX.imag.take(self.X_xx[:, ::-1], axis=1)
        return half_zxx

    def between_turns(self, u_zxn: Array) -> Array:
        """The factor in the middle of V = (1 − iR) · U V U†/2 · (1 + iR)."""
        return (self._half_zxx @ u_zxn.view(np.float32)).view(np.complex64)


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
    in_planes: PlanePotential
    hamiltonian_II: Array
    overlap_II: Array

    def potential(self, c_Gn: Array) -> Array:
        """The local potential times the vectors."""
        shape = (len(self.from_planes_gz), len(self.in_planes.X_xx), c_Gn.shape[1])
        box_gxn = np.zeros(shape, np.complex64)
        box_gxn[self.g_G, -1 - self.column_G] = 1j * c_Gn
        box_gxn[self.g_G, self.column_G] += c_Gn
        u_zxn = self.in_planes.between_turns(along_z(self.to_planes_zg, box_gxn))
        box_gxn = along_z(self.from_planes_gz, u_zxn)
        return box_gxn[self.g_G, self.column_G] - 1j * box_gxn[self.g_G, -1 - self.column_G]

    def potential_between(self, rows_r: Array, rows_s: Array) -> Array:
        """Its matrix between two sets of the plane waves, shape (r, s)."""
        (g_a, a_r), (g_b, b_s) = (
            np.unique(self.g_G[rows], return_inverse=True) for rows in (rows_r, rows_s)
        )
        both_abz = self.from_planes_gz[g_a, None] * self.to_planes_zg.T[g_b]
        coefficient_zX = self.in_planes.coefficient_zX
        table_AX = along_z(both_abz.reshape(-1, len(coefficient_zX)), coefficient_zX)
        place_rs = self.in_planes.X_xx[self.column_G[rows_r]].take(self.column_G[rows_s], axis=1)
        place_rs += np.add.outer(a_r * len(g_b), b_s) * table_AX.shape[1]
        return table_AX.take(place_rs)

    def between(self, rows_r: Array, rows_s: Array) -> Array:
        """The same for all of H, which is far cheaper than applying it to unit vectors."""
        H_rs = self.potential_between(rows_r, rows_s)
        H_rs += self.projector_GI[rows_r] @ (self.hamiltonian_II @ self.projections_of(rows_s))
        same_x, r_x, s_x = np.intersect1d(rows_r, rows_s, assume_unique=True, return_indices=True)
        H_rs[r_x, s_x] += self.kinetic_G[same_x]
        return H_rs

    def projections_of(self, rows_s: Array) -> Array:
        """Those of some of the plane waves, shape (I, s)."""
        return self.projector_GI[rows_s].conj().T

    def apply(self, c_Gn: Array) -> Array:
        """The vectors, H times them and their projections, stacked along the first axis."""
        P_In = self._dual_IG @ c_Gn
        result_Gn = self.potential(c_Gn)
        result_Gn += self.kinetic_G[:, None] * c_Gn
        result_Gn += self.projector_GI @ (self.hamiltonian_II @ P_In)
        return np.concatenate([c_Gn, result_Gn, P_In])

    def apply_to_slowest(self, count: int) -> Array:
        """The same for so many plane waves."""
        rows_G = np.arange(len(self.kinetic_G))
        unit_Gn, rows_n = np.eye(len(rows_G), len(rows_G[:count]), dtype="c8"), rows_G[:count]
        return np.concatenate([unit_Gn, self.between(rows_G, rows_n), self.projections_of(rows_n)])

    @cached_property
    def _dual_IG(self) -> Array:
        return self.projector_GI.conj().T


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
        # The columns, with their images through the half-integer point nearest to their centre.
        plane_Gc = stacked_Gc[:, :2]
        images_Gc = np.rint(2 * plane_Gc.mean(axis=0)).astype(int) - plane_Gc
        column_xc, column_G = columns(np.vstack([plane_Gc, images_Gc]))
        n1, n2 = self._plane_shape
        step_xxc = column_xc[:, None] - column_xc
        X_xx = step_xxc[..., 0] % n1 * n2 + step_xxc[..., 1] % n2
        in_planes = PlanePotential(self._potential_zX, X_xx)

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
                    in_planes,
                    *ground.atomic_2II,
                )
            )
        return G_Gc, blocks
