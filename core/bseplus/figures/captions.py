"""The words of a figure: what a spectrum is of, and the titles of its axes."""

from collections.abc import Sequence

from bseplus.jobs.methods import LABELS, Method
from bseplus.spectra.results import Spectrum


def q_text(spectrum: Spectrum) -> str:
    q = spectrum.q
    return f"q = {q.magnitude:.3g} Å⁻¹ along {q.label}" if q.magnitude else f"q → 0 along {q.label}"


def formula(spectrum: Spectrum) -> str:
    return spectrum.crystal.formula.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def describe(spectrum: Spectrum) -> str:
    parts = sample_text(spectrum), q_text(spectrum), spectrum.label
    return ", ".join(filter(None, parts))


def loss_title(spectrum: Spectrum, unit: str | None = None) -> str:
    """``unit`` is that of a recorded spectrum."""
    if unit:
        return f"Probability ({unit})"
    return "Loss (Å)" if spectrum.crystal.dimensions == 2 else "Loss, −Im 1/ε"


def recorded_text(spectrum: Spectrum) -> str:
    """The sample and the microscope of a recorded spectrum."""
    assert spectrum.recorded
    optics = spectrum.recorded.microscope
    alpha, beta = optics.convergence_mrad, optics.collection_mrad
    cone = f"convergence {alpha:g} mrad" if alpha else "parallel beam"
    opening = (
        f"slit ±{beta:g} by ±{optics.slit_mrad:g}" if optics.slit_mrad else f"collection {beta:g}"
    )
    beam = f"{optics.beam_kev:g} keV, {cone}, {opening} mrad"
    at = q_text(spectrum) if spectrum.q.magnitude else ""
    films = spectrum.sample.films_text if spectrum.sample and spectrum.sample.surfaces else ""
    return ", ".join(filter(None, (sample_text(spectrum), films, beam, at, spectrum.label)))


def sample_text(spectrum: Spectrum) -> str:
    """The formula, and whether it is a layer or bulk."""
    if spectrum.crystal.dimensions == 3:
        return f"Bulk {formula(spectrum)}"
    layers = spectrum.sample.layers if spectrum.sample else 1
    return formula(spectrum) + (f", {layers} layers" if layers > 1 else " monolayer")


def series_title(spectra: Sequence[Spectrum], method: Method, recorded: bool | None) -> str:
    through = recorded is not False and any(spectrum.recorded for spectrum in spectra)
    return f"{sample_text(spectra[0])}, {LABELS[method]}" + ", as recorded" * through
