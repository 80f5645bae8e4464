"""χ⁰ as Q → 0, and what it says of the k-points that every other Q needs."""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import dipoles
from bseplus.bloch.store import StateStore
from bseplus.pairs.channels import is_odd
from bseplus.pairs.densities import pair_densities
from bseplus.pairs.planes import PlaneBasis
from bseplus.parallel import Communicator
from bseplus.screening.polarisability import lorentzian
from bseplus.screening.transfers import Transfers
from bseplus.units import BOHR

_TOLERANCE = 0.01  # of the head, in any direction
# Of the supercell, by its dimensions: below this, a right head says too little of the other Q.
_NARROWEST = {2: 27 / BOHR, 3: 20.5 / BOHR}


@dataclass(frozen=True)
class LongWave:
    """χ⁰₀₀ = q·head·q and χ⁰₀G = q·wing. The head is that of each irreducible k's star, if it
    stood for the whole zone."""

    head_Kvv: Array
    wing_vG: Array


def long_wave(
    transfers: Transfers, states: StateStore, bands: int, comm: Communicator, frequency_w: Array
) -> list[LongWave]:
    """At each imaginary frequency."""
    ground, mesh, mirror = transfers.ground, transfers.mesh, transfers.mirror
    used_G = transfers.used_qG[0] & ~is_odd(transfers.K_qGc[0], mirror)
    K_Gc, factor_Ga = transfers.K_QGc[0, used_G], transfers.factor_QGa[0, used_G]
    plane_basis = PlaneBasis.exact(ground, transfers.cutoff, mirror)
    own_wKvv = np.zeros((len(frequency_w), len(mesh), 3, 3))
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
        own_wKvv[:, K] = np.tensordot(left_wvnm, dipole_vnm.conj(), ((2, 3), (1, 2))).real
        sum_wvG += mesh.weight_K[K] * np.tensordot(left_wvnm, rho_Gnm.conj(), ((2, 3), (1, 2)))
    parts = zip(comm.sum(own_wKvv), comm.sum(sum_wvG), strict=True)
    return [_symmetrised(transfers, used_G, own_Kvv, sum_vG) for own_Kvv, sum_vG in parts]


def _symmetrised(transfers: Transfers, used_G: Array, own_Kvv: Array, sum_vG: Array) -> LongWave:
    ground, mesh, K_Gc = transfers.ground, transfers.mesh, transfers.K_QGc[0, used_G]
    head_Kvv, wing_vG = np.zeros_like(own_Kvv), np.zeros((3, len(used_G)), complex)
    for operation in mesh.symmetry.operations:
        head_Kvv += operation.tensors(own_Kvv)
        # The wing is Σ d ρ*, for the dipoles d. So its conjugate goes as a pair density.
        image_vG = operation.on_channels(K_Gc).densities(sum_vG.conj()).conj()
        wing_vG[:, used_G] += operation.vectors(image_vG.T).T
    wing_vG[:, 0] = 0
    scale = -4 / ground.volume / len(mesh.symmetry.operations)
    return LongWave(head_Kvv * scale, wing_vG * scale)


def possible_strides(cell_cv: Array, size_c: Array) -> list[int]:
    """Every so-many-th point along each axis makes a grid that is wide enough."""
    side_c = (np.linalg.norm(cell_cv, axis=1) * size_c)[size_c > 1]
    most = int(min(side_c, default=0) / _NARROWEST[max(2, len(side_c))])
    return [stride for stride in range(2, most + 1) if not (size_c[size_c > 1] % stride).any()]


def sparsest_sum(transfers: Transfers, head_Kvv: Array) -> Array:
    """The weights of the irreducible k, on the sparsest part of the mesh that gives its head.

    Of all the elements of χ⁰ the head converges last, since it has the gap cubed below it. So that
    no part passes by chance, every denser one must pass too.
    """
    mesh = transfers.mesh
    whole_vv = np.tensordot(mesh.weight_K, head_Kvv, 1)
    periodic = np.ix_(mesh.size_c > 1, mesh.size_c > 1)
    best_K = mesh.weight_K
    for stride in possible_strides(transfers.ground.cell_cv, mesh.size_c):
        parent_k = mesh.parent_K[~(mesh.index_Kc % stride).any(axis=1)]
        weight_K = np.bincount(parent_k, minlength=len(mesh)) / len(parent_k)
        ratio_vv = np.linalg.solve(
            whole_vv[periodic], np.tensordot(weight_K, head_Kvv, 1)[periodic]
        )
        error = abs(np.linalg.eigvals(ratio_vv) - 1).max()
        if error > _TOLERANCE:
            break
        best_K = weight_K
    return best_K
