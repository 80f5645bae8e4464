"""Which momentum transfers reach the spectrometer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.beam import Beam
from bseplus.jobs.plan import ResolvedMicroscope

_RINGS, _ANGLES = 200, 720
_FINEST = 1e-4  # Å⁻¹: the rings are even in width below this, and grow in proportion above


@dataclass(frozen=True)
class Aperture:
    """In Å⁻¹, in the plane across the beam. The centre lies on the x axis, and a slit along y."""

    centre: float
    collection: float
    convergence: float = 0.0
    slit: float | None = None

    @classmethod
    def about(cls, q: float, microscope: ResolvedMicroscope) -> "Aperture":
        across, slit = Beam(microscope.beam_kev).across, microscope.slit_mrad
        angles = microscope.collection_mrad, microscope.convergence_mrad
        return cls(q, across(angles[0]), across(angles[1]), across(slit) if slit else None)

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest |q| that is collected."""
        far = np.hypot(self.centre + self.collection, self.slit or 0) + self.convergence
        return max(0.0, self.centre - self.collection - self.convergence), float(far)

    @property
    def half_angle(self) -> float:
        """How far the direction of a collected q can be from the x axis."""
        near = self.reach[0]
        if not near:
            return np.pi
        if self.slit:
            return float(np.arctan2(self.slit + self.convergence, near))
        return float(np.arcsin((self.collection + self.convergence) / self.centre))

    def acceptance(self, x: Array, y: Array) -> Array:
        """A(q): the share of the incident cone that this transfer lands inside the aperture."""
        x, alpha, beta = x - self.centre, self.convergence, self.collection
        if self.slit is None:
            distance = np.hypot(x, y)
            return _overlap(distance, alpha, beta) if alpha else 1.0 * (distance < beta)
        if not alpha:
            return 1.0 * ((abs(x) < beta) & (abs(y) < self.slit))
        # The chords of the incident disc that cross the slit, each cut to the slit's length.
        left, right = (np.arcsin(np.clip((side - x) / alpha, -1, 1)) for side in (-beta, beta))
        area = np.zeros(np.broadcast(x, y).shape)
        for point, weight in zip(*np.polynomial.legendre.leggauss(16), strict=True):
            half = alpha * np.cos(left + (right - left) * (point + 1) / 2)
            inside = np.minimum(y + half, self.slit) - np.maximum(y - half, -self.slit)
            area += weight / 2 * (right - left) * half * np.maximum(inside, 0)
        return area / (np.pi * alpha**2)

    def cells(self, sectors: int) -> tuple[Array, Array, Array]:
        """The edges of rings, the middle of each sector, and ∫ A dφ with shape (ring, sector)."""
        return _cells(self, sectors)

    def alike(self, sectors: int, response: Callable[[float], Array]) -> list[tuple[Array, Array]]:
        """Each distinct ``response(angle)`` of the sectors, with their ∫ A dφ in each ring."""
        _, angle_s, weight_rs = self.cells(sectors)
        found: list[tuple[Array, Array]] = []
        for angle, weight_r in zip(angle_s.tolist(), weight_rs.T, strict=True):
            own = response(angle)
            for other, total_r in found:
                if abs(own - other).max() <= 1e-9 * abs(own).max():
                    total_r += weight_r
                    break
            else:
                found.append((own, weight_r.copy()))
        return found

    @property
    def unscattered(self) -> float:
        """The share of the unscattered beam that enters."""
        return self.acceptance(np.zeros(1), np.zeros(1)).item()

    def _measure_cells(self, sectors: int) -> tuple[Array, Array, Array]:
        inner, outer = np.arcsinh(np.divide(self.reach, _FINEST))
        edge_r = _FINEST * np.sinh(np.linspace(inner, outer, _RINGS + 1))
        # The rim of an aperture about the beam gets rings of its own.
        full = abs(self.collection - self.convergence)
        if not self.centre and edge_r[0] < full < edge_r[-2]:
            edge_r = np.union1d(edge_r, np.linspace(full, edge_r[-1], 24)[:-1])
        angle_a = self.half_angle * ((np.arange(_ANGLES) + 0.5) * 2 / _ANGLES - 1)
        width_r1 = np.diff(edge_r)[:, None]
        accepted_ra = np.zeros((len(width_r1), _ANGLES))
        for part in (0.125, 0.375, 0.625, 0.875):
            radius_r1 = edge_r[:-1, None] + part * width_r1
            accepted_ra += self.acceptance(radius_r1 * np.cos(angle_a), radius_r1 * np.sin(angle_a))
        weight_rs = accepted_ra.reshape(len(width_r1), sectors, -1).sum(axis=2) / 4
        return edge_r, angle_a.reshape(sectors, -1).mean(axis=1), weight_rs * np.diff(angle_a)[0]


_cells = lru_cache(32)(Aperture._measure_cells)


def _overlap(distance: Array, alpha: float, beta: float) -> Array:
    """The area that two discs share, over the area of the first."""
    d = np.maximum(distance, 1e-12)
    area = np.zeros_like(d)
    for own, other in ((alpha, beta), (beta, alpha)):
        angle = np.arccos(np.clip((d**2 + own**2 - other**2) / (2 * d * own), -1, 1))
        area += own**2 * (angle - np.sin(2 * angle) / 2)
    return np.where(distance < 1e-12, min(alpha, beta) ** 2 * np.pi, area) / (np.pi * alpha**2)
