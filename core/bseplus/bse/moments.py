"""The response of T from block Chebyshev moments, with no diagonalisation.

With x = (H − centre) / radius and |r| < 1 the root of r + 1/r = 2y,

    1/(y − x) = 2r/(1 − r²) Σ_n (2 − δ_n0) rⁿ T_n(x),

so the moments B† T_n(x) B give B†(z − H)⁻¹B at any complex z. Each product with H yields two.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, assemble, atomic, flatten, load_arrays, save_arrays, with_scalars
from bseplus.bse.pair_hamiltonian import PairHamiltonian
from bseplus.bse.panel_product import whole_strips
from bseplus.errors import CalculationError
from bseplus.pairs.bins import Resolution, combine, pack
from bseplus.pairs.transitions import Channels, Transitions

_RANK_TOLERANCE = 1e-4  # the share of the pair densities' norm that the block may leave out
CHECKPOINT_SECONDS = 30
_MARGIN = 0.002  # Hartree, beyond each end of the spectrum


@dataclass(frozen=True)
class Moments:
    """ρ* ≈ B ``expansion_rG``, where B has fewer columns than there are channels."""

    centre: float
    radius: float
    packed_nrr: Array
    expansion_rG: Array
    head_nS: Array | None = None  # the first T_n(x) ρ* of the channel of q, if asked for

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


@dataclass
class _Recurrence:
    """After n = ``done`` products: T_n−1(x) B, T_n(x) B, and this rank's part of the overlaps."""

    centre: float
    radius: float
    expansion_rG: Array
    done: int
    previous_Sr: Array
    current_Sr: Array
    overlap_n2rr: Array
    limit: float  # of the norm of T_n(x) B, while every eigenvalue lies in the interval
    head_nS: Array  # the first column of the first few T_n(x) B


def chebyshev_moments(
    hamiltonian: PairHamiltonian,
    channels: Channels,
    lowest: float,
    count: Callable[[float, float], int],
    checkpoint: Path | None = None,
    heads: int = 0,
) -> Moments:
    """``lowest`` is H's lowest eigenvalue. ``count`` gives the products for a centre and radius.

    The densities must be those of ``channels.driven``. The recurrence is saved in ``checkpoint``
    now and then, and goes on from it. ``heads`` is the most vectors to keep in ``head_nS``.
    """
    for state in _starts(hamiltonian, channels, lowest, count, checkpoint, heads):
        if _recur(hamiltonian, state, checkpoint):
            overlap_n2rr = hamiltonian.comm.sum(state.overlap_n2rr)
            # T_2n = 2 T_n T_n − T_0 and T_2n+1 = 2 T_n T_n+1 − T_1
            packed_nrr = pack(2 * overlap_n2rr - overlap_n2rr[0]).reshape(
                -1, *overlap_n2rr.shape[2:]
            )
            head_nS = state.head_nS if heads else None
            return Moments(state.centre, state.radius, packed_nrr, state.expansion_rG, head_nS)
    raise CalculationError("The Chebyshev expansion of the BSE diverged.", "no_convergence")


def _starts(
    hamiltonian: PairHamiltonian,
    channels: Channels,
    lowest: float,
    count: Callable[[float, float], int],
    checkpoint: Path | None,
    heads: int,
) -> Iterator[_Recurrence]:
    """The saved recurrence, if there is one, and then new ones on ever wider intervals."""
    comm = hamiltonian.comm
    if checkpoint and not any(comm.missing([checkpoint])):
        saved = {} if comm.rank else with_scalars(load_arrays(checkpoint))
        state = assemble(_Recurrence, comm.broadcast(saved))
        state.head_nS = state.head_nS.copy()  # the file's is read-only
        yield replace(state, overlap_n2rr=state.overlap_n2rr * np.float32(comm.rank == 0))
    vector_SG = hamiltonian.transitions.rho_SG.conj()
    block_Sr, expansion_rG = comm.broadcast(_reduce(vector_SG, channels, hamiltonian.real))
    size, limit = block_Sr.shape[1], 1.01 * float(np.vdot(block_Sr, block_Sr).real)
    # W attracts, so the highest transition bounds H, unless its averaging has left it indefinite.
    highest = float(hamiltonian.transitions.energy_S.max())
    for margin in _MARGIN * 5.0 ** np.arange(4):
        centre, radius = (highest + lowest) / 2, (highest - lowest) / 2 + float(margin)
        overlap_n2rr: Array = np.zeros((count(centre, radius), 2, size, size), hamiltonian.dtype)
        zero_Sr = np.zeros_like(block_Sr)
        head_nS = np.zeros((min(heads, len(overlap_n2rr)), len(block_Sr)), block_Sr.dtype)
        yield _Recurrence(
            centre, radius, expansion_rG, 0, zero_Sr, block_Sr, overlap_n2rr, limit, head_nS
        )


