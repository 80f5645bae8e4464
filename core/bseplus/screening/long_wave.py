"""χ⁰ as Q → 0."""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import SPARE, dipoles
from bseplus.bloch.store import StateStore
from bseplus.pairs.channels import is_odd
from bseplus.pairs.densities import pair_densities
from bseplus.pairs.planes import PlaneBasis
from bseplus.parallel import Communicator
from bseplus.screening.polarisability import lorentzian
from bseplus.screening.transfers import Transfers


@dataclass(frozen=True)
class LongWave:
    """χ⁰₀₀ = q·head·q and χ⁰₀G = q·wing. The head is that of each irreducible k's star, if it
    stood for the whole zone."""

    head_Kvv: Array
    wing_vG: Array
    head_Kmvv: Array  # the part of the head that each empty band and those below it give


def long_wave(
    transfers: Transfers, states: StateStore, bands: int, comm: Communicator, frequency_w: Array
) -> list[LongWave]:
    """At each imaginary frequency."""
    ground, mesh, mirror = transfers.ground, transfers.mesh, transfers.mirror
    used_G = transfers.used_qG[0] & ~is_odd(transfers.K_qGc[0], mirror)
    K_Gc, factor_Ga = transfers.K_QGc[0, used_G], transfers.factor_QGa[0, used_G]
    plane_basis = PlaneBasis.exact(ground, transfers.cutoff, mirror)
    own_wKmvv = np.zeros((len(frequency_w), len(mesh), bands + SPARE - ground.occupied, 3, 3))
    sum_wvG = np.zeros((len(frequency_w), 3, len(K_Gc)), complex)
    for K in comm.share(mesh.irreducible):
        every = states.lowest(K, bands)
        holes, electrons = every[: ground.occupied], every[ground.occupied :]
        dipole_vnm = dipoles(ground, holes, electrons, mirror)
        rho_Gnm = pair_densities(
            holes, electrons, K_Gc, factor_Ga, plane_basis, transfers.augmentation
        )
        gap_nm = electrons.energy_n - holes.energy_n[:, None]
        left_wvnm = dipole_vnm * lorentzian(gap_nm, frequency_w)[:, None]
        own_wmvv = np.einsum("wvnm,unm->wmvu", left_wvnm, dipole_vnm.conj()).real
        own_wKmvv[:, K, : len(electrons)] = own_wmvv
        sum_wvG += mesh.weight_K[K] * np.tensordot(left_wvnm, rho_Gnm.conj(), ((2, 3), (1, 2)))
    parts = zip(comm.sum(own_wKmvv).cumsum(axis=2), comm.sum(sum_wvG), strict=True)
    return [_symmetrised(transfers, used_G, own_Kmvv, sum_vG) for own_Kmvv, sum_vG in parts]


def _symmetrised(transfers: Transfers, used_G: Array, own_Kmvv: Array, sum_vG: Array) -> LongWave:
    ground, mesh, K_Gc = transfers.ground, transfers.mesh, transfers.K_QGc[0, used_G]
    head_Kmvv, wing_vG = np.zeros_like(own_Kmvv), np.zeros((3, len(used_G)), complex)
    for operation in mesh.symmetry.operations:
        head_Kmvv[mesh.irreducible] += operation.tensors(own_Kmvv[mesh.irreducible])
        # The wing is Σ d ρ*, for the dipoles d. So its conjugate goes as a pair density.
        image_vG = operation.on_channels(K_Gc).densities(sum_vG.conj()).conj()
        wing_vG[:, used_G] += operation.vectors(image_vG.T).T
    wing_vG[:, 0] = 0
    scale = -4 / ground.volume / len(mesh.symmetry.operations)
    return LongWave(head_Kmvv[:, -1] * scale, wing_vG * scale, head_Kmvv * scale)
