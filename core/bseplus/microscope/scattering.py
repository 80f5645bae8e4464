"""The volume term: the probability that an electron is scattered once and collected, in an endless
crystal or in sheets, with an instantaneous Coulomb force. :mod:`.surfaces` adds the rest.

With L the loss, A the aperture's acceptance, and q in the plane across the beam,

    layer    dP/dE    = 1/(π² a₀ m v²) ∫ d²q A(q) q² L(q, E) / (q² + q_E²)²
    bulk     dP/dE dz = 1/(π² a₀ m v²) ∫ d²q A(q)    L(q, E) / (q² + q_E²)

L cannot be interpolated between a few q, since a layer's plasmon shifts as √q. So the long-range
part of V is taken out of each computed response X, which leaves Y, and is put back exactly at every
q. With h a layer's cell height,

    X = h Y / (1 − t Y),    t = 1 − exp(−q h/2);    in bulk h = t = 1, and Y = 1 − ε.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bseplus import cancellation
from bseplus.arrays import Array
from bseplus.jobs.beam import Beam
from bseplus.jobs.plan import ResolvedSample
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.kinematic import over_rings, scale_of
from bseplus.microscope.sampling import Sampling
from bseplus.microscope.stack import stacked

SECTORS = 24  # of an aperture, where the response depends on the direction of q
_JUDGED = 375  # energies, at the least, over which an r.m.s. error is taken
_ISOTROPIC = 1e-4  # two components of ε that differ by less than this share are the same


@dataclass(frozen=True)
class Scatterer:
    """One method's response of a sample, at any q that its sampling serves."""

    sampling: Sampling
    energy_w: Array
    X_nw: Array  # (4π/q²) χ at the computed q, of one layer in Å
    height: float | None  # of a layer's cell; None in bulk
    sample: ResolvedSample = ResolvedSample()
    normal_w: Array | None = None  # a layer's b = ∫ (1 − 1/ε) dz across its plane, in Å

    def _long_range(self, q: Array) -> Array:
        return -np.expm1(-q * self.height / 2) if self.height else np.ones_like(q)

    @cached_property
    def _Y_nw(self) -> Array:
        long_range_n1 = self._long_range(self.sampling.q_n)[:, None]
        return self.X_nw / ((self.height or 1) + long_range_n1 * self.X_nw)

    def _across(self, angle: float) -> Array:
        return np.array([np.cos(angle), np.sin(angle)]) @ self.sampling.frame_vv[:2]

    def _weights(self, q_r: Array, angle: float) -> Array:
        across_v = self._across(angle)
        weight_rn, limit_r = self.sampling.weights(q_r, across_v)
        return weight_rn + np.outer(limit_r, self.sampling.limit_weights(across_v, across_v))

    def unscreened(self, q_r: Array, angle: float = 0.0) -> Array:
        """Y at these |q| across the beam, shape (r, w)."""
        return self._weights(q_r, angle) @ self._Y_nw

    def screened(self, Y: Array, q: Array) -> Array:
        """X of the crystal, or of one layer."""
        return (self.height or 1) * Y / (1 - self._long_range(q) * Y)

    def nodes(self, reach: float) -> Array:
        """The |q| up to ``reach`` between which Y is linear in :func:`sampling.along_ray`."""
        q_n, last = self.sampling.q_n, max(self.sampling.far, 1e-3)
        beyond = np.geomspace(last, max(reach, 1.001 * last), 24 if reach > 1.001 * last else 2)
        return np.unique(np.r_[q_n, beyond].round(9))

    def local_epsilon(self, q: float) -> dict[str, Array]:
        """A bulk crystal's ε at this small |q|: along x, and along those of y, the diagonal xy and
        the beam z that do not follow from the ones before."""
        sampling = self.sampling
        angle_s = np.array([0, 2, 1]) * np.pi / 4 * (len(sampling.rays) > 1)
        x_w, y_w, xy_w = (1 - self.unscreened(np.array([q]), angle)[0] for angle in angle_s)
        others = {"y": (y_w, x_w), "xy": (xy_w, (x_w + y_w) / 2)}
        if len(sampling.limits):
            x_v, _, beam_v = sampling.frame_vv
            change_n = sampling.limit_weights(x_v, x_v) - sampling.limit_weights(beam_v, beam_v)
            others["z"] = x_w + change_n @ self._Y_nw, x_w
        least = _ISOTROPIC * abs(x_w).max()
        return {"x": x_w} | {
            axis: own_w
            for axis, (own_w, like_w) in others.items()
            if abs(own_w - like_w).max() > least
        }

    def _tilted(self, q_r: Array, angle: float) -> Array:
        """The weights of the computed q in Y across the beam, then along it, then in the tensor
        element between the two, shape (r + 2, n)."""
        beam_v, weights = self.sampling.frame_vv[2], self.sampling.limit_weights
        tilt_2n = [weights(beam_v, beam_v), weights(self._across(angle), beam_v)]
        return np.vstack([self._weights(q_r, angle), tilt_2n])

    def _response(self, q_r: Array, weight_Rn: Array, along_w: Array | None) -> Array:
        Y_Rw, q_r1 = weight_Rn @ self._Y_nw, q_r[:, None]
        Y_rw, (along_beam_w, between_w) = Y_Rw[:-2], Y_Rw[-2:]
        if along_w is not None and not self.height and len(self.sampling.limits):
            Y_rw = q_r1 * (q_r1 * Y_rw + 2 * along_w * between_w) + along_w**2 * along_beam_w
            Y_rw *= 1 / (q_r1**2 + along_w**2)
        return stacked(self.screened(Y_rw, q_r1), q_r1, self.sample)

    def response(self, q_r: Array, angle: float = 0.0, along_w: Array | None = None) -> Array:
        """X at these |q| across the beam, shape (r, w). ``along_w`` is q_E, which in bulk turns q
        towards the beam."""
        return self._response(q_r, self._tilted(q_r, angle), along_w)

    def by_ring(self, aperture: Aperture, beam: Beam) -> tuple[Array, Array]:
        """The |q| of each ring, and its part of dP/dE: per eV, and in bulk also per Å."""
        sectors = SECTORS if len(self.sampling.rays) > 1 else 1
        edge_r = aperture.cells(sectors)[0]
        along_w = np.maximum(self.energy_w, 1e-9) * beam.along_per_ev
        q_r = (edge_r[:-1] + edge_r[1:]) / 2
        loss_rw = np.zeros((len(q_r), len(along_w)))
        for weight_Rn, weight_r in aperture.alike(sectors, partial(self._tilted, q_r)):
            cancellation.check()
            X_rw = self._response(q_r, weight_Rn, along_w)
            loss_rw += weight_r[:, None] * np.maximum(-X_rw.imag, 0)
        loss_rw[:, self.energy_w == 0] = 0
        kinematic_rw = over_rings(edge_r, beam, self.energy_w, bool(self.height))
        return q_r, loss_rw * kinematic_rw / scale_of(beam)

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
        some = slice(None, None, max(1, len(self.energy_w) // _JUDGED))
        fewer = replace(self, energy_w=self.energy_w[some], X_nw=self.X_nw[:, some], normal_w=None)
        whole_w = fewer.probability(aperture, beam)
        without = (replace(fewer, sampling=self.sampling.without(n)) for n in inner)
        change_nw = np.array([other.probability(aperture, beam) - whole_w for other in without])
        intervals = len(inner) + len(self.sampling.rays)
        error = np.linalg.norm(change_nw.sum(axis=0)) / 4 * intervals / len(inner)
        worst = inner[np.linalg.norm(change_nw, axis=1).argmax()]
        return float(error / max(float(np.linalg.norm(whole_w)), 1e-300)), worst
