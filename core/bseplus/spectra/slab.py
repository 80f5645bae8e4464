"""A bulk crystal's recorded spectrum at another thickness, from the spectrum alone."""

from dataclasses import dataclass, replace

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.beam import Beam
from bseplus.jobs.methods import Method
from bseplus.jobs.plan import ResolvedSample
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.surfaces import Surfaces
from bseplus.spectra.results import Recorded, Spectrum


@dataclass(frozen=True)
class Slab:
    """The films stay as they are. A result that has no ε, as older ones have not, stays in
    proportion to its thickness."""

    recorded: Recorded
    surfaces: Surfaces

    @classmethod
    def of(cls, spectrum: Spectrum) -> "Slab":
        assert spectrum.recorded
        microscope, sample = spectrum.recorded.microscope, spectrum.sample or ResolvedSample()
        aperture, beam = Aperture.about(spectrum.q.magnitude, microscope), Beam(microscope.beam_kev)
        energy_w = np.array(spectrum.curves.energy)
        return cls(spectrum.recorded, Surfaces(energy_w, aperture, beam, sample))

    @property
    def proportional(self) -> bool:
        return not (self.surfaces.sample.surfaces and self.recorded.epsilon)

    def sample(self, thickness: float) -> ResolvedSample:
        return self.surfaces.sample.model_copy(update={"thickness_nm": thickness})

    def per_nm(self, method: Method) -> Array:
        """The part that grows in proportion to the thickness: the volume term."""
        curves = None if self.proportional else self.recorded.volume
        own = self.surfaces.sample.thickness_nm or 1
        return np.array((curves or self.recorded.single)[method]) / own

    def single(self, method: Method, thickness: float) -> Array:
        if thickness == self.surfaces.sample.thickness_nm:
            return np.array(self.recorded.single[method])
        volume_w = thickness * self.per_nm(method)
        if self.proportional:
            return volume_w
        assert self.recorded.epsilon
        epsilon = {str(axis): one.values for axis, one in self.recorded.epsilon[method].items()}
        return replace(self.surfaces, sample=self.sample(thickness)).of_slab(epsilon, volume_w)

    def at(self, method: Method, thickness: float) -> Recorded:
        """One method's single scattering and its volume term."""
        single = {method: self.single(method, thickness).tolist()}
        volume = {method: (thickness * self.per_nm(method)).tolist()}
        changes = {"single": single, "volume": volume, "plural": None, "t_over_lambda": None}
        return self.recorded.model_copy(update=changes | {"unit": "1/eV"})
