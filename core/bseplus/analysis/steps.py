"""Named corrections of a measured spectrum. The points stay untouched, so any can be undone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from bseplus import cancellation
from bseplus.analysis import elastic
from bseplus.analysis.detector import gain_notice, stated_changes
from bseplus.analysis.measured import Measured, ZeroLoss
from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.readers.acquisition import first_fault
from bseplus.readers.measurements import detector, tail_fit
from bseplus.readers.measurements.zero_loss import find_zero_loss, foot
from bseplus.readers.models import Options
from bseplus.spectra.peaks import merge_repeats, sorted_points

_THICKEST = 3.0  # t/λ; past π the logarithm's phase is ambiguous


class Gain(Options):
    """Undo a change of the detector's gain, or a splice. What is left out is found in the data."""

    step: Literal["gain"] = "gain"
    at: float | None = Field(None, description="Where the counts step, in eV on the file's axis.")
    factor: float | None = Field(
        None, ge=1e-9, le=1e9, description="The counts from there on are divided by this."
    )


class Crop(Options):
    """Keep the points between two energies, in eV on the file's axis."""

    step: Literal["crop"] = "crop"
    low: float | None = Field(None, description="The lowest energy that is kept, in eV.")
    high: float | None = Field(None, description="The highest energy that is kept, in eV.")

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("A crop takes a lowest energy, a highest one, or both")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("A crop must run from a lower to a higher energy")
        return self

    def keeps(self, energy_m: Array) -> Array:
        low = -np.inf if self.low is None else self.low
        return np.asarray(
            (energy_m >= low) & (energy_m <= (np.inf if self.high is None else self.high))
        )


class Centre(Options):
    """Move the zero-loss peak to 0 eV. Removal and deconvolution do that too."""

    step: Literal["centre"] = "centre"


class Vacuum(Options):
    """A spectrum with no sample, taken at the same dispersion."""

    label: str = Field("", max_length=1000)
    energy: list[float]
    intensity: list[float]


class RemoveZeroLoss(Options):
    """Subtract the zero-loss peak: a fitted shape, its mirrored tail, or a vacuum spectrum."""

    step: Literal["remove_zero_loss"] = "remove_zero_loss"
    method: Literal["fit", "mirror", "vacuum"] = "fit"
    vacuum: Vacuum | None = None
    fit_to: float | None = Field(
        None, gt=0, description="The shape is fitted up to this energy, in eV, inside the gap."
    )

    @model_validator(mode="after")
    def _of_this_method(self) -> Self:
        if (self.method == "vacuum") != (self.vacuum is not None):
            raise ValueError("The method 'vacuum', and no other, takes a vacuum spectrum")
        if self.fit_to and self.method != "fit":
            raise ValueError("Only the method 'fit' takes fit_to")
        return self


class FourierLog(Options):
    """Remove plural scattering. The zero-loss peak is that of the removal before, or a fit."""

    step: Literal["fourier_log"] = "fourier_log"


Step = Annotated[Gain | Crop | Centre | RemoveZeroLoss | FourierLog, Field(discriminator="step")]
_STEPS = TypeAdapter(list[Step])


def parse_steps(steps: Iterable[Step | Mapping[str, Any]]) -> list[Step]:
    try:
        parsed = _STEPS.validate_python(steps)
    except ValidationError as error:
        raise first_fault(error, "steps") from None
    names = [step.step for step in parsed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"The step {repeated[0]} is already there. Undo it first.", "steps")
    return parsed


def apply_steps(measured: Measured, steps: Iterable[Step | Mapping[str, Any]]) -> Measured:
    """A corrected copy. The steps act in the one order that makes sense, however they are listed:
    gain, crop, centring, removal, deconvolution. To undo one, apply the others to the original.

    A change of gain that cannot be anything else is corrected along with any step.
    """
    by_kind: dict[type, Any] = {type(step): step for step in parse_steps(steps)}
    if not by_kind:
        return measured
    measured = levelled(measured, by_kind.pop(Gain, None), by_kind.pop(Crop, None))
    return _zero_loss_steps(measured, by_kind) if by_kind else measured


