"""What Σˣ − V_xc needs from the ground state, as plain arrays in atomic units."""

from dataclasses import dataclass
from pathlib import Path

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays


@dataclass(frozen=True)
class ExchangeData:
    """The axis ``e`` runs over the elements, and is padded with zeros along i and L."""

    xc_potential_R: Array  # on the grid of the local potential
    # Inside the atoms: exchange with the core and among the valence states, less V_xc.
    atomic_II: Array
    multipole_eiiL: Array  # of the part of a pair density that the smooth states lack
    compensation_ekl: Array  # the radial tables of the charges that carry those multipoles

    def save(self, path: Path) -> None:
        save_arrays(path, flatten(self))

    @classmethod
    def load(cls, path: Path) -> "ExchangeData":
        return assemble(cls, load_arrays(path))
