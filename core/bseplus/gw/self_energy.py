"""The self-energy of a few states at one k, and the quasiparticle energies that it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands
from bseplus.bloch.mesh import Mesh
from bseplus.gw.correlation import Correlation, OPENING_s
from bseplus.gw.exchange import Exchange
from bseplus.parallel import Communicator

DEGENERATE = 2e-4  # Hartree


@dataclass(frozen=True)
class SelfEnergy:
    """The axis c runs over the truncations of the sums, and o over occupied and empty bands."""

    exchange_n: Array  # Σˣ − V_xc
    correlation_ncos: Array  # with those bands moved away by each of ``OPENING_s``

    @classmethod
    def summed(
        cls,
        states: Bands,
        bands_at: Callable[[Array], Bands],
        mesh: Mesh,
        exchange: Exchange,
        correlation: Correlation,
        occupied: int,
        comm: Communicator,
    ) -> "SelfEnergy":
        """``states`` must hold whole degenerate sets. The operations that keep their k only mix
        those, so one Q stands for its images once each set is averaged."""
        k_c = states.k_c
        image_sc = mesh.symmetry.star(k_c) - k_c
        keeping_s = abs(image_sc - image_sc.round()).max(axis=1) < 1e-6
        first_Q = mesh.nearest(mesh.symmetry.star(mesh.k_Kc)[keeping_s]).min(axis=0)
        weight_Q = np.bincount(first_Q, minlength=len(mesh)) / len(mesh)
        wanted = sorted(np.flatnonzero(weight_Q).tolist(), key=lambda Q: mesh.parent_K[Q])
        exchange_n, correlation_ncos = np.zeros(len(states)), correlation.zeros(len(states))
        with comm.together():
            for Q in comm.track(comm.share(wanted)):
                others = bands_at(k_c + mesh.k_Kc[Q])
                exchange_n += weight_Q[Q] * exchange.with_occupied(others[:occupied])
                correlation_ncos += weight_Q[Q] * correlation.with_bands(states, Q, others)
        same_nn = abs(states.energy_n[:, None] - states.energy_n) < DEGENERATE
        mean_nn = same_nn / same_nn.sum(axis=1, keepdims=True)
        return cls(
            mean_nn @ (comm.sum(exchange_n) + exchange.local()),
            np.tensordot(mean_nn, comm.sum(correlation_ncos), 1),
        )

    def at(self, truncation: int) -> "SelfEnergy":
        return replace(self, correlation_ncos=self.correlation_ncos[:, [truncation]])

    def extrapolated(self, bands_c: Sequence[int], pair: tuple[int, int]) -> "SelfEnergy":
        """The limit of infinitely many bands, from two truncations. What is missing falls as one
        over their number (Klimeš, Kaltak and Kresse, Phys. Rev. B 90, 075125 (2014))."""
        low, high = pair
        low_n1os, high_n1os = (self.correlation_ncos[:, [c]] for c in pair)
        beyond = bands_c[low] / (bands_c[high] - bands_c[low])
        return replace(self, correlation_ncos=high_n1os + beyond * (high_n1os - low_n1os))

    def plus(self, other: "SelfEnergy", less: "SelfEnergy") -> "SelfEnergy":
        """With the difference in Σᶜ between two others."""
        change_ncos = other.correlation_ncos - less.correlation_ncos
        return replace(self, correlation_ncos=self.correlation_ncos + change_ncos)

    def correlation(self) -> Array:
        """Σᶜ at each state's own energy."""
        return np.asarray(self._spline()(0).sum(axis=1))

    def weights(self) -> Array:
        """Z = 1 / (1 − ∂Σᶜ/∂ω). A higher ω is further from occupied bands, and nearer the rest."""
        slope_no = self._spline()(0, 1)
        return np.asarray(1 / (1 - slope_no[:, 0] + slope_no[:, 1]))

    def g0w0(self) -> Array:
        """Each state's shift, Z ⟨Σˣ + Σᶜ(ε) − V_xc⟩."""
        return np.asarray(self.weights() * (self.exchange_n + self.correlation()))

    def gw0(self, valence: int) -> Array:
        """The same with the opened gap in G (Shishkin and Kresse, Phys. Rev. B 75, 235102 (2007)).

        The first ``valence`` states are occupied. The bands on a state's own side of the gap move
        with it, and those across the gap move away by as much as the gap opens.
        """
        spline, shift_n = self._spline(), self.g0w0()
        across_no = (np.arange(len(shift_n)) < valence)[:, None] == [False, True]
        for _ in range(30):
            opening = np.clip(shift_n[valence] - shift_n[valence - 1], *OPENING_s[[0, -1]])
            shift_n = self.exchange_n + np.where(across_no, spline(opening), spline(0)).sum(axis=1)
        return shift_n

    def _spline(self) -> CubicSpline:
        return CubicSpline(OPENING_s, self.correlation_ncos[:, -1], axis=2)
