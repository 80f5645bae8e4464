"""The response model of one q: all that a spectrum needs but the scissors and the broadening.

Its fields are in atomic units and without scissors. :mod:`bseplus.spectra.models` stores them.
A new field needs a default, which the models that were stored without it then get.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.bse.moments import Moments
from bseplus.jobs.methods import Method, in_order
from bseplus.pairs.bins import Resolution, combine
from bseplus.response.correction import Correction
from bseplus.response.normal import NormalResponse
from bseplus.response.tallies import Tallies

_BATCH_BYTES = 1.6e7


class _Term(Protocol):
    """A part of an irreducible response P."""

    def response(self, z_w: Array, scissors: float) -> Array:
        """Shape (w, G, G)."""

    def first_moment(self, channel: int, scissors: float) -> float:
        """∫ E A(E) dE, for the spectral function A of one channel."""


@dataclass(frozen=True)
class _Bare:
    """Independent transitions, binned at the energies ``node_j``."""

    node_j: Array
    packed_jGG: Array

    def response(self, z_w: Array, scissors: float) -> Array:
        energy_j = self.node_j + scissors
        return combine(2 * energy_j / (z_w[:, None] ** 2 - energy_j**2), self.packed_jGG)

    def first_moment(self, channel: int, scissors: float) -> float:
        return float((self.node_j + scissors) @ self.packed_jGG[:, channel, channel])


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
    normal: NormalResponse | None = None  # a layer's, across its plane; only with an aperture
    tallies: Tallies | None = None  # only in the cache: the spectrum has them, as its ``origins``

    def _terms(self) -> dict[Method, list[tuple[int, _Term]]]:
        """The P of each method that this model can give, as terms with their signs."""
        every = _Bare(self.node_j, self.packed_jGG)
        inside = _Bare(self.window_node_j, self.window_packed_jGG)
        terms: dict[Method, list[tuple[int, _Term]]] = {
            "rpa": [(1, every)],
            "bse": [(1, self.moments)],
            "bse_plus": [(1, self.moments), (1, every), (-1, inside)],
        }
        if correction := self.correction:
            redshift = correction.redshift
            terms["bse_all"] = [
                (1, replace(self.moments, centre=self.moments.centre - redshift.of_window)),
                (1, replace(every, node_j=redshift.rest(every.node_j))),
                (-1, replace(inside, node_j=redshift.rest(inside.node_j))),
                (1, correction),
            ]
        return terms

    @property
    def methods(self) -> tuple[Method, ...]:
        return in_order(self._terms())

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
        terms = self._terms()
        needed = {id(term): term for method in methods for _, term in terms[method]}
        value = {key: term.response(z_w, scissors) for key, term in needed.items()}
        P = {}
        for method in methods:
            first, *rest = (
                value[id(t)] if sign > 0 else -value[id(t)] for sign, t in terms[method]
            )
            P[method] = sum(rest, first)
        return P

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
        terms, scale = self._terms(), 2 / self.plasma_squared
        return {
            method: scale
            * sum(s * t.first_moment(self.channel, scissors) for s, t in terms[method])
            for method in self.methods
        }
