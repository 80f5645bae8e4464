"""The probability that an electron is scattered once and collected.

With L the loss, A the aperture's acceptance, and q in the plane across the beam,

    layer    dP/dE    = 1/(π² a₀ m v²) ∫ d²q A(q) q² L(q, E) / (q² + q_E²)²
    bulk     dP/dE dz = 1/(π² a₀ m v²) ∫ d²q A(q)    L(q, E) / (q² + q_E²)

L itself cannot be interpolated: a layer's plasmon moves as √q. So the long-range part of V is taken
out of each computed response X, and put back exactly at every q. With h a layer's cell height,

    X = h Y / (1 − t Y),    t = 1 − exp(−q h/2);    in bulk h = t = 1, and Y = 1 − ε.
"""

from dataclasses import dataclass, replace

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.beam import REST_ENERGY, Beam
from bseplus.jobs.plan import ResolvedSample
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.kinematic import over_rings
from bseplus.microscope.sampling import Sampling
from bseplus.microscope.stack import stacked
from bseplus.units import BOHR

_SECTORS = 24


@dataclass(frozen=True)
class Scatterer:
    """One method's response of a sample, at any q that its sampling serves."""

    sampling: Sampling
    energy_w: Array
    X_nw: Array  # (4π/q²) χ at the computed q, of one layer in Å
    height: float | None  # of a layer's cell; None in bulk
    sample: ResolvedSample = ResolvedSample()

    def _long_range(self, q: Array) -> Array:
        return -np.expm1(-q * self.height / 2) if self.height else np.ones_like(q)

    def response(self, q_r: Array, angle: float = 0.0, along_w: Array | None = None) -> Array:
        """X at these |q| across the beam, shape (r, w). ``along_w`` is q_E, which in bulk turns q
        towards the beam."""
        sampling, height = self.sampling, self.height or 1.0
        x_v, y_v, beam_v = sampling.frame_vv
        across_v = x_v * np.cos(angle) + y_v * np.sin(angle)
        Y_nw = self.X_nw / (height + self._long_range(sampling.q_n)[:, None] * self.X_nw)
        weight_rn, limit_r = sampling.weights(q_r, across_v)
        Y_rw = (weight_rn + np.outer(limit_r, sampling.limit_weights(across_v, across_v))) @ Y_nw
        if along_w is not None and not self.height and len(sampling.limits):
            tilt_rw = np.arctan2(along_w, q_r[:, None])
            Y_rw = (
                np.cos(tilt_rw) ** 2 * Y_rw
                + np.sin(tilt_rw) ** 2 * (sampling.limit_weights(beam_v, beam_v) @ Y_nw)
                + np.sin(2 * tilt_rw) * (sampling.limit_weights(across_v, beam_v) @ Y_nw)
            )
        X_rw = height * Y_rw / (1 - self._long_range(q_r)[:, None] * Y_rw)
        if self.sample.layers == 1:
            return X_rw
        rows = zip(X_rw, q_r.tolist(), strict=True)
        return np.array([stacked(X_w, q, self.sample) for X_w, q in rows])

    def by_ring(self, aperture: Aperture, beam: Beam) -> tuple[Array, Array]:
        """The |q| of each ring, and its part of dP/dE: per eV, and in bulk also per Å."""
        edge_r, angle_s, weight_rs = aperture.cells(_SECTORS if len(self.sampling.rays) > 1 else 1)
        along_w = np.maximum(self.energy_w, 1e-9) * beam.along_per_ev
        q_r = (edge_r[:-1] + edge_r[1:]) / 2
        loss_rw = np.zeros((len(q_r), len(along_w)))
        for angle, weight_r in zip(angle_s, weight_rs.T, strict=True):
            loss_rw += weight_r[:, None] * np.maximum(-self.response(q_r, angle, along_w).imag, 0)
        loss_rw[:, self.energy_w == 0] = 0
        scale = 2 * np.pi**2 * BOHR * REST_ENERGY * beam.speed**2
        return q_r, loss_rw * over_rings(edge_r, beam, self.energy_w, bool(self.height)) / scale

    def probability(self, aperture: Aperture, beam: Beam) -> Array:
        return self.by_ring(aperture, beam)[1].sum(axis=0)

    def interpolation_error(self, aperture: Aperture, beam: Beam) -> tuple[float, int] | None:
        """The r.m.s. error as a share, and the computed q beside which it is largest. None if no q
        lies between two others.

        Leaving out one q joins two intervals. For a smooth response that changes the result by six
        times the error of either. For peaks that move it is less: against brute force, about four.
        """
        inner = list(self.sampling.neighbours())
        if not inner:
            return None
        whole_w = self.probability(aperture, beam)
        without = (replace(self, sampling=self.sampling.without(n)) for n in inner)
        change_nw = np.array([other.probability(aperture, beam) - whole_w for other in without])
        intervals = len(inner) + len(self.sampling.rays)
        error = np.linalg.norm(change_nw.sum(axis=0)) / 4 * intervals / len(inner)
        worst = inner[np.linalg.norm(change_nw, axis=1).argmax()]
        return float(error / max(float(np.linalg.norm(whole_w)), 1e-300)), worst
