"""Named corrections of a measured spectrum. The points stay untouched, so any can be undone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError, model_validator

from bseplus.analysis import elastic
from bseplus.analysis.measured import Measured, ZeroLoss
from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.readers.acquisition import first_fault
from bseplus.readers.measurements.zero_loss import Peak, find_zero_loss
from bseplus.readers.models import Options, Series
from bseplus.spectra.peaks import merge_repeats

_NEAR_ZERO = 5.0  # eV
_THICKEST = 3.0  # t/λ; past π the logarithm's phase is ambiguous


class Centre(Options):
    """Move the zero-loss peak to 0 eV. The other steps do that too."""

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


Step = Annotated[Centre | RemoveZeroLoss | FourierLog, Field(discriminator="step")]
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
    centring, removal, deconvolution. To undo one, apply the others to the original."""
    by_kind: dict[type, Any] = {type(step): step for step in parse_steps(steps)}
    if not by_kind:
        return measured
    energy_m, intensity_m = merge_repeats(measured.energy, measured.intensity)
    if not (peak := peak_of(energy_m, intensity_m)):
        raise InputError("This spectrum has no zero-loss peak, and these steps need one.", "steps")
    energy_m = energy_m - peak.centre
    notes = [
        f"The zero-loss peak, {peak.width:.3g} eV wide, was moved from {peak.centre:.3g} eV to 0."
    ]
    if by_kind.keys() == {Centre}:
        return replace(measured, energy=energy_m, intensity=intensity_m, notes=tuple(notes))

    if clipped(intensity_m).any():
        raise InputError(
            "The zero-loss peak has a flat top, so it saturated the detector and its counts are "
            "unknown. A comparison still removes its tail.",
            "steps",
        )
    removal = by_kind.get(RemoveZeroLoss, RemoveZeroLoss())
    foot = removal.fit_to or elastic.foot(energy_m, intensity_m, peak.width)
    elastic_m, how = _elastic(removal, energy_m, intensity_m, peak.width, foot)
    counts, loss_m = _counts(energy_m, elastic_m, peak.width), intensity_m - elastic_m
    ratio = float(np.log1p(max(np.trapezoid(loss_m, energy_m), 0) / counts))
    notes.append(f"It was removed by {how}. Up to {energy_m[-1]:.3g} eV, t/λ is {ratio:.3g}.")
    end = elastic.tail_end(energy_m, intensity_m, elastic_m, peak.width, foot)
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


def peak_of(energy_m: Array, intensity_m: Array) -> Peak | None:
    """In a thick sample a plasmon may be taller, so the peak is also sought near zero alone."""
    for end in (np.inf, _NEAR_ZERO) if energy_m[:1].min(initial=0) < 0 else (np.inf,):
        if (part_m := energy_m < end).sum() >= 3:
            energy, intensity = energy_m[part_m].tolist(), intensity_m[part_m].tolist()
            peak = find_zero_loss(Series.model_construct(energy=energy, intensity=intensity))
            # Noise in the gap has maxima too.
            if peak and abs(peak.centre) < end / 5 and max(intensity) > intensity_m.max() / 5:
                return peak
    return None


def clipped(intensity_m: Array) -> Array:
    """Which points form a flat top, as a saturated detector leaves it."""
    top_m = intensity_m >= (1 - 1e-6) * intensity_m.max(initial=0)
    return top_m & (top_m.sum() > 3)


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
        return elastic.fitted(energy_m, intensity_m, width, end), f"a shape fitted to {end:.3g} eV"
    energy_v, vacuum_v = merge_repeats(step.vacuum.energy, step.vacuum.intensity)
    if not (peak := peak_of(energy_v, vacuum_v)):
        raise InputError("The vacuum spectrum has no zero-loss peak.", "vacuum")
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