def levelled(measured: Measured, gain: Gain | None = None, crop: Crop | None = None) -> Measured:
    """At one gain throughout, and cropped."""
    sought = measured.gain_notices is not None
    if sought and not (gain or crop):
        return measured
    merged = merge_repeats(measured.energy, measured.intensity)
    found = [] if sought and not gain else detector.find_gain_changes(*merged)
    if not (found or gain or crop):
        return replace(measured, gain_notices=())
    if len(merged[0]) < 3:
        raise InputError("The spectrum has fewer than three points.", "steps")
    stated = stated_changes(*merged, found, gain.at, gain.factor) if gain else []
    others = [c for c in found if all(c.at != each.at for each in stated)]
    changes = stated + [change for change in others if change.certain]
    energy_m, intensity_m = (
        merged if changes else sorted_points(measured.energy, measured.intensity)
    )
    intensity_m, saturated = detector.without_gain(energy_m, intensity_m, changes), False
    if crop:
        if (kept_m := crop.keeps(energy_m)).sum() < 3:
            raise InputError(
                f"The crop leaves fewer than three points of a spectrum that covers "
                f"{energy_m[0]:.4g} to {energy_m[-1]:.4g} eV.",
                "steps",
            )
        saturated = detector.faults(*merged)[1]
        energy_m, intensity_m = energy_m[kept_m], intensity_m[kept_m]
    others = [change for change in others if energy_m[0] < change.at <= energy_m[-1]]
    notes = [
        f"From {change.at:.4g} eV on, the counts were divided by {change.factor:.4g}."
        for change in changes
        if change.at <= energy_m[-1] and change.factor != 1
    ]
    notes += [f"The points from {energy_m[0]:.4g} to {energy_m[-1]:.4g} eV were kept."] * bool(crop)
    return replace(
        measured,
        energy=energy_m,
        intensity=intensity_m,
        notes=(*measured.notes, *notes),
        gain_notices=(*(measured.gain_notices or ()), *(gain_notice(c, c.certain) for c in others)),
        saturated=measured.saturated or saturated,
    )


def _zero_loss_steps(measured: Measured, by_kind: dict[type, Any]) -> Measured:
    energy_m, intensity_m = merge_repeats(measured.energy, measured.intensity)
    if not (peak := find_zero_loss(energy_m, intensity_m)):
        raise InputError("This spectrum has no zero-loss peak, and these steps need one.", "steps")
    clipped = measured.saturated or detector.flat_top(energy_m, intensity_m, peak).any()
    energy_m, notes = energy_m - peak.centre, [*measured.notes, peak.moved]
    if by_kind.keys() == {Centre}:
        return replace(measured, energy=energy_m, intensity=intensity_m, notes=tuple(notes))

    if clipped:
        raise InputError(f"{detector.SATURATED} A comparison still removes its tail.", "steps")
    cancellation.check()
    removal = by_kind.get(RemoveZeroLoss, RemoveZeroLoss())
    fit_to = removal.fit_to or foot(energy_m, intensity_m, peak.width)
    elastic_m, how = _elastic(removal, energy_m, intensity_m, peak.width, fit_to)
    counts, loss_m = _counts(energy_m, elastic_m, peak.width), intensity_m - elastic_m
    ratio = float(np.log1p(max(np.trapezoid(loss_m, energy_m), 0) / counts))
    notes.append(f"It was removed by {how}. Up to {energy_m[-1]:.3g} eV, t/λ is {ratio:.3g}.")
    end = elastic.tail_end(energy_m, intensity_m, elastic_m, peak.width, fit_to)
    if FourierLog in by_kind:
        _check_deconvolvable(measured, ratio)
        loss_m = _deconvolved(energy_m, loss_m, elastic_m, peak.width)
        notes.append("Plural scattering was removed by Fourier-log deconvolution.")
    return replace(
        measured,
        energy=energy_m[energy_m >= 0],
        intensity=loss_m[energy_m >= 0],
        deconvolved=measured.deconvolved or FourierLog in by_kind,
        zero_loss=ZeroLoss(
            peak.centre, peak.width, counts, end, *_whole(energy_m, elastic_m, peak.width)
        ),
        t_over_lambda=ratio,
        notes=tuple(notes),
    )


