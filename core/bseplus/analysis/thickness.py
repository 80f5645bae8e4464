"""The thickness of a bulk sample: as stated, or fitted to the counts in absolute units."""

from collections.abc import Iterable
from dataclasses import dataclass

from bseplus.analysis.expected import Expected
from bseplus.analysis.measured import Measured, ZeroLoss
from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS, Method, most_complete
from bseplus.jobs.notices import Notice
from bseplus.spectra.peaks import Window, sorted_points
from bseplus.spectra.results import Spectrum

_ENOUGH = 1 / 3  # of the measured valence losses, that a fit of the thickness should cover
_VALENCE = 50.0  # eV
_UNKNOWN = Notice(
    code="thickness_unknown",
    field="thickness_nm",
    message="No thickness is known, so plural scattering is left out. State one, or scan it.",
)


@dataclass(frozen=True)
class Thickness:
    nm: dict[Method, float] | None = None
    fitted: bool = False
    notices: tuple[Notice, ...] = ()

    def of(self, methods: Iterable[Method]) -> dict[Method, float] | None:
        """A method that was not fitted takes the thickness of the most complete one that was."""
        known = self.nm
        return {m: known.get(m, known[most_complete(known)]) for m in methods} if known else None


def elastic_counts(spectrum: Spectrum, expected: Expected, measured: Measured) -> float | None:
    """Only an aperture about the beam has the unscattered electrons in its zero-loss peak."""
    about_beam = expected.against != "loss" and not spectrum.q.magnitude
    return measured.zero_loss.counts if about_beam and measured.zero_loss else None


def find_thickness(
    spectrum: Spectrum,
    measured: Measured,
    window: Window,
    blur: float | ZeroLoss,
    fit: bool | None,
    method: Method,
) -> Thickness:
    """With ``fit`` None it is fitted unless stated; a stated one is checked against ``method``."""
    expected, sample = Expected.of(spectrum, measured), spectrum.sample
    counts = elastic_counts(spectrum, expected, measured)
    if fit and not (expected.per_nm and counts):
        raise InputError(
            "Fitting a thickness takes a measurement with its zero-loss peak, and a bulk crystal "
            "computed through an aperture about the beam. For a layer, scan the layers.",
            "fit_thickness",
        )
    if not expected.per_nm:
        return Thickness()
    stated = (sample and sample.thickness_nm) or measured.thickness_nm
    as_stated = dict.fromkeys(expected.curves, stated) if stated else None
    if not counts or fit is False:
        return Thickness(
            as_stated, False, (_UNKNOWN,) * (not stated and expected.against == "plural")
        )

    energy_m, intensity_m = sorted_points(measured.energy, measured.intensity)
    inside_m = (energy_m >= window[0]) & (energy_m <= window[1])
    covered = intensity_m[inside_m].sum() >= _ENOUGH * intensity_m[energy_m < _VALENCE].sum()

    def best(method: Method) -> float:
        return expected.thickness(method, blur, energy_m[inside_m], intensity_m[inside_m] / counts)

    if fit or not stated:
        message = (
            f"The calculation ends at {window[1]:.3g} eV, below most of the measured losses, so "
            "the fitted thickness is poor. Compute up to the plasmon, or state the thickness."
        )
        poor = Notice(code="thickness_uncertain", field="fit_thickness", message=message)
        return Thickness({m: best(m) for m in expected.curves}, True, (poor,) * (not covered))
    if covered and method in expected.curves and abs((found := best(method)) / stated - 1) > 0.25:
        message = (
            f"The stated thickness is {stated:.3g} nm, but with the zero-loss peak "
            f"{LABELS[method]} fits {found:.3g} nm."
        )
        differs = Notice(code="different_thickness", field="fit_thickness", message=message)
        return Thickness(as_stated, False, (differs,))
    return Thickness(as_stated)
