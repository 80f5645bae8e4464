"""States as plane waves in the plane and real space along the third axis, and their compression.

A state with the coefficients c_ns(x, g), on the columns x = (G₁, G₂) and the third index g, is

    u_ns(z, x) = Σ_g c_ns(x, g) f_g(z)          shape (z, n, s, x)    PlaneBasis.unpack
    a_ns(z, r) = Σ_x b*_z(x, r) u_ns(z, x)      shape (z, n, s, r)    PlaneBasis.project
    u_ns(z, x) ≈ Σ_r b_z(x, r) a_ns(z, r)                             Tile.expand

f_g(z) is exp(2πi g z), or with a mirror a cosine or a sine. The basis b_z of a plane holds the
leading eigenvectors of its density matrix Σ_kns u_ns(z, x) u*_ns(z, x′), from :func:`compress`.

In each plane z, a few bands over the whole zone span far fewer functions than there are columns,
and the planes in a layer's vacuum hold nothing. A :class:`PlaneBasis` keeps only what is needed.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.ground import GroundState
from bseplus.bloch.stacking import AS_GIVEN
from bseplus.bloch.waves import along_z, columns, locate, sphere, z_functions
from bseplus.parallel import Communicator

_ALIASING = 5e-4


@dataclass(frozen=True)
class PlaneBasis:
    """Planes, columns and, if compressed, an orthonormal basis in each plane."""

    mirror: bool
    z_z: Array
    weight: float  # of one plane in an integral over z
    column_xc: Array | None = None
    basis_zxr: Array | None = None
    axes_cc: Array = field(default_factory=AS_GIVEN.copy)  # see bseplus.bloch.stacking

    @classmethod
    def exact(cls, ground: GroundState, response_cutoff: float, mirror: bool) -> "PlaneBasis":
        """Enough planes that no product of two states aliases into a response channel."""
        reach = 2 * (2 * ground.cutoff) ** 0.5 + (2 * response_cutoff) ** 0.5
        return cls._even(ground, int(reach * ground.index_per_wavenumber_c[2]) + 1, mirror)

    @classmethod
    def enough(
        cls, ground: GroundState, cutoff: float, mirror: bool, typical: Bands
    ) -> "PlaneBasis":
        """The fewest planes with which states like these alias into no channel by more than
        ``_ALIASING``. The bound is Σ_g a(g) a(planes − g_channel − g), where a² is a state's mean
        weight at the third index g."""
        g_G = typical.G_Gc @ ground.axes_cc[2]
        weight_G = np.square(abs(typical.c_nsG)).sum(axis=1).mean(axis=0)
        top = abs(g_G).max() + 1
        weight_g = np.bincount(g_G + top, weight_G, 2 * top + 1)
        amplitude_g = np.sqrt((weight_g + weight_g[::-1]) / 2)
        alias_g = np.convolve(amplitude_g, amplitude_g)[2 * top :]
        channel = (2 * cutoff) ** 0.5 * ground.index_per_wavenumber_c[2]
        count = int(np.flatnonzero(alias_g > _ALIASING)[-1] + channel) + 1
        fewer = cls._even(ground, count, mirror)
        return min(
            fewer, cls.exact(ground, cutoff, mirror), key=lambda plane_basis: len(plane_basis.z_z)
        )

    @classmethod
    def _even(cls, ground: GroundState, count: int, mirror: bool) -> "PlaneBasis":
        if not mirror:
            return cls(False, np.arange(count) / count, 1 / count, axes_cc=ground.axes_cc)
        half = (count + 1) // 2
        return cls(True, (np.arange(half) + 0.5) / (2 * half), 1 / half)

    def stacked(self, G_Gc: Array) -> Array:
        """The indices of plane waves in the plane, and along the third axis."""
        return G_Gc @ self.axes_cc.T

    def on_columns_of(self, G_Gc: Array) -> "PlaneBasis":
        return replace(self, column_xc=columns(self.stacked(G_Gc))[0])

    def unpack(self, bands: Bands) -> tuple[Array, Array]:
        """The columns, and the states on them, shape (z, n, s, x)."""
        G_Gc = self.stacked(bands.G_Gc)
        if self.column_xc is None:
            column_xc, x_G = columns(G_Gc)
        else:
            column_xc, x_G = self.column_xc, locate(G_Gc[:, :2], self.column_xc)
        count, spins, _ = bands.c_nsG.shape
        g_G = G_Gc[:, 2]
        g_g = np.arange(g_G.min(), g_G.max() + 1)
        c_NG = bands.c_nsG.reshape(count * spins, -1)
        # N is (n, s). With a mirror, the two spin components have opposite parities.
        odd_N = self.mirror & (bands.odd_n[:, None] ^ np.arange(spins).astype(bool)).ravel()
        u_zNx = np.empty((len(self.z_z), count * spins, len(column_xc)), np.complex64)
        for odd in np.unique(odd_N):
            box_gxN = np.zeros((len(g_g), len(column_xc), (odd_N == odd).sum()), np.complex64)
            box_gxN[g_G - g_g[0], x_G] = c_NG[odd_N == odd].T
            table_zg = z_functions(self.z_z, -g_g if odd else g_g, self.mirror)
            u_zNx[:, odd_N == odd] = along_z(table_zg, box_gxN).swapaxes(1, 2)
        return column_xc, u_zNx.reshape(len(self.z_z), count, spins, -1)

    def project(self, u_znsx: Array) -> Array:
        """Coefficients in the basis, shape (z, n, s, r)."""
        if self.basis_zxr is None:
            return u_znsx
        flat_zNx = u_znsx.reshape(len(u_znsx), -1, u_znsx.shape[-1])
        return (flat_zNx @ self.basis_zxr.conj()).reshape(*u_znsx.shape[:-1], -1)


def compress(
    ground: GroundState,
    plane_basis: PlaneBasis,
    k_kc: Array,
    sample: Iterable[Bands],
    tolerance: float,
    comm: Communicator,
) -> PlaneBasis:
    """A basis for states at ``k_kc`` that drops ``tolerance`` of the norm of the ranks' samples."""
    farthest = np.linalg.norm(k_kc @ ground.reciprocal_cv, axis=1).max()
    radius = (2 * ground.cutoff) ** 0.5 + farthest
    G_Gc = sphere(ground.reciprocal_cv, np.zeros(3), radius**2 / 2 + 1e-6)
    plane_basis = plane_basis.on_columns_of(G_Gc)
    assert plane_basis.column_xc is not None
    planes, width = len(plane_basis.z_z), len(plane_basis.column_xc)
    density_zxx = np.zeros((planes, width, width), np.complex64)
    for bands in sample:
        u_zNx = plane_basis.unpack(bands)[1].reshape(planes, -1, width)
        density_zxx += u_zNx.transpose(0, 2, 1) @ u_zNx.conj()
    comm.sum(density_zxx)

    solved = [np.linalg.eigh(density_zxx[z]) for z in comm.share(range(len(density_zxx)))]
    solved = [pair for part in comm.allgather(solved) for pair in part]
    weight_zr = np.array([values[::-1] for values, _ in solved], float)
    weight_zr /= weight_zr.sum()
    # Half of the tolerance goes to the emptiest planes, and half to the tail of each basis.
    order_z = np.argsort(weight_zr.sum(axis=1))
    kept_z = np.sort(order_z[np.cumsum(weight_zr.sum(axis=1)[order_z]) > tolerance / 2])
    tail_r = np.cumsum(weight_zr[kept_z].sum(axis=0)[::-1])
    rank = int((tail_r > tolerance / 2).sum())
    basis_zxr = np.array([solved[z][1][:, -rank:] for z in kept_z])
    return replace(plane_basis, z_z=plane_basis.z_z[kept_z], basis_zxr=basis_zxr)


