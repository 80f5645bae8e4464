"""A spectrum at other values of one parameter, as cheaply as each allows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.beam import Beam
from bseplus.jobs.methods import Method
from bseplus.jobs.microscope import MAX_LAYERS
from bseplus.jobs.notices import Notice
from bseplus.microscope import kinematic
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.sampling import LIMIT, Sampling
from bseplus.microscope.scattering import Scatterer
from bseplus.readers.acquisition import Acquisition
from bseplus.spectra.broadening import Variations
from bseplus.spectra.results import Spectrum
from bseplus.spectra.slab import Slab

Parameter = Literal["layers", "thickness_nm", "q", "q_spread", "scissors"]
_LAYERS = (1, 2, 3, 4, 5, 6, 8, 12, 20, 32, 50, 80, 128, MAX_LAYERS)
_TYPICAL_NM, _TYPICAL_KEV = 60.0, 200.0


def scannable(spectrum: Spectrum, others: Sequence[Spectrum] = ()) -> list[Parameter]:
    """The parameters that can be scanned. ``others`` are the spectra of its job."""
    layer, series = spectrum.crystal.dimensions == 2, _series(spectrum, others)
    possible: dict[Parameter, object] = {
        "layers": layer,
        "thickness_nm": not layer and spectrum.recorded and not spectrum.q.magnitude,
        "q": len(series) > 1,
        "q_spread": spectrum.recorded or _widest(spectrum, series),
        "scissors": True,
    }
    return [parameter for parameter, can in possible.items() if can]


def _series(spectrum: Spectrum, others: Sequence[Spectrum]) -> dict[float, Spectrum]:
    """Those of the same member of a study and the same direction, by rising q."""
    alike = {
        other.q.magnitude: other
        for other in (*others, spectrum)
        if (other.label, other.sample) == (spectrum.label, spectrum.sample)
        and other.curves.energy == spectrum.curves.energy
        and abs(np.dot(other.q.direction, spectrum.q.direction)) > 0.999
    }
    return dict(sorted(alike.items()))


def _widest(spectrum: Spectrum, series: dict[float, Spectrum]) -> float:
    """The radius of the largest disc about q that the series covers."""
    q, near, far = spectrum.q.magnitude, min(series), max(series)
    return min(far - q, q - near if near else np.inf)


@dataclass
class Variants:
    """Only ``method`` is sure to be changed in what :meth:`at` returns."""

    spectrum: Spectrum
    model: str | Path | None
    others: Sequence[Spectrum]
    method: Method
    beam_kev: float | None
    notices: list[Notice] = field(default_factory=list)

    @cached_property
    def _by_q(self) -> dict[float, Spectrum]:
        return _series(self.spectrum, self.others)

    @cached_property
    def _unshifted(self) -> Variations:
        return self._variations()

    def _variations(self, scissors: float | None = None) -> Variations:
        if self.model is None:
            raise InputError("This scan needs the spectrum's response model.", "model")
        return Variations(self.spectrum, self.model, scissors=scissors)

    def values(self, parameter: Parameter, thickness: float | None) -> list[float]:
        """A first range, for any parameter but the scissors."""
        if parameter == "layers":
            return [float(layers) for layers in _LAYERS]
        if parameter == "thickness_nm":
            spread_v = np.clip((thickness or _TYPICAL_NM) * np.geomspace(0.25, 4, 9), 0.1, 2000)
            return np.unique(spread_v.round(2)).tolist()
        if parameter == "q":
            return list(self._by_q)
        if recorded := self.spectrum.recorded:
            radius = Aperture.about(0, recorded.microscope).collection
            least = min(radius, Beam(recorded.microscope.beam_kev).across(0.011))
            return np.unique(np.geomspace(max(radius / 16, least), radius, 7)).tolist()
        return np.linspace(0, _widest(self.spectrum, self._by_q), 7).tolist()

    def at(self, parameter: Parameter, value: float) -> Spectrum:
        spectrum = self.spectrum
        if parameter == "layers":
            return self._changed(self._unshifted, layers=value)
        if parameter == "thickness_nm":
            return self._thick(value)
        if parameter == "scissors":
            same = value == spectrum.scissors
            return self._current if same else self._changed(self._variations(value))
        if parameter == "q":
            nearest = min(self._by_q, key=lambda q: abs(q - value))
            if abs(nearest - value) > 5e-4:
                listed = ", ".join(f"{q:.4g}" for q in self._by_q)
                raise InputError(f"The job has no q = {value:g} Å⁻¹. It has {listed}.", "values")
            return self._by_q[nearest]
        if spectrum.recorded:
            mrad = value / Beam(spectrum.recorded.microscope.beam_kev).across(1)
            return self._changed(self._unshifted, collection_mrad=mrad)
        return self._spread(value) if value else spectrum

    def _changed(self, variations: Variations, **changes: Any) -> Spectrum:
        if not self.spectrum.recorded:
            return variations.spectrum(**changes)
        recorded = variations.recorded(self.method, **changes)
        return self.spectrum.model_copy(update={"recorded": recorded})

    @cached_property
    def _current(self) -> Spectrum:
        """An older result gets its surfaces from the model, as its variants do."""
        older = self.spectrum.recorded and not self.spectrum.recorded.volume
        return self._unshifted.spectrum() if older and self.model else self.spectrum

    def _thick(self, thickness: float) -> Spectrum:
        """Single scattering alone. A comparison adds the plural itself."""
        Acquisition.parse({"thickness_nm": thickness})
        slab = Slab.of(self._current)
        recorded, sample = slab.at(self.method, thickness), slab.sample(thickness)
        return self.spectrum.model_copy(update={"recorded": recorded, "sample": sample})

    def _spread(self, radius: float) -> Spectrum:
        """The loss averaged over a disc about q, as an aperture weighs it."""
        spectrum, widest = self.spectrum, _widest(self.spectrum, self._by_q)
        if not 0 < radius <= 1.001 * widest:
            raise InputError(f"The job's q allow a spread of 0 to {widest:.3g} Å⁻¹.", "values")
        if not self.beam_kev:
            message = f"The q within the spread are weighed as at {_TYPICAL_KEV:g} keV."
            self.notices.append(Notice(code="beam_assumed", field="beam_kev", message=message))
        scatterer, disc = self._scatterer, Aperture(spectrum.q.magnitude, radius)
        beam, layer = Beam(self.beam_kev or _TYPICAL_KEV), bool(scatterer.height)
        q_r, weight_rw = kinematic.collected(disc, beam, scatterer.energy_w, layer)
        loss_w: Array = np.average(-scatterer.response(q_r).imag, axis=0, weights=weight_rw)
        loss = spectrum.curves.loss | {self.method: loss_w.tolist()}
        curves = spectrum.curves.model_copy(update={"loss": loss})
        return spectrum.model_copy(update={"curves": curves})

    @cached_property
    def _scatterer(self) -> Scatterer:
        """Interpolates between the job's q, and takes every direction to be like theirs."""
        q_n, crystal, axes_vv = np.array(list(self._by_q)), self.spectrum.crystal, np.eye(3)
        along_nv, ray_n = np.tile(axes_vv[0], (len(q_n), 1)), np.where(q_n > 0, 0, LIMIT)
        sampling = Sampling(q_n, along_nv, ray_n, axes_vv, axes_vv[None], q_n[0], q_n[-1], np.pi)
        curves = [other.curves for other in self._by_q.values()]
        X_nw = np.array([c.re[self.method] - 1j * np.array(c.loss[self.method]) for c in curves])
        height = crystal.cell[2][2] if crystal.dimensions == 2 else None
        return Scatterer(sampling, np.array(curves[0].energy), X_nw, height)
