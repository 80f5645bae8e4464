"""Scaling a measurement onto the expected curves, and the residuals that are left."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from bseplus.analysis.expected import Against, Expected, blurred
from bseplus.analysis.measured import Measured, ZeroLoss
from bseplus.analysis.mismatch import no_fit
from bseplus.analysis.thickness import Thickness, elastic_counts
from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS, PAPER_METHODS, Method
from bseplus.jobs.notices import Notice, Noticed
from bseplus.spectra.peaks import Array, Window, first_peak, sorted_points
from bseplus.spectra.results import Spectrum

Scaling = Literal["peaks", "least_squares", "absolute"]
FIRST_PEAKS = (-0.3, 0.6)  # eV around the first BSE peak: the A and B excitons of any TMD

_NO_FIRST_PEAKS = Notice(
    code="no_first_peaks",
    field="scaling",
    message="The measurement does not show the first BSE peaks, so it is scaled by least squares "
    "instead.",
)
_AGAINST = {
    "loss": "the loss",
    "single": "the recorded single scattering",
    "plural": "the recorded spectrum with plural scattering",
}


class Comparison(Noticed):
    """``intensity`` is ``scale * (measured - background)``, in the unit of the computed curves,
    with any zero-loss peak taken out."""

    label: str
    q: float | None
    scaling: Scaling  # the one that was used
    scaled_to: Method | None = None  # the curve that the points follow, unless they are absolute
    window: Window  # over which the residuals are taken
    resolution: float
    scale: float
    background: float
    # The root mean square of measured − computed, over that of the measurement.
    residuals: dict[Method, float]
    energy: list[float]
    intensity: list[float]
    warnings: list[str] = []
    against: Against = "loss"
    unit: str | None = None  # of a recorded spectrum
    zero_loss_width: float | None = None
    t_over_lambda: float | None = None  # of the measurement, up to its last energy
    thickness_nm: dict[Method, float] | None = None
    thickness_fitted: bool = False
    # With least squares, each method is judged and drawn as ``factor * curve + offset``.
    factors: dict[Method, float] = {}
    offsets: dict[Method, float] = {}
    # Before those factors, unless they are the spectrum's loss under a Gaussian.
    curves: dict[Method, list[float]] | None = Field(default=None, exclude=True)

    def summary(self) -> list[str]:
        """What was compared and what was fitted, in sentences."""
        low, high = self.window
        blur = f", at a resolution of {self.resolution:.2g} eV" if self.resolution else ""
        lines = [f"Compared with {_AGAINST[self.against]} over {low:.3g}–{high:.3g} eV{blur}."]
        if self.scaled_to and self.factors:
            others = (m for m in self.factors if m != self.scaled_to)
            each = ", ".join(f"{LABELS[m]} × {self.factors[m]:.3g}" for m in others)
            lines.append(
                f"The points are scaled to {LABELS[self.scaled_to]}, and the other curves are "
                f"drawn with their own fitted factor{' and constant' * bool(self.offsets)}: {each}."
            )
        if self.t_over_lambda is not None:
            lines.append(f"The zero-loss peak gives t/λ = {self.t_over_lambda:.3g}.")
        if self.thickness_nm and self.thickness_fitted:
            each = ", ".join(f"{LABELS[m]} {t:.3g} nm" for m, t in self.thickness_nm.items())
            lines.append(f"The thickness is a fit: {each}.")
        elif self.thickness_nm:
            lines.append(f"The thickness is {max(self.thickness_nm.values()):.3g} nm, as stated.")
        return lines


class Judge:
    """The points within one window, against the curves at one resolution."""

    def __init__(
        self,
        spectrum: Spectrum,
        measured: Measured,
        window: Window,
        blur: float | ZeroLoss,
        notices: list[Notice],
    ) -> None:
        self.spectrum, self.measured, self.window = spectrum, measured, window
        self.blur, self.notices, self.expected = blur, notices, Expected.of(spectrum, measured)
        self.energy_m, self.intensity_m = sorted_points(measured.energy, measured.intensity)
        inside_m = (self.energy_m >= window[0]) & (self.energy_m <= window[1])
        self.energy_i, self.data_i = self.energy_m[inside_m], self.intensity_m[inside_m]
        if not np.ptp(self.data_i):
            raise InputError("The measured intensity is constant over the window.", "window")
        self.counts = elastic_counts(spectrum, self.expected, measured)

    def comparison(
        self, scaling: Scaling | None, lift: bool, scale_to: Method, found: Thickness
    ) -> Comparison:
        if scale_to not in self.expected.curves:
            raise InputError(f"The recorded spectrum has no curve {scale_to!r}.", "scale_to")
        thickness, fitted = found.of(self.expected.curves), found.fitted
        self.notices += found.notices
        if self.expected.per_nm and not thickness and self.expected.against == "plural":
            self.expected = replace(self.expected, against="single")
        scaling = scaling or ("absolute" if fitted and not lift else "least_squares")
        curves, kept = self._curves(thickness, scale_to, scaling == "absolute")
        expected, zero_loss = self.expected, self.measured.zero_loss
        fit = self._absolute(thickness, kept) if scaling == "absolute" else None
        if scaling == "peaks" and (fit := self._first_peaks(curves, lift)) is None:
            scaling = "least_squares"
            self.notices.append(_NO_FIRST_PEAKS)
        models = {m: np.interp(self.energy_i, expected.energy_w, curves[m]) for m in curves}
        fits = {method: fit or _fit(self.data_i, models[method], lift) for method in curves}
        size = np.linalg.norm(self.data_i)
        residuals = {
            method: float(np.linalg.norm(self.data_i - a * models[method] - b) / size)
            for method, (a, b) in fits.items()
        }
        scale_to = self._followed(scale_to, fits, residuals, lift)
        gain, offset = fits[scale_to]
        per_nm, blur = expected.per_nm and not thickness, self.blur
        plain = expected.plain and not isinstance(blur, ZeroLoss)
        own = {} if fit else fits
        return Comparison(
            label=self.measured.label,
            q=self.measured.q,
            scaling=scaling,
            scaled_to=None if scaling == "absolute" else "bse" if scaling == "peaks" else scale_to,
            window=self.window,
            resolution=blur.width if isinstance(blur, ZeroLoss) else blur,
            scale=1 / gain,
            background=offset,
            residuals=residuals,
            energy=self.energy_m.tolist(),
            intensity=((self.intensity_m - offset) / gain).tolist(),
            notices=(*self.notices, *no_fit(min(residuals.values()))),
            against=expected.against,
            unit=None if expected.against == "loss" else "1/(eV nm)" if per_nm else "1/eV",
            zero_loss_width=zero_loss.width if zero_loss else None,
            t_over_lambda=None if self.measured.q else self.measured.t_over_lambda,
            thickness_nm=thickness,
            thickness_fitted=fitted,
            factors={method: a / gain for method, (a, _) in own.items()},
            offsets={method: (b - offset) / gain for method, (_, b) in own.items() if lift},
            curves=None
            if plain
            else {method: value_w.tolist() for method, value_w in curves.items()},
        )

    def _curves(
        self, thickness: dict[Method, float] | None, method: Method, absolute: bool
    ) -> tuple[dict[Method, Array], float]:
        """The curves, and the share of the beam that ``method`` leaves in the zero-loss peak.
        Against a counted peak every method takes that share, so that one scale serves them all."""
        expected = self.expected
        depth: Mapping[Method, float | None] = thickness or dict.fromkeys(expected.curves)
        kept = {m: expected.kept(m, t) for m, t in depth.items()}
        if absolute and self.counts:
            kept = dict.fromkeys(kept, kept[method])
        curves = {m: kept[m] * expected.curve(m, t) for m, t in depth.items()}
        return {m: blurred(expected.energy_w, curves[m], self.blur) for m in curves}, kept[method]

    def _absolute(self, thickness: dict[Method, float] | None, kept: float) -> tuple[float, float]:
        if not self.measured.zero_loss:
            return 1.0, 0.0
        if not self.counts:
            raise InputError(
                "Counts can be put in absolute units only against a spectrum that is computed "
                "through an aperture about the beam. Compute a job with a microscope and no q.",
                "scaling",
            )
        if self.expected.per_nm and not thickness:
            raise InputError("Absolute units need a thickness. State or fit one.", "fit_thickness")
        return self.counts / kept, 0.0

    def _first_peaks(self, curves: dict[Method, Array], lift: bool) -> tuple[float, float] | None:
        energy_w, zero_loss = self.expected.energy_w, self.measured.zero_loss
        peak = first_peak(energy_w, self.spectrum.curves.loss["bse"])
        if not peak or "bse" not in curves or (zero_loss and peak.energy < zero_loss.tail_end):
            return None
        points = self.energy_m, self.intensity_m
        return _match_peaks(*points, energy_w, curves["bse"], peak.energy, lift)

    def _followed(
        self,
        wanted: Method,
        fits: dict[Method, tuple[float, float]],
        residuals: dict[Method, float],
        lift: bool,
    ) -> Method:
        """The method whose scale the points take."""
        if fits[wanted][0] > 0:
            return wanted
        name = LABELS[wanted]
        message = f"{name} does not fit this window, so the points follow the method that does."
        self.notices.append(
            Notice(code="scaled_to_another_method", field="window", message=message)
        )
        # The paper's methods go first, so that a fourth curve does not change a scale.
        other = min(fits, key=lambda m: (fits[m][0] <= 0, m not in PAPER_METHODS, residuals[m]))
        if fits[other][0] <= 0:
            raise InputError(
                "No positive scale brings the measurement onto the spectrum in this window. "
                "Choose another window" + ("." if lift else ", or allow a constant background."),
                "window",
            )
        return other


def _match_peaks(
    energy_m: Array, intensity_m: Array, energy_w: Array, bse_w: Array, first: float, lift: bool
) -> tuple[float, float] | None:
    """Gain and offset that give both curves the same maximum over the first BSE peaks."""
    low = max(first + FIRST_PEAKS[0], first / 2, energy_m[0])
    high = min(first + FIRST_PEAKS[1], energy_m[-1])
    near_m = intensity_m[(energy_m >= low) & (energy_m <= high)]
    near_w = bse_w[(energy_w >= low) & (energy_w <= high)]
    if not (low < first < high and len(near_m) and len(near_w)):
        return None
    # A constant background is read where the material is still transparent.
    before_m = intensity_m[(energy_m >= first / 2) & (energy_m <= high)]
    offset = float(before_m.min()) if lift else 0.0
    gain = float((near_m.max() - offset) / near_w.max())
    return (gain, offset) if gain > 0 else None


def _fit(data_i: Array, model_i: Array, lift: bool) -> tuple[float, float]:
    """The best gain, which may not be negative, and the best offset if ``lift``."""
    data_mean, model_mean = (data_i.mean(), model_i.mean()) if lift else (0.0, 0.0)
    shape_i = model_i - model_mean
    gain = max(0.0, shape_i @ (data_i - data_mean) / (shape_i @ shape_i)) if shape_i.any() else 0.0
    return float(gain), float(data_mean - gain * model_mean)
