"""The transitions and bands behind a spectrum's loss. In eV and Å, with no scissors.

They depend on neither the gap nor the broadening, and travel inside the spectrum.
"""

import base64
import io
import zlib
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, Field

from bseplus.arrays import Array, assemble, flatten
from bseplus.errors import InputError

LEVELS = 255  # of a share, which is stored as its root


@dataclass(frozen=True)
class Weights:
    """The spectral weight at each energy, first T's and then the other transitions', and its
    shares. See :mod:`bseplus.response.tallies`."""

    energy_e: Array
    lowered_e: Array  # where the BSE with all bands has them
    weight_e: Array
    hole_eo: Array
    electron_eo: Array
    root_es: Array  # of the weight on one point of each star, in LEVELS of the largest
    step_Pc: Array  # the points of the primitive zone, in steps of the coarse grid
    star_P: Array
    # On the stars of the cell's own zone that the path meets: as ``root_es``, and the strongest
    # pair's bands, counted from the gap.
    root_el: Array
    largest_e: Array  # the share of the point that has all the LEVELS there
    bands_el2: Array
    place_m: Array  # where the path meets a point of the grid
    star_m: Array  # and that point's l


@dataclass(frozen=True)
class Levels:
    """The bands along the path and their density. Zero is the top of the valence bands."""

    distance_x: Array
    step_xn: Array  # meV from one point of the path to the next; the first is from zero
    valence: Array  # how many of the bands n are occupied
    energy_bd: Array  # b is valence or conduction
    density_bdo: Array

    @property
    def energy_xn(self) -> Array:
        return np.cumsum(self.step_xn, axis=0) / 1000


@dataclass(frozen=True)
class Unpacked:
    weights: Weights
    levels: Levels


class Origins(BaseModel):
    """For `assign_peaks`, the bands and the density of states."""

    orbitals: list[str] = Field(examples=[["Mo d", "S p"]])
    corners: list[tuple[str, int]] = Field(description="Of the path along which bands are drawn")
    arrays: dict[str, str] = Field(
        repr=False, description="Compressed. Their names and meaning may change with the version"
    )

    @classmethod
    def of(cls, orbitals: list[str], corners: list[tuple[str, int]], parts: Unpacked) -> "Origins":
        arrays = {name: _packed(array) for name, array in flatten(parts).items()}
        return cls(orbitals=orbitals, corners=corners, arrays=arrays)

    def unpacked(self) -> Unpacked:
        try:
            return assemble(Unpacked, {name: _array(text) for name, text in self.arrays.items()})
        except (KeyError, ValueError, EOFError, zlib.error) as error:
            message = "This spectrum's `origins` are damaged, or from another version of bseplus."
            raise InputError(f"{message} Compute it again.", "origins") from error


def _packed(array: Array) -> str:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return base64.b64encode(zlib.compress(stream.getvalue())).decode()


def _array(text: str) -> Array:
    array = np.load(io.BytesIO(zlib.decompress(base64.b64decode(text))), allow_pickle=False)
    return array.astype(float if array.dtype.kind == "f" else int)
