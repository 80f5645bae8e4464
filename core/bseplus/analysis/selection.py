"""Several spectra: which curves they share, and which of them a measurement belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from bseplus.analysis.comparison import onset_of
from bseplus.analysis.measured import Measured
from bseplus.analysis.mismatch import lies_along, same_q
from bseplus.analysis.tail import without_tail
from bseplus.errors import InputError
from bseplus.jobs.methods import METHODS, PAPER_METHODS, Method, most_complete
from bseplus.spectra.export import curve_of
from bseplus.spectra.instrument import shown_curves
from bseplus.spectra.peaks import Array, sorted_points
from bseplus.spectra.results import Curves, Spectrum


def paper_only(spectrum: Spectrum) -> Spectrum:
    """A copy with the three methods of the BSE+ paper alone."""
    curves = spectrum.curves
    loss, re = ({m: part[m] for m in PAPER_METHODS} for part in (curves.loss, curves.re))
    f_sum = {method: spectrum.f_sum[method] for method in PAPER_METHODS}
    three = Curves.model_construct(energy=curves.energy, loss=loss, re=re)
    return spectrum.model_copy(update={"curves": three, "f_sum": f_sum, "all_bands": None})


def sharp_only(spectrum: Spectrum) -> Spectrum:
    """A copy with the loss at its q, and not what a microscope records about it."""
    return spectrum.model_copy(update={"recorded": None})


def best_shared(spectra: Sequence[Spectrum], recorded: bool | None = None) -> Method:
    """The most complete method that all of them have."""
    having = [set(shown_curves(spectrum, recorded)[0]) for spectrum in spectra]
    return most_complete(set(METHODS).intersection(*having))


def having(
    spectra: Sequence[Spectrum], method: Method, recorded: bool | None = False
) -> tuple[list[Spectrum], str]:
    """Those that have this curve, and words for a title if some do not. One at least must."""
    kept = [spectrum for spectrum in spectra if method in shown_curves(spectrum, recorded)[0]]
    if spectra and not kept:
        curve_of(spectra[0], method, recorded)
    lacking = len(spectra) - len(kept)
    return kept, f" ({lacking} without it left out)" if lacking else ""


def told_apart(measurements: Sequence[Measured]) -> list[Measured]:
    """Those that share a label get their q in it, and if that is not enough, a number."""
    labels = [measured.label for measured in measurements]
    labels = [
        f"{m.label}, {m.q:g} Å⁻¹" if labels.count(m.label) > 1 and m.q is not None else m.label
        for m in measurements
    ]
    return [
        replace(m, label=label + f" ({labels[: n + 1].count(label)})" * (labels.count(label) > 1))
        for n, (m, label) in enumerate(zip(measurements, labels, strict=True))
    ]


def nearest(spectra: Sequence[Spectrum], measured: Measured) -> Spectrum:
    """The one nearest in q, among those in the measurement's direction if there are any."""
    along = [spectrum for spectrum in spectra if lies_along(spectrum, measured.direction)]
    return min(along or spectra, key=lambda s: abs(s.q.magnitude - (measured.q or 0)))


@dataclass(frozen=True)
class Placed:
    """A measurement in a series over q, without its zero-loss peak. ``spectrum`` is the one that
    was computed at its q and in its direction, if any was."""

    label: str
    q: float
    direction: str
    spectrum: Spectrum | None
    energy: Array
    intensity: Array


def placed(spectra: Sequence[Spectrum], measured: Measured) -> Placed:
    if measured.q is None:
        raise InputError(f"{measured.label} states no q, so it has no place in a series.", "q")
    spectrum = nearest(spectra, measured)
    direction = spectrum.q.label
    if measured.direction and lies_along(spectrum, measured.direction) is False:
        direction = measured.direction
    same = direction == spectrum.q.label and same_q(measured.q, spectrum.q.magnitude)
    losses, start, _ = without_tail(measured, onset_of(spectrum))
    energy_m, intensity_m = sorted_points(losses.energy, losses.intensity)
    past_m = energy_m >= start
    points = energy_m[past_m], intensity_m[past_m]
    return Placed(measured.label, measured.q, direction, spectrum if same else None, *points)
