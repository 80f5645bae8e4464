"""The transitions that one momentum transfer q drives, from holes at k − q to electrons at k."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands, dipoles
from bseplus.bloch.ground import GroundState
from bseplus.bloch.mesh import shortest
from bseplus.bloch.symmetry import Operation, Symmetry
from bseplus.pairs.augmentation import Augmentation
from bseplus.pairs.channels import channels, is_odd, lengths, matches, truncation
from bseplus.pairs.densities import pair_densities
from bseplus.pairs.planes import PlaneBasis
from bseplus.pairs.velocity import Velocity

# Below this, in 1/bohr (0.004 Å⁻¹), an overlap's error is no longer small beside the overlap, and
# the q → 0 formula is the more accurate of the two.
SMALL_Q = 0.002
_AUGMENTATION_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Transitions:
    """``rho_SG`` is the pair density times √(4π g / N_k Ω) / |K|; ``hole_S`` counts down from the
    gap and ``electron_S`` up, both from 0."""

    energy_S: Array
    rho_SG: Array
    hole_S: Array
    electron_S: Array

    def combined(self, coefficient_Su: sparse.csr_array) -> "Transitions":
        """The transitions to combinations of pairs. Each takes the bands of its largest part."""
        weight_uS = abs(coefficient_Su.T.tocsr()).astype(float) ** 2
        main_u = weight_uS.argmax(axis=1) if weight_uS.shape[0] else np.zeros(0, int)
        return Transitions(
            weight_uS @ self.energy_S / weight_uS.sum(axis=1),
            coefficient_Su.T @ self.rho_SG,
            self.hole_S[main_u],
            self.electron_S[main_u],
        )


class Channels(Protocol):
    """Those in which the Dyson equation of one q is solved."""

    @property
    def channel(self) -> int:
        """The number of that of q itself."""

    @property
    def truncation_G(self) -> Array: ...

    def driven(self, transitions: Transitions) -> Transitions:
        """With the part of their densities that the equation needs."""


class MomentumTransfer:
    """A momentum transfer and its channels. With a mirror these are the even ones alone.

    As q → 0 it takes the velocity operator, or with ``momentum`` GPAW's momentum element.
    """

    def __init__(
        self,
        ground: GroundState,
        symmetry: Symmetry,
        q_c: Array,
        direction_v: Array,
        cutoff: float,
        *,
        momentum: bool = False,
    ) -> None:
        self.ground, self.mirror, self.cutoff = ground, symmetry.mirror, cutoff
        inside_c = shortest(ground, q_c[None])[0]
        length = float(lengths(ground, inside_c))
        self.optical = length < SMALL_Q
        self.at_zero = length < 1e-9
        self.direction_v = direction_v if self.at_zero else inside_c @ ground.reciprocal_cv / length
        # The holes lie at k − shift.
        self.shift_c = np.zeros(3) if self.optical else inside_c
        self.symmetry = symmetry.fixing(self.direction_v @ np.linalg.inv(ground.reciprocal_cv))
        self.keeping_q = self.symmetry.fixing(q_c)  # fewer, beyond the first zone

        K_Gc = channels(ground, self.shift_c, cutoff)
        self.K_Gc = K_Gc[~is_odd(K_Gc, self.mirror)]
        exact_Gc = self.K_Gc - self.shift_c + inside_c
        self.truncation_G = truncation(ground, exact_Gc)
        (self.channel,) = np.flatnonzero(matches(exact_Gc, q_c[None])).tolist()
        self._length_G = lengths(ground, self.K_Gc)
        if self.optical:
            self._length_G[0] = 1  # the dipole is already divided by q
        self._plane_basis = PlaneBasis.exact(ground, cutoff, self.mirror)
        self._augmentation = Augmentation(ground, cutoff, _AUGMENTATION_TOLERANCE, self.mirror)
        self._factor_Ga = self._augmentation.factors(self.K_Gc)
        self.velocity = None
        if self.optical and not momentum:
            self.velocity = Velocity(ground, self._augmentation, self.direction_v, self.mirror)

    @property
    def q_c(self) -> Array:
        """The label of the channel of q."""
        return self.K_Gc[self.channel]

    def overlaps(self, holes: Bands, electrons: Bands) -> Array:
        """ρ(K), shape (G, holes, electrons), for pairs of equal parity."""
        return pair_densities(
            holes, electrons, self.K_Gc, self._factor_Ga, self._plane_basis, self._augmentation
        )

    def densities(self, holes: Bands, electrons: Bands, rho_Gnm: Array | None = None) -> Array:
        """ρ(K)/|K|, with its limit as q → 0. ``rho_Gnm`` is their :meth:`overlaps`, if known."""
        if rho_Gnm is None:
            rho_Gnm = self.overlaps(holes, electrons)
        if self.velocity:
            rho_Gnm[0] = self.velocity(holes, electrons)
        elif self.optical:
            dipole_vnm = dipoles(self.ground, holes, electrons, self.mirror)
            rho_Gnm[0] = np.tensordot(self.direction_v, dipole_vnm, 1)
        return rho_Gnm / self._length_G[:, None, None].astype(np.float32)

    def transitions(
        self, holes: Bands, electrons: Bands, weight: float, rho_Gnm: Array | None = None
    ) -> Transitions:
        """Every pair of equal parity at a k-point that stands for ``weight`` of the zone."""
        n_S, m_S = np.nonzero(holes.odd_n[:, None] == electrons.odd_n)
        spin_factor = 2 / holes.c_nsG.shape[1]
        scale = np.float32((4 * np.pi * spin_factor * weight / self.ground.volume) ** 0.5)
        return Transitions(
            electrons.energy_n[m_S] - holes.energy_n[n_S],
            self.densities(holes, electrons, rho_Gnm)[:, n_S, m_S].T * scale,
            len(holes) - 1 - n_S,
            m_S,
        )

    def image(self, transitions: Transitions, operation: Operation) -> Transitions:
        """The transitions between the images of the states, under an operation that keeps q.

        They have the phase of :meth:`Operation.pair`.
        """
        rho_SG = operation.on_channels(self.K_Gc).densities(transitions.rho_SG)
        return replace(transitions, rho_SG=rho_SG * operation.phase_at(self.q_c))

    def driven(self, transitions: Transitions) -> Transitions:
        """The same with only the part of each density that has the full symmetry of q. The Dyson
        equation couples no other to the channel of q, and it needs fewer combinations."""
        rotations = [o for o in self.keeping_q.operations if not o.reverses_time]
        total_SG = np.asarray(sum(self.image(transitions, o).rho_SG for o in rotations))
        return replace(transitions, rho_SG=total_SG / np.float32(len(rotations)))


def join(parts: list[Transitions]) -> Transitions:
    arrays = zip(*(vars(part).values() for part in parts), strict=True)
    return Transitions(*(np.concatenate(same) for same in arrays))


def select(transitions: Transitions, chosen: Array) -> Transitions:
    return Transitions(*(array[chosen] for array in vars(transitions).values()))
