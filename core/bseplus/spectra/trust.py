"""How far to trust the BSE with all bands, and where BSE+ departs from it."""

import numpy as np
from scipy.ndimage import label

from bseplus.arrays import Array
from bseplus.jobs.notices import Notice
from bseplus.response.correction import Correction
from bseplus.spectra.results import AllBands

UNCERTAIN = 0.1  # r.m.s. error above which there is a warning
_DEPARTURE = 0.15  # of the loss nearby, beyond the error
_NEARBY = 0.3, 0.04  # eV, and its growth with the energy


def judge(
    correction: Correction, energy_w: Array, loss_w: Array, bse_plus_w: Array, change_dw: Array
) -> AllBands:
    """``change_dw`` is how the loss changes with each estimate of the correction's error. They add
    in quadrature, as does any loss below zero, which is wrong by at least its size."""
    square_w = np.square(change_dw).sum(axis=0) + np.square(np.minimum(loss_w, 0))
    # Averaged over nearby energies, since a change of sign does not make the error vanish there.
    error_w = np.sqrt(_nearby_mean(energy_w, square_w))
    apart_w = np.sqrt(_nearby_mean(energy_w, np.square(bse_plus_w - loss_w)))
    size_w = np.sqrt(_nearby_mean(energy_w, np.square(loss_w)))
    run_w, runs = label((apart_w > error_w + _DEPARTURE * size_w) & (size_w > 0.01 * size_w.max()))
    ranges = (energy_w[run_w == run].round(6) for run in range(1, runs + 1))
    a, b, c = correction.kpts_c.tolist()
    return AllBands(
        kpts=(a, b, c),
        valence_bands=correction.valence,
        conduction_bands=correction.conduction,
        error=round(float(np.sqrt(square_w.sum() / np.square(loss_w).sum())), 5),
        loss_error=[float(f"{value:.3g}") for value in error_w.tolist()],
        departures=[(run[0], run[-1]) for run in ranges if run[-1] - run[0] >= _NEARBY[0]],
    )


def _nearby_mean(energy_w: Array, value_w: Array) -> Array:
    reach_w = _NEARBY[0] + _NEARBY[1] * energy_w
    first_w, last_w = np.searchsorted(energy_w, [energy_w - reach_w, energy_w + reach_w])
    total_w = np.concatenate([[0], np.cumsum(value_w)])
    return (total_w[last_w] - total_w[first_w]) / (last_w - first_w)


def uncertainty_notices(all_bands: AllBands | None) -> list[Notice]:
    if all_bands is None or all_bands.error <= UNCERTAIN:
        return []
    message = (
        f"The BSE with all bands is uncertain by about {all_bands.error:.0%} here. A broader line "
        "width, more pairs for all bands on a denser BSE grid, or more bands in "
        "the BSE would narrow that."
    )
    return [Notice(code="all_bands_uncertain", field="settings.all_bands_pairs", message=message)]
