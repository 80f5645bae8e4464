"""The response of T from block Chebyshev moments, with no diagonalisation.

With x = (H − centre) / radius and |r| < 1 the root of r + 1/r = 2y,

    1/(y − x) = 2r/(1 − r²) Σ_n (2 − δ_n0) rⁿ T_n(x),

so the moments B† T_n(x) B give B†(z − H)⁻¹B at any complex z. Each product with H yields two.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bse.pair_hamiltonian import PairHamiltonian
from bseplus.bse.panel_product import whole_strips
from bseplus.errors import CalculationError
from bseplus.pairs.bins import Resolution, combine, pack
from bseplus.pairs.transitions import Probe

_RANK_TOLERANCE = 1e-4  # the share of the pair densities' norm that the block may leave out
_MARGIN = 0.002  # Hartree, beyond each end of the spectrum


@dataclass(frozen=True)
class Moments:
    """ρ* ≈ B ``expansion_rG``, where B has fewer columns than there are channels."""

    centre: float
    radius: float
    packed_nrr: Array
    expansion_rG: Array

    def response(self, z_w: Array, scissors: float) -> Array:
        """ρᵀ [(z − H)⁻¹ − (z + H)⁻¹] ρ* with the scissors in H, shape (w, G, G)."""
        return self.expand(self._weights(z_w - scissors) + self._weights(-z_w - scissors))

    def expand(self, weight_wn: Array) -> Array:
        """Σ_n weight_wn ρᵀ T_n(x) ρ*, shape (w, G, G)."""
        reduced_wrr = combine(weight_wn, self.packed_nrr)
        return self.expansion_rG.conj().T @ reduced_wrr @ self.expansion_rG

    def quadrature(self) -> tuple[Array, Array]:
        """Energies E_e and weights w_en, with which a smooth f(H) is Σ_en f(E_e) w_en T_n(x)."""
        order_n = np.arange(len(self.packed_nrr))
        angle_e = np.pi * (np.arange(2 * len(order_n)) + 0.5) / (2 * len(order_n))
        weight_en = np.cos(np.outer(angle_e, order_n)) * np.where(order_n, 2, 1) / len(angle_e)
        return self.centre + self.radius * np.cos(angle_e), weight_en

    def _weights(self, z_w: Array) -> Array:
        y_w = (z_w - self.centre) / self.radius
        r_w = 1 / (y_w + np.sqrt(y_w - 1) * np.sqrt(y_w + 1))
        factor_wn = np.repeat(r_w[:, None], len(self.packed_nrr), axis=1)
        factor_wn[:, 0] = 4 * r_w / (1 - r_w**2) / self.radius
        weight_wn = np.cumprod(factor_wn, axis=1)
        weight_wn[:, 0] /= 2
        weight_wn[abs(weight_wn) < 1e-15] = 0  # subnormal numbers would slow the product
        return weight_wn

    def first_moment(self, channel: int, scissors: float) -> float:
        """Σ |ρ|² E over the eigenstates, for one channel."""
        weight_wn = np.array([[self.centre + scissors, self.radius]], complex)
        column_r = self.expansion_rG[:, channel]
        return float((column_r.conj() @ combine(weight_wn, self.packed_nrr[:2])[0] @ column_r).real)


def product_count(pairs: float, centre: float, radius: float, resolution: Resolution) -> int:
    """Enough to hold the series within about 0.1% of a spectrum's peak.

    ``last`` is the weight of the last term, where it is largest. It can be larger with many
    poles, whose errors then cancel.
    """
    last = np.clip(1.5e-7 * pairs, 1e-4, 1e-3)
    x_e = np.linspace(-1, 1, 201)
    decay_e = abs(np.arccos(x_e + 1j * resolution(centre + radius * x_e) / radius).imag)
    return int(-np.log(last) / decay_e.min() / 2) + 2


def chebyshev_moments(
    hamiltonian: PairHamiltonian, probe: Probe, lowest: float, count: Callable[[float, float], int]
) -> Moments:
    """``lowest`` is H's lowest eigenvalue. ``count`` gives the products for a centre and radius."""
    team = hamiltonian.team
    block_Sr, expansion_rG = team.broadcast(_reduce(hamiltonian.transitions.rho_SG.conj(), probe))
    # W attracts, so the highest transition bounds H, unless its averaging has left it indefinite.
    highest = float(hamiltonian.transitions.energy_S.max())
    for margin in _MARGIN * 5.0 ** np.arange(4):
        centre, radius = (highest + lowest) / 2, (highest - lowest) / 2 + float(margin)
        packed_nrr = _recur(hamiltonian, block_Sr, centre, radius, count(centre, radius))
        if packed_nrr is not None:
            return Moments(centre, radius, packed_nrr, expansion_rG)
    raise CalculationError("The Chebyshev expansion of the BSE diverged.", "no_convergence")


