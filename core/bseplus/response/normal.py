"""A layer's response to a uniform field across its plane, in the RPA as q → 0.

The field's potential is z. That is not periodic, but it matters only where there are electrons, so
a sum of the channels along z, Σ_g c_g f_g(z), is fitted to it there. With χ = χ⁰ + χ⁰ V χ over all
channels K ≠ 0, the dipole of the layer per area and field, times 4π, is

    b′ = −4π h c† χ c

in a cell of height h. Leaving out K = 0 keeps the mean field at zero, which adds b′/h times the
applied field to what the layer feels. For a layer alone, then,

    b = b′ / (1 + b′/h) = ∫ (1 − 1/ε(z)) dz
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.ground import GroundState
from bseplus.bloch.symmetry import Symmetry
from bseplus.bloch.waves import z_functions
from bseplus.pairs.augmentation import Augmentation
from bseplus.pairs.bins import Resolution, combine
from bseplus.pairs.channels import channels, is_odd, lengths
from bseplus.pairs.densities import pair_densities
from bseplus.pairs.planes import PlaneBasis
from bseplus.pairs.transitions import MomentumTransfer, Transitions
from bseplus.parallel import Communicator
from bseplus.response.bare import Sampled, bare_response
from bseplus.units import BOHR

_TAIL = 1.3  # bohr: the length over which a pair density decays into the vacuum
_BATCH = 64  # frequencies


@dataclass(frozen=True)
class NormalResponse:
    """In atomic units and without scissors. χ⁰ is binned and scaled as a response model's is."""

    node_j: Array
    packed_jGG: Array
    potential_G: Array  # |K| c
    height: float

    def evaluate(self, z_w: Array, scissors: float) -> Array:
        """b in Å, at complex frequencies."""
        energy_j, potential_G = self.node_j + scissors, self.potential_G
        periodic_w = np.zeros(len(z_w), complex)
        for start in range(0, len(z_w) * bool(len(energy_j)), _BATCH):
            z_w1 = z_w[start : start + _BATCH, None]
            bare_wGG = combine(2 * energy_j / (z_w1**2 - energy_j**2), self.packed_jGG)
            driven_wG1 = bare_wGG @ potential_G[:, None].astype(np.complex64)
            induced_wG1 = np.linalg.solve(
                np.eye(len(potential_G), dtype="f4") - bare_wGG, driven_wG1
            )
            periodic_w[start : start + _BATCH] = -induced_wG1[..., 0] @ potential_G.conj()
        return BOHR * self.height * periodic_w / (1 + periodic_w)


class _AcrossPlane(MomentumTransfer):
    """q = 0 without the channel K = 0. With a mirror, a field across the plane drives the odd
    channels alone, and pairs of opposite parity."""

    optical = False

    def __init__(self, ground: GroundState, symmetry: Symmetry, cutoff: float) -> None:
        self.ground, self.symmetry, self.mirror = ground, symmetry, symmetry.mirror
        K_Gc = channels(ground, np.zeros(3), cutoff)[1:]
        self.K_Gc = K_Gc[is_odd(K_Gc, self.mirror) == self.mirror]
        self._planes = PlaneBasis.exact(ground, cutoff, self.mirror)
        self._paw = Augmentation(ground, cutoff, 1e-6, self.mirror)
        self._paw_Ga = self._paw.factors(self.K_Gc)

    def transitions(
        self, holes: Bands, electrons: Bands, weight: float, rho_Gnm: Array | None = None
    ) -> Transitions:
        n_S, m_S = np.nonzero((holes.odd_n[:, None] != electrons.odd_n) == self.mirror)
        rho_Gnm = pair_densities(holes, electrons, self.K_Gc, self._paw_Ga, self._planes, self._paw)
        scale_G = (8 * np.pi * weight / self.ground.volume) ** 0.5 / lengths(self.ground, self.K_Gc)
        return Transitions(
            electrons.energy_n[m_S] - holes.energy_n[n_S],
            rho_Gnm[:, n_S, m_S].T * scale_G.astype(np.float32),
            len(holes) - 1 - n_S,
            m_S,
        )

    def potential(self) -> Array:
        """|K| c of the sum that is closest to z where the electrons are."""
        ground, height = self.ground, self.ground.height
        reduced_z, nuclei_a = (np.arange(400) + 0.5) / 400, ground.position_ac[:, 2] % 1
        outside_z = np.maximum(nuclei_a.min() - reduced_z, reduced_z - nuclei_a.max())
        weight_z = np.exp(-np.maximum(outside_z, 0) * height / _TAIL)
        along_G = abs(self.K_Gc[:, :2]).max(axis=1) < 0.5
        # A constant comes first. It drives nothing.
        g_g = np.r_[0, np.rint(self.K_Gc[along_G, 2])]
        basis_zg = z_functions(reduced_z, g_g, self.mirror) * weight_z[:, None]
        potential_G = np.zeros(len(self.K_Gc), complex)
        potential_G[along_G] = np.linalg.lstsq(basis_zg, weight_z * (reduced_z - 0.5))[0][1:]
        return potential_G * height * lengths(ground, self.K_Gc)


def has_channels(ground: GroundState, cutoff: float) -> bool:
    return cutoff > (2 * np.pi / ground.height) ** 2 / 2


def normal_response(
    ground: GroundState,
    symmetry: Symmetry,
    grids: Sequence[Sampled],
    cutoff: float,
    resolution: Resolution,
    comm: Communicator,
) -> NormalResponse | None:
    """On rank 0. None on the other ranks."""
    transfer = _AcrossPlane(ground, symmetry, cutoff)
    if not (found := bare_response(transfer, grids, (), resolution, comm)):
        return None
    node_j, packed_jGG = found[0]["node_j"], found[0]["packed_jGG"]
    return NormalResponse(node_j, packed_jGG, transfer.potential(), ground.height)
