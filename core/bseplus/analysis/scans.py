"""Why does it not fit? The residual against one parameter. The best value is a fit."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import numpy as np

from bseplus import cancellation
from bseplus.analysis.comparison import Comparison, Scaling, compare, judged_curves, onset_of
from bseplus.analysis.measured import Measured
from bseplus.analysis.mismatch import POOR
from bseplus.analysis.tail import without_tail
from bseplus.analysis.variants import Parameter, Variants, scannable
from bseplus.errors import InputError
from bseplus.jobs.methods import LABELS, Method, MethodChoice
from bseplus.jobs.notices import Notice, Noticed
from bseplus.spectra.export import loss_of
from bseplus.spectra.results import Spectrum

MOST_VALUES = 50
_USUAL_COUNT = {
    "layers": 20,
    "thickness_nm": 17,
    "scissors": 5,
}  # of the values that a search tries
_WORDS: dict[Parameter, tuple[str, str, str]] = {  # the axis, a value, and what a scan needs
    "layers": ("Layers", "{:g} layer(s)", "a layer, and this is a bulk crystal"),
    "thickness_nm": (
        "Thickness (nm)",
        "a thickness of {:.3g} nm",
        "a bulk crystal, through an aperture about the beam",
    ),
    "q": ("q (Å⁻¹)", "q = {:.3g} Å⁻¹", "a job with several q in one direction"),
    "q_spread": (
        "Spread of q (Å⁻¹)",
        "a spread of ±{:.3g} Å⁻¹",
        "a job with a microscope, or with more q on both sides of this one",
    ),
    "scissors": ("Scissors (eV)", "scissors of {:.2f} eV", ""),
}


class Scan(Noticed):
    """One method's residual at each value, by rising value."""

    parameter: Parameter
    title: str  # with its unit
    label: str  # of the measurement
    method: Method
    scaling: Scaling
    window: tuple[float, float] | None = None  # in eV, over which the residuals are taken
    values: list[float]
    residuals: list[float]
    best: float
    best_residual: float
    warnings: list[str] = []

    def summary(self) -> str:
        return (
            f"{LABELS[self.method]} fits best with {_WORDS[self.parameter][1].format(self.best)}, "
            f"at a residual of {self.best_residual:.0%}. This is a fit, not a prediction."
        )


def scan(
    spectrum: Spectrum,
    measured: Measured,
    parameter: Parameter,
    values: Sequence[float] | None = None,
    *,
    model: str | Path | None = None,
    others: Sequence[Spectrum] = (),
    method: MethodChoice = "bse_plus",
    **options: Any,
) -> Scan:
    """``model`` is the spectrum's ``model-N.npz``, ``others`` are its job's spectra, and
    ``options`` those of :func:`compare`. Without ``values``, a range is chosen and refined.

    Layers and thickness are judged in absolute units if there is a zero-loss peak and a recorded
    spectrum. Otherwise every value gets its own least-squares factor. A sample has one
    thickness, so that is judged over all the energies, whatever the ``window``.
    """
    if parameter not in get_args(Parameter):
        raise InputError(f"Scan one of {', '.join(get_args(Parameter))}.", "parameter")
    if parameter not in scannable(spectrum, others):
        raise InputError(f"A scan of {parameter} needs {_WORDS[parameter][2]}.", "parameter")
    if values is not None and not (0 < len(values) <= MOST_VALUES and np.isfinite(values).all()):
        raise InputError(f"Give between 1 and {MOST_VALUES} numbers to scan.", "values")
    method = spectrum.method(method)
    loss_of(spectrum, method)
    onset = onset_of(spectrum)
    measured, tail_end, _ = without_tail(measured, onset)
    options = {name: value for name, value in options.items() if value is not None}
    options["scale_to"] = method
    if parameter == "thickness_nm":
        options["window"] = (
            max(min(onset, spectrum.curves.energy[-1]) / 2, tail_end),
            spectrum.curves.energy[-1],
        )
    elif tail_end:
        options.setdefault("window", (tail_end, spectrum.curves.energy[-1]))
    unscaled = {name: value for name, value in options.items() if name != "scaling"}
    start = compare(spectrum, measured, **unscaled)
    counted = start.against != "loss" and measured.zero_loss and not spectrum.q.magnitude
    if parameter in ("layers", "thickness_nm") and counted and not options.get("background"):
        options.setdefault("scaling", "absolute")
    elif not start.thickness_fitted or parameter == "thickness_nm":
        options.setdefault("scaling", "least_squares")
    options["window"] = start.window
    if parameter == "thickness_nm":
        options["fit_thickness"] = False

    variants = Variants(spectrum, model, others, method, measured.beam_kev)
    fits: dict[float, Comparison] = {}
    usual = len(values) if values is not None else _USUAL_COUNT.get(parameter, 9)

    def judge(value: float) -> float:
        if value not in fits:
            cancellation.progress(len(fits), max(usual, len(fits) + 1), "scan")
            fits[value] = compare(variants.at(parameter, value), measured, **options)
        return fits[value].residuals[method]

    if values is not None:
        for value in values:
            judge(float(value))
    elif parameter == "scissors":
        judge(spectrum.scissors)
        _search_scissors(judge, spectrum.scissors, _rigid_shift(spectrum, start, method))
    else:
        if parameter == "thickness_nm" and counted and not start.thickness_fitted:
            with suppress(InputError):  # a stated thickness may be far off, so start from a fit
                unscaled["fit_thickness"] = True
                start = compare(spectrum, measured, **unscaled)
        thickness = start.thickness_nm[method] if start.thickness_nm else None
        _search(judge, variants.values(parameter, thickness), parameter)
    tried = sorted(fits)
    best = min(tried, key=lambda value: round(judge(value), 6))
    return Scan(
        parameter=parameter,
        title=_WORDS[parameter][0],
        label=measured.label,
        method=method,
        scaling=fits[best].scaling,
        window=fits[best].window,
        values=tried,
        residuals=[judge(value) for value in tried],
        best=best,
        best_residual=judge(best),
        notices=(
            *variants.notices,
            *_notices(parameter, {value: judge(value) for value in tried}, best),
        ),
    )


