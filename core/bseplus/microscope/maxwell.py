"""Maxwell's equations for an electron that crosses flat media along their normal, z.

Take fields ∝ exp(iqx − iωt), with k = ω/c and p = ω/v. Only the transverse magnetic field is
driven. In a medium with ε∥ in its plane and ε⊥ along z, and with H_y = (4π/c) h,

    h″ − κ²h = iq (ε∥/ε⊥) exp(ipz),    κ² = ε∥ (q²/ε⊥ − k²),    e = h′/ε∥ = ik E_x c/4π

h and e are continuous, and outside the sample the field decays or travels outwards. The electron
loses what the field E_z does against it:

    dP/dE = −1/(π² a₀ m v²) ∫ d²q Im F,    p² F = ∫ dz [1 − iq h exp(−ipz)]/ε⊥,  less that in vacuum

In each medium h is a forced wave, which follows the electron as exp(ipz), and two free waves, each
of which decays from one face, so that nothing overflows. By Green's theorem the work of the free
waves is a sum over the interfaces, with Δ the value above less the value below:

    p² F = Σ_media (work of the forced wave) + Σ_interfaces (h Δe_forced + e Δh_forced)

Here and below, a field at the height z is divided by exp(ipz). For one slab this is the formula
of Kröger, Z. Phys. 216, 115 (1968). Lengths are in Å, and q may lie below the real axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array


@dataclass(frozen=True)
class Medium:
    """All that the other media see of one that is the same from both sides."""

    admittance: Array  # e/h of the free wave that decays from the lower face
    decay: Array  # of a free wave, from one face to the other
    phase: Array  # exp(−ip × thickness)
    h: Array  # the forced wave
    e: Array
    work: Array  # of the forced wave, less that in as much vacuum


class Field:
    """The electron's field at wave numbers q, k and p, which may be arrays."""

    def __init__(self, q: Array, k: Array, p: Array) -> None:
        self.q, self.p = q, p
        self._q2, self._k2, self._p2 = q * q + 0j, k * k, p * p
        self.kappa = -1j * np.sqrt(self._k2 - self._q2)  # outgoing, where q < k
        self._vacuum = 1 / (self._q2 + (self._p2 - self._k2))
        self.h, self.e = -1j * q * self._vacuum, p * q * self._vacuum

    def film(self, thickness: float, parallel: Array, normal: Array) -> Medium:
        """A uniform medium with ε∥ = ``parallel`` and ε⊥ = ``normal``."""
        kappa2 = parallel * (self._q2 / normal - self._k2)
        kappa, forced = -1j * np.sqrt(-kappa2), 1 / (normal * (self._p2 + kappa2))
        kappa *= np.where(kappa.real < 0, -1, 1)
        work = (self._p2 - parallel * self._k2) * forced - (self._p2 - self._k2) * self._vacuum
        return Medium(
            admittance=kappa / parallel,
            decay=np.exp(-thickness * kappa),
            phase=np.exp(-1j * thickness * self.p),
            h=-1j * parallel * self.q * forced,
            e=self.p * self.q * forced,
            work=thickness * work,
        )

    def sheets(self, count: int, spacing: float, a: Array, b: Array) -> Medium:
        """Equal sheets, each in the middle of ``spacing`` of vacuum. With a = ∫ (ε∥ − 1) dz and
        b = ∫ (1 − 1/ε⊥) dz, the fields jump across one, by their means on its two sides:

            Δh = a e,    Δe = −b (q² h + iq)

        The forced wave is that of an endless stack, and the free waves are its Bloch waves.
        """
        q, q2, kappa = self.q, self._q2, self.kappa
        # Σ exp(−κ|z| ∓ ipz) over the sheets above and below: from a face, and then from a sheet.
        lag = [np.expm1(-spacing / 2 * (kappa + sign * 1j * self.p)) for sign in (1, -1)]
        above, below = (-(1 + x) / (x * (2 + x)) for x in lag)
        over, under = above * (1 + lag[0]), below * (1 + lag[1])
        even, odd = (1 + over + under) / 2, (over - under) / 2

        # The field at a sheet is the electron's and that of all the jumps.
        bq2, drive_h, drive_e = b * q2, a * self.e, -b * (q2 * self.h + 1j * q)
        own_h, own_e = 1 + a * kappa * even, 1 - bq2 * even / kappa
        inverse = 1 / (own_h * own_e + a * bq2 * odd * odd)
        jump_h = (own_e * drive_h + a * odd * drive_e) * inverse
        jump_e = (own_h * drive_e - bq2 * odd * drive_h) * inverse

        # e/h at the face of one cell, for a free field that is even or odd about its sheet
        tanh = np.tanh(spacing / 2 * kappa)
        of_even = kappa * (2 * kappa * tanh - bq2) / (2 * kappa - bq2 * tanh)
        of_odd = kappa * (2 + a * kappa * tanh) / (a * kappa + 2 * tanh)
        admittance = np.sqrt(of_even * of_odd)
        admittance *= np.where((admittance * of_even.conj()).real < 0, -1, 1)
        return Medium(
            admittance=admittance,
            decay=((admittance - of_even) / (admittance + of_even)) ** count,
            phase=np.exp(-1j * count * spacing * self.p),
            h=self.h + (jump_h * (above - below) - jump_e / kappa * (above + below)) / 2,
            e=self.e + (jump_e * (above - below) - jump_h * kappa * (above + below)) / 2,
            work=count * (jump_e * (1 / (1j * q) - self.h) - jump_h * self.e),
        )

    def loss(self, media: Sequence[Medium]) -> Array:
        """F of these media, in the order that the electron meets them.

        One sweep down the sample eliminates all that lies above each interface. What is left of
        it is e = Y h + s there, and the work so far, w₀ + w₁ h.
        """
        Y, s = self.kappa, self.e - self.kappa * self.h
        w0: Array | float = 0.0
        w1: Array | float = 0.0
        last: Medium | Field = self
        for m in media:
            w0 = w0 + m.work + (last.h - m.h) * s
            w1 = w1 + (last.e - m.e) + (last.h - m.h) * Y
            # The wave that leaves the upper face is `emitted`, and the echo of that from below.
            joined = 1 / (m.admittance + Y)
            reflection, emitted = (m.admittance - Y) * joined, (m.e - Y * m.h - s) * joined
            echo, arrived = reflection * m.decay * m.decay, emitted * m.decay * m.phase
            repeated = 1 / (1 + echo)
            w1_below = w1 * (1 + reflection) * m.decay * repeated * m.phase.conj()
            w0 = w0 + w1 * (m.h + emitted) - w1_below * (m.h + arrived)
            Y = m.admittance * (1 - echo) * repeated
            s, w1, last = m.e - Y * m.h - (m.admittance + Y) * arrived, w1_below, m
        h = (self.e + self.kappa * self.h - s) / (Y + self.kappa)
        return (w0 + (w1 + last.e - self.e) * h + (last.h - self.h) * (Y * h + s)) / self._p2
