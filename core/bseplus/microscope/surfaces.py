"""What surfaces, films and retardation add to the volume term of :mod:`.scattering`.

That is the solution of :mod:`.maxwell` for the whole sample, less the volume term's own formula
for the same response. For a slab the difference lies at small q, so it takes the local ε, and the
computed ε(q) stays in the volume term. A layer takes its computed response at every q.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.beam import HBAR_C, Beam
from bseplus.jobs.films import Film
from bseplus.jobs.plan import ResolvedSample
from bseplus.microscope import contour
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.kinematic import scale_of
from bseplus.microscope.maxwell import Field, Medium
from bseplus.microscope.sampling import along_ray
from bseplus.microscope.scattering import SECTORS, Scatterer
from bseplus.microscope.smooth import sparsely
from bseplus.microscope.stack import stacked

NM = 10.0  # Å
_LEAST_DAMPING = 1e-3  # ε₂/|ε| where ε₁ is not positive: a plasmon needs some width
_STEEPEST_DIP = np.pi / 6
_FULLEST = 0.95  # of b/spacing at zero energy; at 1 a stack would polarise by itself
_TOUCHING = 0.01  # Å

# From a field and the numbers of its energies: the crystal as a medium, and the volume term's F.
Crystal = Callable[[Field, Array], tuple[Medium, Array]]


@dataclass(frozen=True)
class Surfaces:
    """Both methods take the volume term and give the whole probability per eV. In a slab of a few
    atoms the local ε can take more from the plasmon than ε(q) gave it; that is cut off at zero."""

    energy_w: Array
    aperture: Aperture
    beam: Beam
    sample: ResolvedSample
    tolerance: float = contour.TOLERANCE

    def of_slab(self, epsilon: Mapping[str, Array], volume_w: Array) -> Array:
        """``epsilon`` is that of :meth:`Scatterer.local_epsilon`. Each direction of q is solved as
        if the crystal were uniaxial about the beam, with its ε along that direction."""
        x_w, thickness = epsilon["x"], NM * (self.sample.thickness_nm or 0)
        y_w, normal_w = epsilon.get("y", x_w), _passive(epsilon.get("z", x_w))
        mixed_w = epsilon["xy"] - (x_w + y_w) / 2 if "xy" in epsilon else 0

        def along(angle: float) -> Array:
            return _passive(x_w + (y_w - x_w) * np.sin(angle) ** 2 + mixed_w * np.sin(2 * angle))

        def part(parallel_w: Array, weight_r: Array) -> Array:
            def slab(field: Field, w: Array) -> tuple[Medium, Array]:
                parallel, normal, q2, p2 = parallel_w[w], normal_w[w], field.q**2, field.p**2
                volume = thickness * (1 / (parallel * q2 + normal * p2) - 1 / (q2 + p2))
                return field.film(thickness, parallel, normal), volume

            return self._integral(slab, parallel_w, normal_w, weight_r, volume_w)

        sectors = SECTORS if epsilon.keys() & {"y", "xy"} else 1
        parts = (part(*one) for one in self.aperture.alike(sectors, along))
        return np.maximum(sum(parts, volume_w), 0)

    def of_layers(self, layer: Scatterer, volume_w: Array) -> Array:
        sample, height, q_m = self.sample, layer.height or 1, layer.nodes(self.aperture.reach[1])
        spacing = cell = sample.spacing or height
        b_w = np.zeros(len(self.energy_w), complex)
        if layer.normal_w is not None:
            b_w = layer.normal_w.real + 1j * np.maximum(layer.normal_w.imag, 0)
            b_w *= min(1, _FULLEST * spacing / max(b_w[0].real, 1e-9))
        elif sample.layers == 1:
            # b nearly fills a layer's cell. Without it, the vacuum would hold a film at a distance.
            cell = _TOUCHING
        place_m = along_ray(q_m)

        def part(Y_mw: Array, weight_r: Array) -> Array:
            Y_mw = Y_mw.real + 1j * np.minimum(Y_mw.imag, 0)
            slope_mw = np.diff(Y_mw, axis=0) / np.diff(place_m)[:, None]

            def sheets(field: Field, w: Array) -> tuple[Medium, Array]:
                q, place = field.q, along_ray(field.q)
                m = np.clip(np.searchsorted(place_m, place.real) - 1, 0, len(q_m) - 2)
                X = layer.screened(Y_mw[m, w] + slope_mw[m, w] * (place - place_m[m]), q)
                a = -X / (1 + q / 2 * X)  # without the layer's own field, which the solver adds
                # The field of point dipoles on themselves grows with q without limit. A layer fills
                # its spacing, so b gives up what a stack of points has beyond a uniform medium.
                b = b_w[w] / (1 + b_w[w] * (q / 2 / np.tanh(q * spacing / 2) - 1 / spacing))
                volume = stacked(X, q, sample) * (q / (q * q + field.p**2)) ** 2
                return field.sheets(sample.layers, cell, a, b), volume

            parallel_w, normal_w = 1 - height * Y_mw[0] / spacing, 1 / (1 - b_w / spacing)
            return self._integral(sheets, parallel_w, normal_w, weight_r, volume_w)

        sectors = SECTORS if len(layer.sampling.rays) > 1 else 1
        directions = self.aperture.alike(sectors, lambda angle: layer.unscreened(q_m, angle))
        return np.maximum(sum((part(*one) for one in directions), volume_w), 0)

    def _integral(
        self, crystal: Crystal, parallel_w: Array, normal_w: Array, weight_r: Array, volume_w: Array
    ) -> Array:
        """Over the directions of q that have these weights in the aperture's rings."""
        sample, k_w = self.sample, self.energy_w / HBAR_C
        p_w, scale = self.energy_w * self.beam.along_per_ev, scale_of(self.beam) / 2
        above, below = ([self._film(f) for f in side] for side in (sample.above, sample.below))

        def added(q: Array, w: Array) -> Array:
            field = Field(q, k_w[w], p_w[w])
            medium, volume = crystal(field, w)
            over, under = ([field.film(t, e[w], e[w]) for t, e in side] for side in (above, below))
            return volume - field.loss([*over, medium, *under])

        # Light has q up to k√|ε|. And F has no pole where the phase of q² lies between 0 and
        # φ − π, with φ the largest phase of any ε⊥: multiply the wave equation by h* and integrate.
        epsilon_mw = np.array([parallel_w, normal_w, *(film_w for _, film_w in above + below)])
        light_w = 2 * k_w * np.sqrt(abs(epsilon_mw).max(axis=0, initial=1))
        dip_w = np.minimum((np.pi - abs(np.angle(epsilon_mw[1:])).max(axis=0)) / 4, _STEEPEST_DIP)

        edge_r = self.aperture.cells(1)[0]
        q_r = np.r_[edge_r[0], (edge_r[:-1] + edge_r[1:]) / 2, edge_r[-1]]
        q_c, weight_c = contour.corners(q_r, np.pad(weight_r, 1, mode="edge"), self.tolerance)
        lost, result_w = np.flatnonzero(self.energy_w > 0), np.zeros(len(k_w))

        def at(numbers: Array) -> Array:
            w = lost[numbers]
            path = light_w[w], dip_w[w], scale * volume_w[w], self.tolerance
            return contour.integrate(lambda q, n: added(q, w[n]), q_c, weight_c, *path) / scale

        given_mw = np.vstack([epsilon_mw, volume_w])[:, lost]
        result_w[lost] = sparsely(at, given_mw, volume_w[lost], self.tolerance)
        return result_w

    def _film(self, film: Film) -> tuple[float, Array]:
        return NM * film.thickness_nm, _passive(film.dielectric(self.energy_w))


def _passive(epsilon_w: Array) -> Array:
    """Without gain, which the correction for all bands can leave in a gap."""
    least_w = _LEAST_DAMPING * (abs(epsilon_w) + _LEAST_DAMPING) * (epsilon_w.real < _LEAST_DAMPING)
    return epsilon_w.real + 1j * np.maximum(epsilon_w.imag, least_w)
