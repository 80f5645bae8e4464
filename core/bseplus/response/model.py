"""The response model of one q: all that a spectrum needs but the scissors and the broadening.

Its fields are in atomic units and without scissors. :mod:`bseplus.spectra.models` stores them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.bse.moments import Moments
from bseplus.pairs.bins import Resolution, combine
from bseplus.response.correction import Correction
from bseplus.response.methods import METHODS, PAPER_METHODS, Method

_BATCH_BYTES = 1.6e7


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
    correction: Correction | None = None  # to BSE+, which gives the BSE with all bands

    @property
    def methods(self) -> tuple[Method, ...]:
        return METHODS if self.correction else PAPER_METHODS

    def save(self, path: Path) -> None:
        save_arrays(path, flatten(self))

    @classmethod
    def load(cls, path: Path) -> "ResponseModel":
        return cls.within(with_scalars(load_arrays(path)))

    @classmethod
    def within(cls, values: Mapping[str, Any], prefix: str = "") -> "ResponseModel":
        """From the arrays of a file, those whose names start with ``prefix``."""
        return assemble(cls, values, prefix)

    def batches(self, count: int) -> list[slice]:
        """Ranges of frequencies whose matrices fit a small, fixed amount of memory."""
        each = 8 * max(len(self.truncation_G) ** 2, 2 * len(self.node_j))
        size = max(16, int(_BATCH_BYTES / each))
        return [slice(start, start + size) for start in range(0, count, size)]

    def irreducible(
        self, z_w: Array, scissors: float, methods: tuple[Method, ...]
    ) -> dict[Method, Array]:
        """Each method's P at one batch of complex frequencies, shape (w, G, G)."""
        P: dict[Method, Array] = {}
        if {"bse", "bse_plus"} & set(methods):
            P["bse"] = self.moments.response(z_w, scissors)
        if {"rpa", "bse_plus"} & set(methods):
            P["rpa"] = _bare(z_w, self.node_j + scissors, self.packed_jGG)
        if "bse_plus" in methods:
            inside_wGG = _bare(z_w, self.window_node_j + scissors, self.window_packed_jGG)
            P["bse_plus"] = P["bse"] + P["rpa"] - inside_wGG
        if "bse_all" in methods and (correction := self.correction):
            redshift = correction.redshift
            P["bse_all"] = (
                self.moments.response(z_w, scissors - redshift.of_window)
                + _bare(z_w, redshift.rest(self.node_j) + scissors, self.packed_jGG)
                - _bare(z_w, redshift.rest(self.window_node_j) + scissors, self.window_packed_jGG)
                + correction.response(z_w, scissors, correction.packed_jGG)
            )
        return {method: P[method] for method in methods}

    def evaluate(
        self, z_w: Array, scissors: float, methods: tuple[Method, ...] | None = None
    ) -> dict[Method, Array]:
        """(4π/q²) χ₀₀ times the height, at one batch of complex frequencies."""
        P = self.irreducible(z_w, scissors, methods or self.methods)
        return {method: self.dyson(P_wGG) for method, P_wGG in P.items()}

    def dyson(self, P_wGG: Array) -> Array:
        """The diagonal element at q of χ = P + P V χ, times the height."""
        matrix_wGG = np.eye(len(self.truncation_G)) - P_wGG * self.truncation_G
        column_wG1 = np.linalg.solve(matrix_wGG, P_wGG[:, :, [self.channel]])
        return column_wG1[:, self.channel, 0] * self.height

    def f_sum(self, scissors: float) -> dict[Method, float]:
        """∫ ω loss dω over (π/2) ω_p². The Dyson equation leaves that integral as it is."""
        p = self.channel
        every_j, inside_j = self.packed_jGG[:, p, p], self.window_packed_jGG[:, p, p]

        def rest(moved: Callable[[Array], Array]) -> float:
            every = (moved(self.node_j) + scissors) @ every_j
            return float(every - (moved(self.window_node_j) + scissors) @ inside_j)

        bse = self.moments.first_moment(p, scissors)
        sums = [
            float((self.node_j + scissors) @ every_j),
            bse,
            bse + rest(lambda energy_j: energy_j),
        ]
        if correction := self.correction:
            lowered = self.moments.first_moment(p, scissors - correction.redshift.of_window)
            sums += [
                lowered + rest(correction.redshift.rest) + correction.first_moment(p, scissors)
            ]
        shares = (2 * value / self.plasma_squared for value in sums)
        return dict(zip(self.methods, shares, strict=True))


def _bare(z_w: Array, energy_j: Array, packed_jGG: Array) -> Array:
    return combine(2 * energy_j / (z_w[:, None] ** 2 - energy_j**2), packed_jGG)
