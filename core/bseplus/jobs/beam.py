"""The kinematics of a fast electron."""

from dataclasses import dataclass
from math import sqrt

from ase import units

REST_ENERGY: float = units._me * units._c**2 / units._e  # eV
HBAR_C: float = units._hbar * units._c / units._e * 1e10  # eV Å


@dataclass(frozen=True)
class Beam:
    kev: float

    @property
    def wavenumber(self) -> float:
        """k₀ = γmv/ħ in Å⁻¹."""
        energy = 1000 * self.kev
        return sqrt(energy * (energy + 2 * REST_ENERGY)) / HBAR_C

    @property
    def speed(self) -> float:
        """v/c."""
        return self.wavenumber * HBAR_C / (REST_ENERGY + 1000 * self.kev)

    def across(self, mrad: float) -> float:
        """The q across the beam of an electron that turns by this small angle, in Å⁻¹."""
        return self.wavenumber * mrad / 1000

    @property
    def along_per_ev(self) -> float:
        """q_E/E = 1/ħv: the q along the beam for each eV lost."""
        return 1 / (HBAR_C * self.speed)
