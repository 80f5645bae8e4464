"""The responses that a recorded spectrum's surface terms were made from, as a result keeps them."""

from typing import Literal

import numpy as np
from pydantic import BaseModel

from bseplus.arrays import Array
from bseplus.jobs.methods import Method


class ComplexCurve(BaseModel):
    """On the energies of the spectrum's curves."""

    re: list[float]
    im: list[float]

    @property
    def values(self) -> Array:
        return np.array(self.re) + 1j * np.array(self.im)


# x is the direction of the spectrum's q, z is the beam, and xy lies half-way from x to y.
Axis = Literal["x", "y", "xy", "z"]
Dielectric = dict[Method, dict[Axis, ComplexCurve]]