def coarsened(
    transitions: Transitions, channels: Channels, real: bool, tolerance: float
) -> Transitions:
    """With densities that lack that share of their norm, and so need a narrower block."""
    block_Sr, expansion_rG = _reduce(transitions.rho_SG, channels, real, tolerance)
    return replace(transitions, rho_SG=block_Sr @ expansion_rG)


def _reduce(
    vector_SG: Array, channels: Channels, real: bool, tolerance: float = _RANK_TOLERANCE
) -> tuple[Array, Array]:
    """Densities confined to a layer fill few combinations of the channels.

    The channel of q itself stays exact. The others count as the Dyson equation weights them.
    For a real H the block is made of real and imaginary parts. Time reversal ties those of one
    channel to those of its image, so it is no wider for that.
    """
    own_G = np.arange(vector_SG.shape[1]) == channels.channel
    (others,) = np.nonzero(~own_G & (channels.truncation_G > 1e-9))
    root_G = channels.truncation_G[others].astype(np.float32) ** 0.5
    own_S1, weighted_SX = vector_SG[:, own_G], vector_SG[:, others] * root_G
    back_XG = np.diag(1 / root_G)
    if real:
        own_S1, weighted_SX = own_S1.real, np.hstack([weighted_SX.real, weighted_SX.imag])
        back_XG = np.vstack([back_XG, 1j * back_XG])
    weight_r, vector_Xr = np.linalg.eigh(weighted_SX.conj().T @ weighted_SX)
    needed = 1 + int((np.cumsum(weight_r) > tolerance * weight_r.sum()).sum())
    # A part of a strip costs as much as a whole one.
    vector_Xr = vector_Xr[:, ::-1][:, : min(whole_strips(needed, real) - 1, len(others))]
    expansion_rG = np.zeros((1 + vector_Xr.shape[1], len(own_G)), np.complex64)
    expansion_rG[0, own_G], expansion_rG[1:, others] = 1, vector_Xr.conj().T @ back_XG
    return np.hstack([own_S1, weighted_SX @ vector_Xr]), expansion_rG


def _recur(hamiltonian: PairHamiltonian, state: _Recurrence, checkpoint: Path | None) -> bool:
    """Carry a recurrence to its end. False if an eigenvalue lies outside the interval."""
    comm, products, saved_at = hamiltonian.comm, len(state.overlap_n2rr), time.monotonic()
    rows = comm.share(range(len(hamiltonian)))
    mine = slice(rows.start, rows.stop)  # type: ignore[attr-defined]
    for n in range(state.done, products):
        current_Sr = state.current_Sr
        state.head_nS[n : n + 1] = current_Sr[:, 0]
        following_Sr = hamiltonian @ current_Sr
        following_Sr -= np.float32(state.centre) * current_Sr
        following_Sr *= np.float32((2 if n else 1) / state.radius)
        following_Sr -= state.previous_Sr
        left_rS = current_Sr[mine].conj().T
        state.overlap_n2rr[n] = left_rS @ current_Sr[mine], left_rS @ following_Sr[mine]
        state.done, state.previous_Sr, state.current_Sr = n + 1, current_Sr, following_Sr
        comm.report(state.done / products)
        if n % 16 < 15 and state.done < products:
            continue
        if comm.broadcast(not np.vdot(following_Sr, following_Sr).real <= state.limit):
            return False
        if checkpoint and comm.broadcast(time.monotonic() > saved_at + CHECKPOINT_SECONDS):
            whole = replace(state, overlap_n2rr=comm.sum(state.overlap_n2rr.copy()))
            if comm.rank == 0:
                with atomic(checkpoint) as scratch:
                    save_arrays(scratch, flatten(whole))
            saved_at = time.monotonic()
    return True
