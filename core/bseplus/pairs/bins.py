"""The spectral function of χ⁰, binned in energy so that any frequency costs one matrix product.

Within a bin, 1/(z − Δ) is replaced by its cubic through four Gauss nodes. With bins as wide as η
that is within 0.6% for one pole, and far closer for many. Scissors only move the nodes.

A Hermitian matrix A is stored as the real matrix Re A + Im A.
"""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.plan import ResolvedSpectrum
from bseplus.units import HARTREE

NODE_j = (np.polynomial.legendre.leggauss(4)[0] + 1) / 2
_LAGRANGE_pj = np.linalg.inv(np.vander(NODE_j))

_KNEE = 8  # eV
MOST_WIDENING = 0.004  # 1/eV
_LEAST_RANGE = 50  # eV
_SMALL_WINDOW = 5000  # pairs
_HIGHEST = 3000 / HARTREE


@dataclass(frozen=True)
class Resolution:
    """The sharpest broadening that a model allows, as a function of the unshifted energy."""

    sharpest: float
    widening: float
    knee: float
    top: float

    @classmethod
    def serving(cls, wanted: ResolvedSpectrum, pairs: float) -> "Resolution":
        """It lags behind η₀ + η₂ω² and reaches past the range, to leave room for re-broadening.

        A small T keeps the sharpest η throughout. For a large one that would triple the cost.
        """
        return cls(
            wanted.eta_min / HARTREE,
            min(wanted.eta2, MOST_WIDENING) * HARTREE,
            (_KNEE if pairs <= _SMALL_WINDOW else 0) / HARTREE,
            (max(wanted.energy_max, _LEAST_RANGE) + 3) / HARTREE,
        )

    def __call__(self, energy: Array | float) -> Array:
        widened = self.widening * np.square(np.maximum(energy - self.knee, 0))
        return self.sharpest + widened + 0.3 * np.maximum(energy - self.top, 0)

    def edges(self) -> Array:
        edges = [0.0]
        while edges[-1] < _HIGHEST:
            edges.append(edges[-1] + float(self(edges[-1])))
        return np.array(edges)


def pack(matrix_GG: Array) -> Array:
    return (matrix_GG.real + matrix_GG.imag).astype(np.float32)


def combine(weight_wj: Array, packed_jGG: Array) -> Array:
    """Σ_j weight_wj A_j for packed Hermitian A_j and complex weights, shape (w, G, G)."""
    count, size = len(weight_wj), packed_jGG.shape[-1]
    # A = ((1 + i) M + (1 − i) Mᵀ) / 2
    turned_wj = weight_wj * (0.5 + 0.5j)
    both_Wj = np.concatenate([turned_wj.real, turned_wj.imag], dtype=np.float32)
    real_wGG, imag_wGG = (both_Wj @ packed_jGG.reshape(-1, size**2)).reshape(2, count, size, size)
    result_wGG = np.empty((count, size, size), np.complex64)
    np.add(real_wGG, imag_wGG.swapaxes(1, 2), out=result_wGG.real)
    np.subtract(imag_wGG, real_wGG.swapaxes(1, 2), out=result_wGG.imag)
    return result_wGG


class SpectralBins:
    """Σ_S ρ_S ρ_S† shared out over the nodes. Empty bins take no room."""

    def __init__(self, edge_b: Array) -> None:
        self._edge_b = edge_b
        self.filled: dict[int, Array] = {}

    def index(self, energy_S: Array) -> Array:
        return np.searchsorted(self._edge_b, energy_S, "right") - 1

    def add(self, energy_S: Array, rho_SG: Array, weight_S: Array) -> None:
        order_S = np.flatnonzero(weight_S)
        order_S = order_S[np.argsort(energy_S[order_S])]
        energy_S, rho_SG = energy_S[order_S], rho_SG[order_S]
        bin_S = self.index(energy_S)
        place_S = (energy_S - self._edge_b[bin_S]) / np.diff(self._edge_b)[bin_S]
        share_Sj = (np.vander(place_S, 4) @ _LAGRANGE_pj * weight_S[order_S, None]).astype("f4")
        left_S2G = np.stack([rho_SG.real, rho_SG.imag], axis=1)
        right_S2G = np.stack([rho_SG.real - rho_SG.imag, rho_SG.real + rho_SG.imag], axis=1)
        size = rho_SG.shape[1]
        bins, starts, counts = np.unique(bin_S, return_index=True, return_counts=True)
        for b, start, count in zip(bins.tolist(), starts, counts, strict=True):
            rows = slice(start, start + count)
            shared = share_Sj[rows, None, :, None] * left_S2G[rows, :, None]
            part_jGG = shared.reshape(-1, 4 * size).T @ right_S2G[rows].reshape(-1, size)
            if b in self.filled:
                self.filled[b] += part_jGG.reshape(4, size, size)
            else:
                self.filled[b] = part_jGG.reshape(4, size, size)

    def nodes(self, bins: list[int]) -> Array:
        return (self._edge_b[bins, None] + np.diff(self._edge_b)[bins, None] * NODE_j).ravel()