def _search(judge: Callable[[float], float], values: list[float], parameter: Parameter) -> None:
    """Judge these, then halve the intervals beside the best."""
    for count in range(4, len(values)) if parameter == "layers" else ():
        so_far = [judge(value) for value in values[:count]]
        if min(so_far[-3:]) > 1.3 * min(so_far):  # well past the best
            values = values[:count]
            break
    for _ in range({"layers": 7, "thickness_nm": 4}.get(parameter, 1)):
        place = values.index(best := min(values, key=judge))
        if best == values[-1] and judge(best) > POOR:
            return
        beside = [(best + other) / 2 for other in values[max(place - 1, 0) : place + 2]]
        values = sorted({*values, *(round(v, 0 if parameter == "layers" else 2) for v in beside)})


def _rigid_shift(spectrum: Spectrum, start: Comparison, method: Method) -> float:
    """The shift of the whole curve that fits best. It costs nothing, and is near the scissors'."""
    energy_m, intensity_m = np.array(start.energy), np.array(start.intensity)
    inside_m = (energy_m >= start.window[0]) & (energy_m <= start.window[1])
    curve_w = judged_curves(spectrum, start)[method]

    def likeness(shift: float) -> float:
        model_i = np.interp(energy_m[inside_m] - shift, spectrum.curves.energy, curve_w)
        return float(model_i @ intensity_m[inside_m] / (np.linalg.norm(model_i) or 1))

    return max(np.linspace(-1.5, 1.5, 151).tolist(), key=likeness)


def _search_scissors(judge: Callable[[float], float], now: float, shift: float) -> None:
    """Three values about the estimate, and the vertex of their parabola."""
    square = {}
    for offset in np.array([-1, 0, 1]) * max(0.1, abs(shift) / 3):
        value = round(now + shift + offset, 3) if shift + offset else now
        try:
            square[value] = judge(value) ** 2
        except InputError as error:  # too small a gap makes the lowest exciton unstable
            if error.field != "spectrum.scissors":
                raise
    if len(square) == 3:
        curvature, slope, _ = np.polyfit(list(square), list(square.values()), 2)
        if curvature > 0:
            with suppress(InputError):
                judge(round(float(np.clip(-slope / curvature / 2, now - 3, now + 3)), 3))


def _notices(parameter: Parameter, residuals: dict[float, float], best: float) -> list[Notice]:
    notices, tried, least = [], list(residuals), residuals[best]
    natural_end = best == {"layers": 1, "q": 0, "q_spread": 0}.get(parameter)
    if len(tried) > 1 and max(residuals.values()) < 1.02 * least + 1e-4:
        message = "The residual hardly changes, so this measurement does not tell the values apart."
        notices.append(Notice(code="scan_flat", field="parameter", message=message))
    elif len(tried) > 1 and best in (tried[0], tried[-1]) and not natural_end:
        message = "The best value is at an end of the scan, so a better one may lie beyond."
        notices.append(Notice(code="scan_at_edge", field="values", message=message))
    if least > POOR:
        message = f"No value fits: the least residual is {least:.0%}."
        notices.append(Notice(code="no_value_fits", field="parameter", message=message))
    return notices
