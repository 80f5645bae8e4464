"""Warnings about a raw spectrum's detector, and the correction of its gain."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bseplus.analysis.measured import Measured
from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.notices import Notice
from bseplus.readers.measurements import detector
from bseplus.readers.measurements.detector import GainChange as GainChange
from bseplus.spectra.peaks import merge_repeats

SATURATED = Notice(code="saturated_zero_loss", field="steps", message=detector.SATURATED)
_NEAR = 0.5  # eV, or three channels, within which a stated energy means a step that was found


def find_gain_changes(energy: ArrayLike, intensity: ArrayLike) -> list[GainChange]:
    """Where the counts step, as at a change of the detector's gain or a splice, and by how much."""
    return detector.find_gain_changes(*merge_repeats(energy, intensity))


def artefacts(measured: Measured) -> list[Notice]:
    """Warnings of a change of gain and of a saturated zero-loss peak."""
    changes, saturated = detector.faults(*merge_repeats(measured.energy, measured.intensity))
    if measured.gain_notices is None:
        notices = [gain_notice(change, change.certain) for change in changes]
    else:
        notices = list(measured.gain_notices)
    return notices + [SATURATED] * saturated


def gain_notice(change: GainChange, corrected: bool) -> Notice:
    remedy = (
        "Comparisons and steps divide it out; a gain step sets the factor, and a crop leaves that "
        "part out."
        if corrected
        else "It was left in. If it is no edge of the material, add a gain step or a crop."
    )
    return Notice(code="gain_change", field="steps", message=f"{change} {remedy}")


def stated_changes(
    energy_m: Array,
    intensity_m: Array,
    found: Sequence[GainChange],
    at: float | None,
    factor: float | None,
) -> list[GainChange]:
    """The changes that a gain step means. What it leaves open is taken from the data."""
    if at is None:
        if not found:
            raise InputError("No step was found in the counts. Give its energy.", "at")
        if factor and len(found) > 1:
            places = " and ".join(f"{change.at:.4g}" for change in found)
            raise InputError(f"The counts step at {places} eV. Say which one is meant.", "at")
        return [change._replace(factor=factor or change.factor) for change in found]
    upper = int(np.searchsorted(energy_m, at - 1e-9))
    if not 2 < upper < len(energy_m) - 2:
        raise InputError(
            f"The gain must change inside the spectrum, which covers {energy_m[0]:.4g} to "
            f"{energy_m[-1]:.4g} eV.",
            "at",
        )
    near = max(_NEAR, 3 * (energy_m[upper] - energy_m[upper - 1]))
    for change in found:
        if abs(change.at - at) <= near:
            between = 0 if factor == 1 else change.between
            return [change._replace(factor=factor or change.factor, between=between)]
    factor = factor or detector.gain_factor(energy_m, intensity_m, upper)
    return [GainChange(float(energy_m[upper]), factor)]
