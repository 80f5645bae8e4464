"""The response model of one q: all that a spectrum needs but the scissors and the broadening.

This is the one stored format of the core. It is an ``.npz`` of the fields below, in atomic units
and without scissors, with the members of ``moments`` and ``resolution`` under dotted names.
"""

import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays, with_scalars
from bseplus.bse.moments import Moments
from bseplus.errors import InputError
from bseplus.pairs.bins import Resolution, combine
from bseplus.response.methods import PAPER_METHODS, Method

FORMAT = 1
_BATCH_BYTES = 1.6e7
_PARTS = {"moments": Moments, "resolution": Resolution}


@dataclass(frozen=True)
class ResponseModel:
    """Every response is scaled by √(4π)/|K| on both sides, so V becomes ``truncation_G``."""

    moments: Moments
    resolution: Resolution
    node_j: Array  # χ⁰ of all transitions
    packed_jGG: Array
    window_node_j: Array  # χ⁰ of T, on the fine grid
    window_packed_jGG: Array
    truncation_G: Array
    channel: int
    height: float  # in Å for a layer, else 1
    plasma_squared: float
    direct_gap: float
    lowest_transition: float
    lowest_eigenvalue: float
    window_end: float
    valid_up_to: float
    exciton_energy_r: Array
    exciton_strength_r: Array

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"format": FORMAT}
        for name, value in vars(self).items():
            if name in _PARTS:
                arrays |= {f"{name}.{member}": part for member, part in vars(value).items()}
            else:
                arrays[name] = value
        save_arrays(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "ResponseModel":
        try:
            values = with_scalars(load_arrays(path))
            written = values.pop("format")
            if written == FORMAT:
                for name, kind in _PARTS.items():
                    values[name] = kind(*(values.pop(f"{name}.{f.name}") for f in fields(kind)))
                return cls(**values)
        except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path.name} cannot be read as a response model: {error}") from error
        raise InputError(f"{path.name} has format {written}. It needs a newer bseplus.")

    def batches(self, count: int) -> list[slice]:
        """Ranges of frequencies whose matrices fit a small, fixed amount of memory."""
        each = 8 * max(len(self.truncation_G) ** 2, 2 * len(self.node_j))
        size = max(16, int(_BATCH_BYTES / each))
        return [slice(start, start + size) for start in range(0, count, size)]

    def evaluate(
        self, z_w: Array, scissors: float, methods: tuple[Method, ...] = PAPER_METHODS
    ) -> dict[Method, Array]:
        """(4π/q²) χ₀₀ times the height, at one batch of complex frequencies."""
        P: dict[Method, Array] = {}
        if methods != ("rpa",):
            P["bse"] = self.moments.response(z_w, scissors)
        if methods != ("bse",):
            P["rpa"] = _bare(z_w, self.node_j + scissors, self.packed_jGG)
        if "bse_plus" in methods:
            inside_wGG = _bare(z_w, self.window_node_j + scissors, self.window_packed_jGG)
            P["bse_plus"] = P["bse"] + P["rpa"] - inside_wGG
        return {method: self._dyson(P[method]) * self.height for method in methods}

    def _dyson(self, P_wGG: Array) -> Array:
        """The probe's element of χ = P + P V χ."""
        matrix_wGG = np.eye(len(self.truncation_G)) - P_wGG * self.truncation_G
        return np.linalg.solve(matrix_wGG, P_wGG[:, :, [self.channel]])[:, self.channel, 0]

    def f_sum(self, scissors: float) -> dict[Method, float]:
        """∫ ω loss dω over (π/2) ω_p². The Dyson equation leaves that integral as it is."""
        p = self.channel
        every = float((self.node_j + scissors) @ self.packed_jGG[:, p, p])
        inside = float((self.window_node_j + scissors) @ self.window_packed_jGG[:, p, p])
        bse = self.moments.first_moment(p, scissors)
        sums = zip(PAPER_METHODS, (every, bse, every - inside + bse), strict=True)
        return {method: 2 * value / self.plasma_squared for method, value in sums}


def _bare(z_w: Array, energy_j: Array, packed_jGG: Array) -> Array:
    return combine(2 * energy_j / (z_w[:, None] ** 2 - energy_j**2), packed_jGG)
