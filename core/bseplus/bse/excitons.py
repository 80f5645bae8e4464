"""The lowest eigenstates of a Hamiltonian on T, by the block Davidson method."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from bseplus.arrays import Array
from bseplus.bse.pair_hamiltonian import PairHamiltonian, Product
from bseplus.errors import CalculationError

_TOLERANCE = 2e-4  # on the residual, in Hartree; an energy's error goes as its square
_MAX_ITERATIONS = 200
_MAX_BLOCKS = 8
COUNT = 12


def lowest_states(
    hamiltonian: PairHamiltonian, product: Product, count: int, start_Sr: Array | None = None
) -> tuple[Array, Array]:
    """Energies and vectors of ``product``, which is that with H or with H and more."""
    diagonal_S, dtype = hamiltonian.transitions.energy_S, hamiltonian.dtype
    size = len(diagonal_S)
    count, block = min(count, size), min(count + 4, size)
    real_Sr, imag_Sr = np.random.default_rng(0).normal(size=(2, size, block))
    new_Sr = real_Sr if hamiltonian.real else real_Sr + 1j * imag_Sr
    new_Sr /= np.square(diagonal_S - diagonal_S.min() + 0.01)[:, None]
    if start_Sr is not None:
        new_Sr[:, : start_Sr.shape[1]] = start_Sr
    basis_Sr: Array = np.empty((size, 0), dtype)
    image_Sr = basis_Sr
    for _ in range(_MAX_ITERATIONS):
        new_Sr = _orthonormal(new_Sr.astype(dtype), basis_Sr)
        basis_Sr, image_Sr = np.hstack([basis_Sr, new_Sr]), np.hstack([image_Sr, product(new_Sr)])
        energy_r, vector_rr = eigh(basis_Sr.conj().T @ image_Sr)
        state_Sr = basis_Sr @ vector_rr[:, :block]
        residual_Sr = image_Sr @ vector_rr[:, :block] - state_Sr * energy_r[:block]
        unconverged_r = np.linalg.norm(residual_Sr, axis=0) > _TOLERANCE
        if not unconverged_r[:count].any():
            return energy_r[:count].astype(float), state_Sr[:, :count]
        distance_Sr = diagonal_S[:, None] - np.minimum(energy_r[:block], diagonal_S.min() - 0.005)
        new_Sr = (residual_Sr / distance_Sr)[:, unconverged_r]
        if basis_Sr.shape[1] >= _MAX_BLOCKS * block:
            kept_rr = vector_rr[:, : 2 * block]
            basis_Sr, image_Sr = basis_Sr @ kept_rr, image_Sr @ kept_rr
    raise CalculationError("The lowest excitons did not converge.", "no_convergence")


def _orthonormal(new_Sr: Array, basis_Sr: Array) -> Array:
    """What is new in some vectors. The second pass removes the rounding errors of the first."""
    for _ in range(2):
        new_Sr = new_Sr / np.linalg.norm(new_Sr, axis=0)
        new_Sr -= basis_Sr @ (new_Sr.conj().T @ basis_Sr).conj().T
        weight_r, vector_rr = np.linalg.eigh(new_Sr.conj().T @ new_Sr)
        new_Sr = new_Sr @ vector_rr[:, weight_r > 1e-5 * weight_r[-1]]
    return new_Sr / np.linalg.norm(new_Sr, axis=0)


@dataclass(frozen=True)
class Excitons:
    """Unshifted energies and pole strengths with the full kernel V − W."""

    energy_r: Array
    strength_r: Array
    lowest_transition: float

    @classmethod
    def lowest(cls, sectors: list["Excitons"]) -> "Excitons":
        energy_r = np.concatenate([sector.energy_r for sector in sectors])
        strength_r = np.concatenate([sector.strength_r for sector in sectors])
        order_r = np.argsort(energy_r)[:COUNT]
        edge = min(sector.lowest_transition for sector in sectors)
        return cls(energy_r[order_r], strength_r[order_r], edge)


def excitons(
    hamiltonian: PairHamiltonian, exchange_G: Array, channel: int, start_Sr: Array | None = None
) -> Excitons:
    """The lowest of one sector."""
    if not len(hamiltonian):
        return Excitons(np.zeros(0), np.zeros(0), np.inf)
    rho_SG = hamiltonian.transitions.rho_SG
    left_SG = rho_SG.conj() * exchange_G.astype(np.float32)

    def exchange(x_Sr: Array) -> Array:
        y_Sr = left_SG @ (rho_SG.T @ x_Sr)
        return y_Sr.real if hamiltonian.real else y_Sr

    def algorithm(product: Product) -> tuple[Array, Array]:
        energy_r, state_Sr = lowest_states(
            hamiltonian, lambda x_Sr: product(x_Sr) + exchange(x_Sr), COUNT, start_Sr
        )
        return energy_r, np.square(abs(rho_SG[:, channel] @ state_Sr)).astype(float)

    return Excitons(*hamiltonian.drive(algorithm), float(hamiltonian.transitions.energy_S.min()))