@dataclass(frozen=True)
class Tile:
    """The same bands at a few neighbouring k-points, laid out for matrix products."""

    k_tc: Array  # t runs over the k-points, and m over the bands
    energy_tm: Array
    odd_tm: Array
    a_ztmR: Array  # R runs over spin and the basis of a plane
    P_Istm: Array  # PAW projections

    @classmethod
    def pack(cls, plane_basis: PlaneBasis, states: Sequence[Bands]) -> "Tile":
        parts = [plane_basis.project(plane_basis.unpack(bands)[1]) for bands in states]
        a_ztmsr = np.stack(parts, axis=1) if len(parts) > 1 else parts[0][:, None]
        return cls(
            np.array([bands.k_c for bands in states]),
            np.array([bands.energy_n for bands in states]),
            np.array([bands.odd_n for bands in states]),
            a_ztmsr.reshape(*a_ztmsr.shape[:3], -1),
            np.ascontiguousarray(np.stack([bands.P_nsI.T for bands in states], axis=2)),
        )

    @cached_property
    def fingerprint(self) -> str:
        """The same only for the very same states, phases and all."""
        digest = hashlib.sha256()
        for array in (self.k_tc, self.a_ztmR, self.P_Istm):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()[:24]

    def expand(self, plane_basis: PlaneBasis, t: int) -> Array:
        """One k-point's states on the columns of a compressed basis, shape (z, m, s, x)."""
        assert plane_basis.basis_zxr is not None
        planes, _, rank = plane_basis.basis_zxr.shape
        a_zNr = self.a_ztmR[:, t].reshape(planes, -1, rank)
        u_zNx = a_zNr @ plane_basis.basis_zxr.transpose(0, 2, 1)
        return u_zNx.reshape(planes, self.energy_tm.shape[1], -1, u_zNx.shape[-1])
