"""The kinematic factor: 1/(q² + q_E²) in bulk, and q²/(q² + q_E²)² for a layer."""

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.beam import REST_ENERGY, Beam
from bseplus.microscope.aperture import Aperture
from bseplus.units import BOHR


def scale_of(beam: Beam) -> float:
    """2π² a₀ m v² in eV Å, which divides an integral over q² and the angle."""
    return 2 * np.pi**2 * BOHR * REST_ENERGY * beam.speed**2


def at_q(q: float, beam: Beam, energy_w: Array, layer: bool) -> Array:
    """At one q > 0, relative to its value at zero energy."""
    return (1 + (energy_w * beam.along_per_ev / q) ** 2) ** (-2 if layer else -1)


def over_rings(edge_r: Array, beam: Beam, energy_w: Array, layer: bool) -> Array:
    """Its exact integral over q² between these edges, shape (ring, w)."""
    along_w = np.maximum(energy_w, 1e-9) * beam.along_per_ev
    square_rw = edge_r[:, None] ** 2 + along_w**2
    return np.diff(np.log(square_rw) + (along_w**2 / square_rw if layer else 0), axis=0)


def collected(aperture: Aperture, beam: Beam, energy_w: Array, layer: bool) -> tuple[Array, Array]:
    """The |q| of each ring, and its weight in what the aperture records, shape (ring, w)."""
    edge_r, _, weight_r1 = aperture.cells(1)
    return (edge_r[:-1] + edge_r[1:]) / 2, weight_r1 * over_rings(edge_r, beam, energy_w, layer)
