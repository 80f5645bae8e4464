"""A spectrum's warnings for one plot of it: those that apply, and whether they matter there."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from bseplus.jobs.methods import METHODS, Method
from bseplus.jobs.notices import Notice
from bseplus.spectra import recorded
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum
from bseplus.spectra.trust import UNCERTAIN

_NEAR_THE_GAP = ("coarse_grid", "grid_misses_k", "all_bands_one_spinor", "stack_model")
_OF_THE_APERTURE = set(recorded.CODES) - {
    "stack_model",
    "thickness_without_microscope",
    "films_unused",
}
_OF_ALL_BANDS = ("all_bands_uncertain", "all_bands_one_spinor")
_NO_RANGE = (
    "older_numerics",
    "structure_read",
    "all_bands_left_out",
    "thickness_without_microscope",
    "films_unused",
    "other",
)
_MARGIN = 1.0  # eV, over which an edge of the calculation is felt


def advice(
    shown: Sequence[tuple[Spectrum, Window]], methods: Collection[Method] = METHODS
) -> list[tuple[Notice, bool]]:
    """The warnings about these spectra, each drawn over its range of energy with these methods,
    and whether each matters there. The message says so too."""
    where: dict[Notice, list[tuple[Spectrum, Window]]] = {}
    for spectrum, window in shown:
        for notice in spectrum.notices:
            if notice.code in _OF_THE_APERTURE and not spectrum.recorded:
                continue
            if notice.code in _OF_ALL_BANDS and not (spectrum.all_bands and "bse_all" in methods):
                continue
            where.setdefault(notice, []).append((spectrum, window))
    found = {}
    for notice, plots in where.items():
        matters, words = _bearing(notice, plots)
        message = f"{notice.message} {words}".strip()
        found[message] = notice.model_copy(update={"message": message}), matters
    return list(found.values())


def _bearing(notice: Notice, plots: Sequence[tuple[Spectrum, Window]]) -> tuple[bool, str]:
    if notice.code in _NO_RANGE:
        return True, ""
    if notice.code == "all_bands_uncertain":
        error = max(_error_within(*plot) for plot in plots)
        only = "" if error > UNCERTAIN else "only "
        return not only, f"In the range shown the error is {only}about {error:.0%}."
    parts = []
    for spectrum, (start, end) in plots:
        low, high = _affected(notice, spectrum)
        parts.append((max(low, start), min(high, end)))
    if not (felt := [(start, end) for start, end in parts if start < end]):
        return False, "This does not affect the range shown."
    if felt == [window for _, window in plots]:
        return True, "This affects the whole range shown."
    start, end = min(part[0] for part in felt), max(part[1] for part in felt)
    return True, f"This affects {start:.3g}–{end:.3g} eV of the range shown."


def _affected(notice: Notice, spectrum: Spectrum) -> Window:
    """All energies, unless it is known to be less."""
    if notice.code in _NEAR_THE_GAP:
        return -math.inf, spectrum.direct_gap + _MARGIN
    if notice.code == "too_few_bands":
        return spectrum.valid_up_to, math.inf
    if notice.code == "split_degenerate_bands":
        return spectrum.window_end - _MARGIN, math.inf
    for shell in spectrum.frozen_shells:
        if shell.notice() == notice:
            return shell.energy, math.inf
    stated = re.search(r"from ([\d.]+) to ([\d.]+) eV", notice.message)
    if notice.code == "broadening_raised" and stated:
        return float(stated[1]) - 0.05, float(stated[2]) + 0.05
    return -math.inf, math.inf


def _error_within(spectrum: Spectrum, window: Window) -> float:
    assert spectrum.all_bands
    energy_w = np.array(spectrum.curves.energy)
    inside_w = (energy_w >= window[0]) & (energy_w <= window[1])
    error, size = (
        float(np.linalg.norm(np.array(values)[inside_w]))
        for values in (spectrum.all_bands.loss_error, spectrum.curves.loss["bse_all"])
    )
    return error / size if size else 0.0
