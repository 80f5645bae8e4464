"""Hundreds of empty bands at one k, for sums over bands, from one small dense eigenproblem.

A band far above the gap is made of the plane waves of about its own energy, but for a tail of short
waves inside the atoms. The basis is therefore the slow plane waves, and the tails of the PAW
projectors and of the low bands. Those are solved in full first, and keep their accuracy.
"""

import numpy as np
from scipy.linalg import eigh

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.hamiltonian import Block, Hamiltonian
from bseplus.bloch.waves import locate

_PLANE_WAVES = 1.8  # for each band
_FEWEST = 120
_INDEPENDENT = 1e-9  # the least weight of a tail, beside the largest


def with_high_bands(hamiltonian: Hamiltonian, low: Bands, count: int) -> Bands:
    """The lowest ``count`` bands at the k of ``low``."""
    G_Gc, blocks = hamiltonian.at(low.k_c)
    kinetic_G = np.sort(np.concatenate([block.kinetic_G for block in blocks]))
    slow = kinetic_G[min(int(_PLANE_WAVES * count) + _FEWEST, len(kinetic_G) - 1)] + 1e-5
    energies, odds, coefficients, projections = [], [], [], []
    for odd, block in enumerate(blocks):
        source_G = locate(G_Gc[block.rows_G], low.G_Gc)
        low_Gn = (low.c_nsG[low.odd_n == odd, 0].take(source_G, axis=1) * (source_G >= 0)).T
        energy_n, c_Gn, P_In = _rayleigh_ritz(block, block.kinetic_G <= slow, low_Gn, count)
        c_nG = np.zeros((len(energy_n), len(G_Gc)), np.complex64)
        c_nG[:, block.rows_G] = c_Gn.T
        energies.append(energy_n)
        odds.append(np.full(len(energy_n), bool(odd)))
        coefficients.append(c_nG[:, None])
        projections.append(P_In.T[:, None])
    parts = (np.concatenate(part) for part in (energies, odds, coefficients, projections))
    bands = Bands(low.k_c, G_Gc, *parts)
    return bands[np.argsort(bands.energy_n, kind="stable")[:count]]


def _rayleigh_ritz(
    block: Block, slow_G: Array, low_Gn: Array, count: int
) -> tuple[Array, Array, Array]:
    size, waves = len(slow_G), int(slow_G.sum())
    tail_Fn = np.hstack([low_Gn, block.projector_GI / (1 + block.kinetic_G[:, None])])[~slow_G]
    tail_Fn = tail_Fn.astype(complex) / (np.linalg.norm(tail_Fn, axis=0) + 1e-7)
    weight_T, vector_nT = np.linalg.eigh(tail_Fn.conj().T @ tail_Fn)
    kept_T = weight_T > _INDEPENDENT * max(weight_T[-1], 1)
    tail_FT = (tail_Fn @ (vector_nT[:, kept_T] / weight_T[kept_T] ** 0.5)).astype(np.complex64)

    tail_GT, rows_s = np.zeros((size, tail_FT.shape[1]), np.complex64), np.flatnonzero(slow_G)
    tail_GT[~slow_G] = tail_FT
    _, H_GT, P_IT = np.split(block.apply(tail_GT), [size, 2 * size])
    H_MM = np.block(
        [
            [block.between(rows_s, rows_s), H_GT[slow_G]],
            [H_GT[slow_G].conj().T, tail_FT.conj().T @ H_GT[~slow_G]],
        ]
    )
    P_IM = np.hstack([block.projections_of(rows_s), P_IT])
    S_MM = P_IM.conj().T @ block.overlap_II @ P_IM + np.eye(len(H_MM), dtype=np.float32)
    energy_M, vector_MM = eigh(H_MM, S_MM, check_finite=False)
    vector_Mn = vector_MM[:, :count]
    c_Gn = np.empty((size, vector_Mn.shape[1]), np.complex64)
    c_Gn[slow_G], c_Gn[~slow_G] = vector_Mn[:waves], tail_FT @ vector_Mn[waves:]
    return energy_M[:count].astype(float), c_Gn, P_IM @ vector_Mn
