"""What the instrument should have recorded of a spectrum: the curves that a comparison judges."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize_scalar

from bseplus import cancellation
from bseplus.analysis.measured import Measured, ZeroLoss
from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.beam import Beam
from bseplus.jobs.methods import Method
from bseplus.microscope import kinematic
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.plural import with_plural
from bseplus.microscope.surfaces import NM
from bseplus.spectra.instrument import under_gaussian
from bseplus.spectra.results import Spectrum
from bseplus.spectra.slab import Slab

Against = Literal["loss", "single", "plural"]
_THICKEST = 8.0  # t/λ
_MOST_SOLUTIONS, _SETTLED = 8, 0.01  # of a fit, and the share by which its last step may move it


@dataclass(frozen=True)
class Expected:
    """``curves`` are the loss, or else single scattering; with ``per_nm``, of one nanometre."""

    against: Against
    energy_w: Array
    curves: dict[Method, Array]
    per_nm: bool = False
    plain: bool = False  # the spectrum's own loss
    accepted: float = 1.0  # the share of the unscattered beam that enters an aperture about it
    slab: Slab | None = None  # with ``per_nm``
    _solved: dict[tuple[Method, float], Array] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, spectrum: Spectrum, measured: Measured) -> "Expected":
        energy_w, q = np.array(spectrum.curves.energy), spectrum.q.magnitude
        recorded, layer = spectrum.recorded, spectrum.crystal.dimensions == 2
        if recorded is None:
            loss = {method: np.array(spectrum.curves.loss[method]) for method in spectrum.methods}
            if not (q and measured.beam_kev and measured.kinematic_corrected is False):
                return cls("loss", energy_w, loss, plain=True)
            factor_w = kinematic.at_q(q, Beam(measured.beam_kev), energy_w, layer)
            return cls("loss", energy_w, {m: factor_w * loss_w for m, loss_w in loss.items()})
        thickness = (spectrum.sample and spectrum.sample.thickness_nm) or 1
        single = {
            m: np.array(recorded.single[m]) / thickness
            for m in spectrum.methods
            if m in recorded.single
        }
        beam, aperture = Beam(recorded.microscope.beam_kev), Aperture.about(q, recorded.microscope)
        if measured.kinematic_corrected:  # back to a loss, averaged over the aperture
            scale = kinematic.scale_of(beam) / (1 if layer else NM)
            weight_w = kinematic.collected(aperture, beam, energy_w, layer)[1].sum(axis=0) / scale
            return cls("loss", energy_w, {m: value_w / weight_w for m, value_w in single.items()})
        against: Against = "single" if q or measured.deconvolved else "plural"
        accepted = 1.0 if q else aperture.unscattered
        single = {method: value_w / accepted for method, value_w in single.items()}
        slab = None if layer else Slab.of(spectrum)
        return cls(against, energy_w, single, per_nm=not layer, accepted=accepted, slab=slab)

    def _single(self, method: Method, thickness: float | None) -> Array:
        if thickness is None or not self.slab:
            return self.curves[method]
        if (method, thickness) not in self._solved:
            self._solved[method, thickness] = self.slab.single(method, thickness) / self.accepted
        return self._solved[method, thickness]

    def _t_over_lambda(self, single_w: Array) -> float:
        return float(single_w[1:].sum() * self.energy_w[1])

    def kept(self, method: Method, thickness: float | None) -> float:
        """What turns :meth:`curve` into a probability for each incident electron."""
        if self.against != "plural":
            return self.accepted
        return float(self.accepted * np.exp(-self._t_over_lambda(self._single(method, thickness))))

    def curve(self, method: Method, thickness: float | None = None) -> Array:
        """A recorded one is counted against the electrons that are left in the zero-loss peak."""
        single_w = self._single(method, thickness)
        if self.against == "plural" and self._t_over_lambda(single_w) > 10 * _THICKEST:
            depth = f"{thickness:g} nm" if thickness else "this sample"
            raise InputError(f"No beam gets through {depth}.", "thickness_nm")
        return self._counted(single_w)

    def _counted(self, single_w: Array) -> Array:
        cancellation.check()
        if self.against != "plural":
            return single_w
        return with_plural(single_w, self.energy_w[1]) * np.exp(self._t_over_lambda(single_w))

    def thickness(
        self, method: Method, blur: "float | ZeroLoss", energy_i: Array, share_i: Array
    ) -> float:
        """The one that best gives these counts, which are shares of the zero-loss peak's.

        Surfaces and films add a part that changes slowly with the thickness. So single scattering
        is fitted as a straight line in the thickness, through the last two that were solved.
        """
        assert self.slab

        def seen(value_w: Array) -> Array:
            return np.interp(energy_i, self.energy_w, blurred(self.energy_w, value_w, blur))

        def best(slope_w: Array, offset_w: Array) -> float:
            slope_i, left_i = seen(slope_w), share_i - seen(offset_w)
            # Not by BLAS, whose threads would then spin through the transforms below.
            overlap, norm = np.sum(slope_i * left_i), np.sum(slope_i**2)
            linear = max(float(overlap / max(norm, 1e-300)), 0.0)
            if self.against != "plural" or not linear:
                return linear
            # Plural scattering only adds counts, so the sample is no thicker than that.
            most = min(1.1 * linear, _THICKEST / max(self._t_over_lambda(slope_w), 1e-300))
            found = minimize_scalar(
                lambda t: np.sum((seen(self._counted(t * slope_w + offset_w)) - share_i) ** 2),
                bounds=(0, most),
                method="bounded",
                options={"xatol": 5e-4 * most},
            )
            return float(found.x)

        slope_w = self.slab.per_nm(method) / self.accepted
        thickness, before = best(slope_w, 0 * slope_w), None
        for _ in range(0 if self.slab.proportional else _MOST_SOLUTIONS):
            single_w = self._single(method, thickness)
            if before is not None:
                slope_w = (single_w - self._single(method, before)) / (thickness - before)
            before, thickness = thickness, best(slope_w, single_w - thickness * slope_w)
            if abs(thickness - before) <= _SETTLED * before:
                break
        return thickness


def blurred(
    energy_w: Array | list[float], values: Array | list[float], by: float | ZeroLoss
) -> Array:
    """By a Gaussian of this full width in eV, or by a zero-loss peak's own shape."""
    loss_w, step = np.array(values), energy_w[1] - energy_w[0]
    if isinstance(by, ZeroLoss):
        reach = len(loss_w)
        edge_n = (np.arange(-reach, reach + 2) - 0.5) * step
        below_z = cumulative_trapezoid(by.intensity, by.energy, initial=0) / by.counts
        weight_n = np.diff(np.interp(edge_n, by.energy, below_z))
        size = next_fast_len(3 * reach, real=True)  # only the padding wraps around
        product_f = rfft(np.pad(loss_w, reach, mode="edge"), size) * rfft(weight_n, size)
        return irfft(product_f, size)[2 * reach : 3 * reach]
    return under_gaussian(loss_w, step, by)
