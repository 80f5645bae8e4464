"""The few combinations of channels that the loss needs, out of the many within the cutoff.

A charge of wave vector q sets up the local fields y(z) = √V χ_G0(z) in the other channels. The loss
is stationary in y. So if the Dyson equation is confined to a subspace, its error is of second order
in the part of y that lies outside. The RPA's y at all energies span a small subspace, which holds
those of the other methods nearly as well. Every term of P must then be confined alike.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from bseplus.arrays import Array
from bseplus.pairs.bins import Resolution, combine, pack
from bseplus.pairs.transitions import Channels, Transitions
from bseplus.units import HARTREE

_TOLERANCE = 5e-3  # the most that may be lost of the RPA's response at any energy
_SHARPEST = 0.15 / HARTREE
_STEP = 8  # channels, since products with H take that many at once
_FEWEST_PAIRS = 20_000
_AT_ONCE = 24  # frequencies, in one pass over the spectral function


def worth_confining(pairs: float, channels: float) -> bool:
    """For a job with so many pairs of all bands on its coarse grid."""
    return pairs >= _FEWEST_PAIRS and channels > 2 * _STEP


@dataclass(frozen=True)
class LocalFields:
    """The new densities are ρ ``basis_Gr``. The first is that of q, as it was."""

    basis_Gr: Array
    truncation_G: Array  # of the new channels

    @property
    def channel(self) -> int:
        return 0

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.basis_Gr.tobytes()).hexdigest()[:12]

    @classmethod
    def spanning(
        cls,
        responses: Iterable[tuple[Array, Array]],
        channels: Channels,
        resolution: Resolution,
    ) -> "LocalFields":
        """For some bare responses, each given by its nodes and its packed matrices."""
        truncation_G, channel = channels.truncation_G, channels.channel
        (others,) = np.nonzero((np.arange(len(truncation_G)) != channel) & (truncation_G > 1e-9))
        root_G, z_w = truncation_G[others] ** 0.5, _frequencies(resolution)
        batches = np.array_split(z_w[:, None], -(-len(z_w) // _AT_ONCE))
        field_Xn = np.hstack(
            [
                _fields(P_GG, truncation_G, channel)[others] * root_G[:, None]
                for node_j, packed_jGG in responses
                if len(node_j)
                for z_w1 in batches
                for P_GG in combine(2 * node_j / (z_w1**2 - node_j**2), packed_jGG)
            ]
        )
        vector_Xr = np.linalg.svd(field_Xn, full_matrices=False)[0]
        part_rn = np.square(abs(vector_Xr.conj().T @ field_Xn))
        lost_r = np.cumsum(part_rn[::-1], axis=0)[::-1].max(axis=1)
        count = _STEP * (1 + int((lost_r > _TOLERANCE).sum()) // _STEP)
        vector_Xr = vector_Xr[:, : count - 1]
        basis_Gr = np.zeros((len(truncation_G), 1 + vector_Xr.shape[1]), np.complex64)
        basis_Gr[channel, 0], basis_Gr[others, 1:] = 1, root_G[:, None] * vector_Xr.conj()
        return cls(basis_Gr, np.r_[truncation_G[channel], np.ones(vector_Xr.shape[1])])

    def driven(self, transitions: Transitions) -> Transitions:
        return replace(transitions, rho_SG=transitions.rho_SG @ self.basis_Gr)

    def packed(self, packed_jGG: Array) -> Array:
        """A spectral function Σ ρρ†, packed as in :mod:`bseplus.pairs.bins`."""
        size, count = self.basis_Gr.shape
        right_GR = np.ascontiguousarray(self.basis_Gr.conj()).view(np.float32)
        half_jGr = (packed_jGG.reshape(-1, size) @ right_GR).view(np.complex64)
        turned_jrr = (0.5 + 0.5j) * self.basis_Gr.T @ half_jGr.reshape(-1, size, count)
        return pack(turned_jrr + turned_jrr.conj().swapaxes(1, 2))


def _frequencies(resolution: Resolution) -> Array:
    """About two line widths apart."""
    z_w, omega = [], 0.0
    while omega < resolution.top:
        eta = max(float(resolution(omega)), _SHARPEST, 0.03 * omega)
        z_w.append(omega + 1j * eta)
        omega += 2 * eta
    return np.array(z_w)


def _fields(P_GG: Array, truncation_G: Array, channel: int) -> Array:
    """χ_G0 at the z of P and at z*, shape (G, 2). What a subspace misses of their squares is the
    relative error of the response without its macroscopic field."""
    factors = lu_factor(np.eye(len(P_GG), dtype="f4") - P_GG * truncation_G.astype("f4"))
    unit_G = (np.arange(len(P_GG)) == channel).astype(np.complex64)
    right_G = lu_solve(factors, P_GG[:, channel])
    left_G = lu_solve(factors, unit_G, trans=1) @ P_GG
    scale = abs(right_G[channel] * (1 + truncation_G[channel] * right_G[channel]))
    return np.column_stack([right_G, left_G.conj()]) / max(scale, 1e-12) ** 0.5
