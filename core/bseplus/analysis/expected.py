"""What the instrument should have recorded of a spectrum: the curves that a comparison judges."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize_scalar

from bseplus import cancellation
from bseplus.analysis.measured import Measured, ZeroLoss
from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.beam import REST_ENERGY, Beam
from bseplus.jobs.methods import Method
from bseplus.microscope import kinematic
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.plural import with_plural
from bseplus.spectra.instrument import under_gaussian
from bseplus.spectra.results import Spectrum
from bseplus.units import BOHR

Against = Literal["loss", "single", "plural"]
_THICKEST = 8.0  # t/λ


@dataclass(frozen=True)
class Expected:
    """``curves`` are the loss, or else single scattering; with ``per_nm``, of one nanometre."""

    against: Against
    energy_w: Array
    curves: dict[Method, Array]
    per_nm: bool = False
    plain: bool = False  # the spectrum's own loss
    accepted: float = 1.0  # the share of the unscattered beam that enters an aperture about it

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
            scale = 2 * np.pi**2 * BOHR * REST_ENERGY * beam.speed**2 / (1 if layer else 10)
            weight_w = kinematic.collected(aperture, beam, energy_w, layer)[1].sum(axis=0) / scale
            return cls("loss", energy_w, {m: value_w / weight_w for m, value_w in single.items()})
        against: Against = "single" if q or measured.deconvolved else "plural"
        accepted = 1.0 if q else aperture.acceptance(np.zeros(1), np.zeros(1)).item()
        single = {method: value_w / accepted for method, value_w in single.items()}
        return cls(against, energy_w, single, per_nm=not layer, accepted=accepted)

    def t_over_lambda(self, method: Method, thickness: float) -> float:
        return float(thickness * self.curves[method][1:].sum() * self.energy_w[1])

    def kept(self, method: Method, thickness: float) -> float:
        """What turns :meth:`curve` into a probability for each incident electron."""
        ratio = self.t_over_lambda(method, thickness) if self.against == "plural" else 0
        return float(self.accepted * np.exp(-ratio))

    def curve(self, method: Method, thickness: float = 1.0) -> Array:
        """A recorded one is counted against the electrons that are left in the zero-loss peak."""
        cancellation.check()
        single_w = thickness * self.curves[method]
        if self.against != "plural":
            return single_w
        ratio = self.t_over_lambda(method, thickness)
        if ratio > 10 * _THICKEST:
            raise InputError(f"No beam gets through {thickness:g} nm.", "thickness_nm")
        return with_plural(single_w, self.energy_w[1]) * np.exp(ratio)

    def thickness(
        self, method: Method, blur: "float | ZeroLoss", energy_i: Array, share_i: Array
    ) -> float:
        """The one that best gives these counts, which are shares of the zero-loss peak's."""

        def seen(value_w: Array) -> Array:
            return np.interp(energy_i, self.energy_w, blurred(self.energy_w, value_w, blur))

        single_i = seen(self.curves[method])
        linear = max(float(single_i @ share_i / max(single_i @ single_i, 1e-300)), 0.0)
        if self.against != "plural" or not linear:
            return linear
        # Plural scattering only adds counts, so the sample is no thicker than that.
        most = min(1.1 * linear, _THICKEST / self.t_over_lambda(method, 1))
        best = minimize_scalar(
            lambda t: np.sum((seen(self.curve(method, t)) - share_i) ** 2),
            bounds=(0, most),
            method="bounded",
            options={"xatol": 5e-4 * most},
        )
        return float(best.x)


def blurred(
    energy_w: Array | list[float], values: Array | list[float], by: float | ZeroLoss
) -> Array:
    """By a Gaussian of this full width in eV, or by a zero-loss peak's own shape."""
    loss_w, step = np.array(values), energy_w[1] - energy_w[0]
    if isinstance(by, ZeroLoss):
        from scipy.signal import fftconvolve  # slow to import

        reach = len(loss_w)
        edge_n = (np.arange(-reach, reach + 2) - 0.5) * step
        below_z = cumulative_trapezoid(by.intensity, by.energy, initial=0) / by.counts
        weight_n = np.diff(np.interp(edge_n, by.energy, below_z))
        return fftconvolve(np.pad(loss_w, reach, mode="edge"), weight_n, mode="valid")
    return under_gaussian(loss_w, step, by)
