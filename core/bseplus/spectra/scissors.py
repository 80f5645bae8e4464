"""The scissors shift, however it is stated, and the complex frequencies that go with it."""

import numpy as np

from bseplus import cancellation
from bseplus.arrays import Array
from bseplus.errors import CalculationError, InputError
from bseplus.jobs.gaps import GAP_LABELS, Gaps
from bseplus.jobs.plan import ResolvedSpectrum
from bseplus.response.model import ResponseModel
from bseplus.spectra.peaks import first_peak
from bseplus.units import HARTREE


def with_gaps(wanted: ResolvedSpectrum, gaps: Gaps | None) -> ResolvedSpectrum:
    """The same, with the ``scissors`` that its ``gap`` comes to."""
    if wanted.gap is None:
        return wanted
    source: str
    if gaps and wanted.by_default and gaps.start != "pbe":
        shift, source = 0.0, gaps.start  # GW on top of TB09 is unreliable
    elif gaps:
        shift, source = gaps.shift(wanted.gap), gaps.used(wanted.gap)
    elif wanted.gap == "pbe":
        shift, source = 0.0, "pbe"
    else:
        raise InputError(
            f"The {GAP_LABELS[wanted.gap]} gap was not computed for this spectrum. Compute its job "
            f"again with spectrum.gap set to {wanted.gap}, or state the direct gap.",
            "spectrum.gap",
        )
    return wanted.model_copy(update={"scissors": shift, "source": source})


def choose_scissors(model: ResponseModel, wanted: ResolvedSpectrum) -> float:
    """The shift in eV, whichever way it was stated."""
    if wanted.first_exciton is None:
        return stated_scissors(wanted, model.direct_gap)
    shift = wanted.first_exciton - float(model.exciton_energy_r[0]) * HARTREE
    for _ in range(2):  # a peak follows the scissors almost, but not quite, one for one
        cancellation.check()
        shift += wanted.first_exciton - _first_peak(model, wanted, shift)
    return shift


def stated_scissors(wanted: ResolvedSpectrum, direct_gap: float) -> float:
    """The shift in eV that ``scissors`` or ``direct_gap`` asks for; the PBE gap is in Hartree."""
    if wanted.direct_gap is not None:
        return wanted.direct_gap - direct_gap * HARTREE
    if wanted.scissors is None:
        wanted = with_gaps(wanted, None)  # refuses a gap whose shift has not been filled in
    return wanted.scissors or 0.0


def check_stable(lowest_eigenvalue: float, scissors: float) -> None:
    energy = lowest_eigenvalue * HARTREE + scissors
    if energy <= 0:
        raise CalculationError(
            f"The lowest exciton comes out at {energy:.2f} eV, at or below zero, so the spectrum "
            "would mean nothing. A coarse grid binds excitons too strongly: use a denser "
            "settings.bse_kpts, or open the gap with spectrum.scissors or spectrum.direct_gap.",
            "unstable_exciton",
        )


def frequencies(
    model: ResponseModel, wanted: ResolvedSpectrum, energy_w: Array, scissors: float
) -> tuple[Array, Array]:
    """ω + iη(ω) in Hartree, and where η had to be raised to what the model resolves."""
    eta_w = (wanted.eta0 + wanted.eta2 * energy_w**2) / HARTREE
    floor_w = model.resolution((energy_w - max(scissors, 0)) / HARTREE)
    return energy_w / HARTREE + 1j * np.maximum(eta_w, floor_w), eta_w < 0.999 * floor_w


def _first_peak(model: ResponseModel, wanted: ResolvedSpectrum, scissors: float) -> float:
    """The lowest maximum of the BSE loss in eV, or the lowest exciton if the edge shows none."""
    lowest = float(model.exciton_energy_r[0]) * HARTREE + scissors
    step = max(wanted.eta0, wanted.eta_min, 0.016) / 4
    energy_w = np.arange(max(step, lowest - 0.2 - 12 * step), lowest + 1.2, step)
    z_w, _ = frequencies(model, wanted, energy_w, scissors)
    parts = (model.evaluate(z_w[b], scissors / HARTREE, ("bse",)) for b in model.batches(len(z_w)))
    loss_w = -np.concatenate([part["bse"] for part in parts]).imag
    peak = first_peak(energy_w, loss_w)
    return peak.energy if peak else lowest