def _reduce(vector_SG: Array, probe: Probe) -> tuple[Array, Array]:
    """Densities confined to a layer fill few combinations of the channels.

    The probe's own channel stays exact. The others count as the Dyson equation weights them.
    """
    own_G = np.arange(vector_SG.shape[1]) == probe.channel
    (others,) = np.nonzero(~own_G & (probe.truncation_G > 1e-9))
    root_G1 = probe.truncation_G[others, None] ** 0.5
    gram_GG = (vector_SG.conj().T @ vector_SG)[np.ix_(others, others)] * root_G1 * root_G1.T
    weight_r, vector_Gr = np.linalg.eigh(gram_GG)
    needed = 1 + int((np.cumsum(weight_r) > _RANK_TOLERANCE * weight_r.sum()).sum())
    # A part of a strip costs as much as a whole one.
    vector_Gr = vector_Gr[:, ::-1][:, : whole_strips(needed) - 1]
    into_Gr, back_Gr = np.zeros((2, len(own_G), 1 + vector_Gr.shape[1]), np.complex64)
    into_Gr[own_G, 0] = back_Gr[own_G, 0] = 1
    into_Gr[others, 1:], back_Gr[others, 1:] = vector_Gr * root_G1, vector_Gr / root_G1
    return vector_SG @ into_Gr, back_Gr.conj().T


def _recur(
    hamiltonian: PairHamiltonian, block_Sr: Array, centre: float, radius: float, products: int
) -> Array | None:
    """The packed moments, or None if an eigenvalue lies outside the interval."""
    team = hamiltonian.team
    rows = team.share(range(len(block_Sr)))
    mine = slice(rows.start, rows.stop)  # type: ignore[attr-defined]
    size = block_Sr.shape[1]
    overlap_n2rr = np.zeros((products, 2, size, size), np.complex64)
    limit = 1.01 * np.vdot(block_Sr, block_Sr).real
    previous_Sr, current_Sr = None, block_Sr
    for n in team.track(range(products)):
        following_Sr = hamiltonian @ current_Sr
        following_Sr -= np.float32(centre) * current_Sr
        following_Sr *= np.float32((2 if n else 1) / radius)
        if previous_Sr is not None:
            following_Sr -= previous_Sr
        left_rS = current_Sr[mine].conj().T
        overlap_n2rr[n] = left_rS @ current_Sr[mine], left_rS @ following_Sr[mine]
        previous_Sr, current_Sr = current_Sr, following_Sr
        checking = n % 16 == 15 or n == products - 1
        if checking and team.broadcast(not np.vdot(current_Sr, current_Sr).real <= limit):
            return None
    team.sum(overlap_n2rr)
    # T_2n = 2 T_n T_n − T_0 and T_2n+1 = 2 T_n T_n+1 − T_1
    return pack(2 * overlap_n2rr - overlap_n2rr[0]).reshape(-1, size, size)