def _whole(energy_m: Array, elastic_m: Array, width: float) -> tuple[Array, Array]:
    """The peak. If the spectrum starts on it, the missing side is the mirror image."""
    if energy_m[0] < -width:
        return energy_m, elastic_m
    missing_m = energy_m > abs(energy_m[0]) + 1e-9
    return (
        np.r_[-energy_m[missing_m][::-1], energy_m],
        np.r_[elastic_m[missing_m][::-1], elastic_m],
    )


def _counts(energy_m: Array, elastic_m: Array, width: float) -> float:
    energy_z, elastic_z = _whole(energy_m, elastic_m, width)
    if (counts := float(np.trapezoid(elastic_z, energy_z))) <= 0:
        raise InputError("The zero-loss peak has no counts above the background.", "steps")
    return counts


def _elastic(
    step: RemoveZeroLoss, energy_m: Array, intensity_m: Array, width: float, end: float
) -> tuple[Array, str]:
    if step.method == "mirror":
        return elastic.mirrored(energy_m, intensity_m, width), "its mirrored tail"
    if step.vacuum is None:
        if not width <= end < energy_m[-1]:
            raise InputError(
                f"The fit must end between the peak's width, {width:.3g} eV, and the last energy, "
                f"{energy_m[-1]:.3g} eV.",
                "fit_to",
            )
        return tail_fit.fitted(energy_m, intensity_m, width, end), f"a shape fitted to {end:.3g} eV"
    energy_v, vacuum_v = merge_repeats(step.vacuum.energy, step.vacuum.intensity)
    if not (peak := find_zero_loss(energy_v, vacuum_v)):
        raise InputError("The vacuum spectrum has no zero-loss peak.", "vacuum")
    if detector.flat_top(energy_v, vacuum_v, peak).any():
        raise InputError("The vacuum spectrum's zero-loss peak saturated the detector.", "vacuum")
    own, other = (np.ptp(energy) / (len(energy) - 1) for energy in (energy_m, energy_v))
    if abs(other / own - 1) > 0.01:
        raise InputError(
            f"The vacuum spectrum has a dispersion of {other:.4g} eV per channel, and this one "
            f"{own:.4g}. The peak's shape changes with the dispersion, so take both at the same.",
            "vacuum",
        )
    elastic_m = elastic.from_vacuum(energy_m, intensity_m, width, energy_v - peak.centre, vacuum_v)
    how = f"the vacuum spectrum {step.vacuum.label}".strip()
    return elastic_m, f"{how}, whose peak is {peak.width:.3g} eV wide"


def _check_deconvolvable(measured: Measured, t_over_lambda: float) -> None:
    if measured.deconvolved:
        raise InputError("This spectrum is marked as already deconvolved.", "deconvolved")
    if measured.q:
        raise InputError(
            "Fourier-log deconvolution holds for an aperture about the beam, and this spectrum is "
            f"at q = {measured.q:g} Å⁻¹.",
            "steps",
        )
    if t_over_lambda > _THICKEST:
        raise InputError(
            f"With t/λ = {t_over_lambda:.2g} the sample is too thick to deconvolve. Compare it as "
            "it is, with plural scattering in the calculation.",
            "steps",
        )


def _deconvolved(energy_m: Array, loss_m: Array, elastic_m: Array, width: float) -> Array:
    energy_z, elastic_z = _whole(energy_m, elastic_m, width)
    even_e = np.linspace(energy_z[0], energy_z[-1], len(energy_z))
    elastic_e = np.interp(even_e, energy_z, elastic_z)
    single_e = elastic.fourier_log(elastic_e + np.interp(even_e, energy_m, loss_m), elastic_e)
    return np.interp(energy_m, even_e, single_e)
