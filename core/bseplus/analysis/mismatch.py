"""Warnings that a measurement and a calculation are not of the same thing."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bseplus.analysis.measured import Measured
from bseplus.errors import InputError
from bseplus.jobs.beam import Beam
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Momentum
from bseplus.planning.directions import direction_of, same_direction
from bseplus.planning.zone import zone_of
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum

POOR = 0.3  # a residual above this is no fit
_PER_LAYER = 0.03  # more t/λ than any one layer has
_OPTICS = {
    "beam_kev": "a beam of {:g} keV",
    "convergence_mrad": "a convergence of {:g} mrad",
    "collection_mrad": "a collection angle of {:g} mrad",
    "slit_mrad": "a slit of {:g} mrad",
}


def mismatches(
    spectrum: Spectrum, measured: Measured, window: Window | None = None
) -> list[Notice]:
    notices = []
    computed = spectrum.q.magnitude
    if measured.q is not None and not same_q(measured.q, computed):
        message = (
            f"The measurement is at q = {measured.q:.3f} Å⁻¹ and the calculation at "
            f"{computed:.3f} Å⁻¹. Peak heights and plasmon energies change with q."
        )
        notices.append(Notice(code="different_q", field="q_points", message=message))
    if message := _other_direction(spectrum, measured):
        notices.append(Notice(code="different_direction", field="q_points", message=message))
    if window and window[1] > spectrum.valid_up_to:
        message = (
            f"The comparison runs to {window[1]:.1f} eV, but the calculation has bands for "
            f"{spectrum.valid_up_to:.1f} eV only. End the fit there."
        )
        notices.append(Notice(code="window_past_bands", field="window", message=message))
    if message := _other_sample(spectrum, measured):
        notices.append(Notice(code="different_sample", field="sample", message=message))
    return notices + (_other_optics if spectrum.recorded else _sharp_q)(spectrum, measured)


def same_q(measured: float, computed: float) -> bool:
    return abs(measured - computed) <= max(0.002, 0.02 * computed)


def lies_along(spectrum: Spectrum, direction: str | None) -> bool | None:
    """Whether these words mean the direction of the spectrum's q. None if they mean none."""
    try:
        stated = direction_of(direction, spectrum.crystal) if direction else None
    except InputError:
        return None
    return _alike(stated, spectrum) if stated else None


def _alike(stated: Momentum, spectrum: Spectrum) -> bool:
    if same_direction(stated, spectrum.q, spectrum.crystal):
        return True
    if spectrum.q.magnitude or stated.magnitude:
        return False
    # At q = 0 only the tensor ε is left, which symmetry may make the same in both directions.
    zone = zone_of(spectrum.crystal)
    one_sv, other_sv = (zone.star(np.array(q.direction)) for q in (stated, spectrum.q))
    return bool(abs(one_sv.T @ one_sv - other_sv.T @ other_sv).max() < 0.01 * len(one_sv))


def other_directions(spectra: Sequence[Spectrum]) -> list[Notice]:
    """A warning if one plot holds a crystal in directions that are not equivalent."""
    for first, second in combinations(spectra, 2):
        if first.crystal == second.crystal and not _alike(first.q, second):
            message = (
                f"These spectra are along different directions, {first.q.label} and "
                f"{second.q.label}. Some of what differs between them comes from that."
            )
            return [Notice(code="different_direction", field="q_points", message=message)]
    return []


def _other_direction(spectrum: Spectrum, measured: Measured) -> str:
    if not measured.direction or (spectrum.recorded and not spectrum.q.magnitude):
        return ""
    ours = spectrum.q.label
    try:
        stated = direction_of(measured.direction, spectrum.crystal)
    except InputError as error:
        return f"{error} The calculation is along {ours}: check that the measurement is too."
    if stated is None or _alike(stated, spectrum):
        return ""
    return (
        f"The measurement is along {stated.label}, and the calculation along {ours}. These are "
        "different directions, and their spectra differ more as q grows."
    )


def no_fit(residual: float) -> list[Notice]:
    """``residual`` is that of the best method."""
    message = (
        f"No method fits: the least residual is {residual:.0%}. Check the sample, the aperture and "
        "the scaling, or scan the layers, the thickness, q or the scissors."
    )
    return [Notice(code="no_method_fits", field=None, message=message)] * (residual > POOR)


def _other_sample(spectrum: Spectrum, measured: Measured) -> str:
    kind, layers = measured.kind, spectrum.sample.layers if spectrum.sample else 1
    if spectrum.crystal.dimensions == 3:
        return (
            "The measurement is of one or a few layers, and the calculation of the bulk crystal. "
            "Compute the layer, and set the number of layers."
        ) * (kind in ("monolayer", "layers"))
    stated = measured.layers or (1 if kind == "monolayer" else None)
    ours = "a monolayer" if layers == 1 else f"{layers} layers"
    remedy = "A layer's plasmons move up with the thickness."
    if kind == "bulk":
        return (
            f"The measurement is of a bulk sample, and the calculation of {ours}. {remedy} "
            "Compute the bulk crystal."
        )
    if (stated and stated != layers) or (kind == "layers" and not stated and layers == 1):
        theirs = "one layer" if stated == 1 else f"{stated or 'several'} layers"
        return f"The measurement is of {theirs}, and the calculation of {ours}. {remedy}"
    if not measured.q and (measured.t_over_lambda or 0) > _PER_LAYER * (layers + 1):
        return (
            f"With t/λ = {measured.t_over_lambda:.2g}, the sample is far thicker than {ours}. "
            f"{remedy} Scan the layers, or compute the bulk crystal."
        )
    return ""


def _sharp_q(spectrum: Spectrum, measured: Measured) -> list[Notice]:
    notices, q = [], spectrum.q.magnitude
    if measured.collection_mrad:
        angle = measured.collection_mrad + (measured.convergence_mrad or 0)
        spread = Beam(measured.beam_kev or 200).across(angle)
        wide, how = spread > 0.002 + 0.25 * q, f"collects q within about {spread:.2g} Å⁻¹"
    else:
        wide = bool(measured.zero_loss and not measured.q)
        how = "has a zero-loss peak and no q, so it was taken through an aperture"
    if wide:
        message = (
            f"The measurement {how}, and the calculation is at one sharp q. Compute a job with "
            "its microscope."
        )
        notices.append(Notice(code="aperture_meets_sharp_q", field="microscope", message=message))
    if measured.kinematic_corrected is False and not (q and measured.beam_kev):
        message = (
            "The measurement still has the kinematic factor, which falls with the energy loss. "
            "Applying it to the calculation takes a beam energy, and a q or an aperture."
        )
        notices.append(Notice(code="kinematic_factor", field="beam_kev", message=message))
    return notices


def _other_optics(spectrum: Spectrum, measured: Measured) -> list[Notice]:
    notices = []
    for name, words in _OPTICS.items():
        theirs = getattr(measured, name)
        ours = getattr(spectrum.recorded and spectrum.recorded.microscope, name) or 0
        if theirs is not None and abs(theirs - ours) > 0.02 * max(theirs, ours):
            message = f"The measurement has {words.format(theirs)}, and the calculation {ours:g}."
            field = f"microscope.{name}"
            notices.append(Notice(code="different_microscope", field=field, message=message))
    return notices
