"""Taking the zero-loss peak out of a measurement that comes to a comparison with it."""

from dataclasses import replace

import numpy as np

from bseplus.analysis import elastic
from bseplus.analysis.detector import SATURATED
from bseplus.analysis.measured import Measured
from bseplus.analysis.steps import RemoveZeroLoss, apply_steps, levelled
from bseplus.arrays import Array
from bseplus.jobs.notices import Notice
from bseplus.readers.measurements.detector import flat_top
from bseplus.readers.measurements.tail_fit import fitted
from bseplus.readers.measurements.zero_loss import CORE, ZeroLossPeak, find_zero_loss, valley
from bseplus.spectra.peaks import merge_repeats

_EMPTY = 0.8  # of the energy of the first loss: below this there is only the tail


def without_tail(measured: Measured, onset: float) -> tuple[Measured, float, list[Notice]]:
    """The losses alone, and the energy from which they outweigh the tail: zero if there is none.
    ``onset`` is where the calculation has its first loss."""
    if not measured.zero_loss:
        measured = levelled(measured)
    clean, tail_end, notices = _without_tail(measured, onset)
    return clean, tail_end, [*(clean.gain_notices or ()), *[SATURATED] * clean.saturated, *notices]


def _without_tail(measured: Measured, onset: float) -> tuple[Measured, float, list[Notice]]:
    if measured.zero_loss:
        return measured, measured.zero_loss.tail_end, []
    energy_m, intensity_m = merge_repeats(measured.energy, measured.intensity)
    peak = find_zero_loss(energy_m, intensity_m)
    flat_m = flat_top(energy_m, intensity_m, peak)
    if peak and _is_elastic(peak, energy_m, intensity_m, onset):
        centred_m, width = energy_m - peak.centre, peak.width
        lowest = valley(centred_m, intensity_m, width)
        end = max(min(_EMPTY * onset - width, 0.6 * lowest), CORE * width)
        if not (flat_m.any() or measured.saturated):
            clean = apply_steps(replace(measured, notes=()), [RemoveZeroLoss(fit_to=end)])
            assert clean.zero_loss
            return clean, clean.zero_loss.tail_end, [_removed(" ".join(clean.notes))]
        # The flanks of a saturated peak are sound. Its true width is less than it shows.
        tail_m = fitted(centred_m, intensity_m, width / 2, end, start=width / 2)
        kept_m = centred_m > width / 2
        loss_m = (intensity_m - tail_m)[kept_m]
        clean = replace(measured, energy=centred_m[kept_m], intensity=loss_m, saturated=True)
        how = f"{peak.moved} Its tail was removed by a shape fitted to {end:.3g} eV."
        return clean, elastic.tail_end(centred_m, intensity_m, tail_m, width, end), [_removed(how)]
    # The peak itself may be cut off, or be clipped beyond recognition.
    kept_m = energy_m > energy_m[flat_m].max(initial=0)
    energy_m, intensity_m = energy_m[kept_m], intensity_m[kept_m]
    if not _starts_on_a_tail(energy_m, intensity_m, onset):
        return measured, 0.0, []
    width = float(energy_m[np.argmax(intensity_m < intensity_m[0] / 2)])
    end = _EMPTY * onset
    tail_m = fitted(energy_m, intensity_m, min(width, end / 2.5), end)
    saturated = measured.saturated or bool(flat_m.any())
    clean = replace(measured, energy=energy_m, intensity=intensity_m - tail_m, saturated=saturated)
    how = (
        "The spectrum starts on the tail of a zero-loss peak, which was removed by a shape fitted "
        f"to {end:.3g} eV."
    )
    return clean, elastic.tail_end(energy_m, intensity_m, tail_m, 0.0, end), [_removed(how)]


def _is_elastic(peak: ZeroLossPeak, energy_m: Array, intensity_m: Array, onset: float) -> bool:
    """A peak where the material has losses may be an exciton, unless it dwarfs all else."""
    elsewhere = intensity_m[abs(energy_m - peak.centre) > 3 * peak.width].max(initial=0)
    return peak.centre < max(_EMPTY * onset, peak.width) or intensity_m.max() > 10 * elsewhere


def _starts_on_a_tail(energy_m: Array, intensity_m: Array, onset: float) -> bool:
    """Whether it falls from its greatest height, inside the gap."""
    gap_g = intensity_m[energy_m <= _EMPTY * onset]
    if len(gap_g) < 6 or len(energy_m) < len(gap_g) + 3:
        return False
    first, middle, last = (float(np.median(part)) for part in np.array_split(gap_g, 3))
    return bool(
        gap_g[:3].max() == intensity_m.max() and first > middle > last and first > 2 * abs(last)
    )


def _removed(message: str) -> Notice:
    return Notice(code="zero_loss_removed", field="steps", message=message)
