"""A spectrum as an instrument shows it: through its aperture, and at its resolution."""

import numpy as np

from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.methods import Method
from bseplus.readers.acquisition import WORST_RESOLUTION
from bseplus.spectra.results import Spectrum

FWHM = float(np.sqrt(8 * np.log(2)))  # of a Gaussian, in standard deviations


def shown_curves(
    spectrum: Spectrum, recorded: bool | None = None
) -> tuple[dict[Method, list[float]], str | None]:
    """The recorded spectrum and its unit, if there is one and ``recorded`` is not False.
    Otherwise the loss at the sharp q, and None."""
    if recorded and not spectrum.recorded:
        raise InputError("This spectrum was computed with no microscope.", "recorded")
    record = None if recorded is False else spectrum.recorded
    values = (record.plural or record.single) if record else spectrum.curves.loss
    return {m: values[m] for m in spectrum.methods if m in values}, record.unit if record else None


def under_gaussian(values: Array | list[float], step: float, width: float) -> Array:
    """``width`` is the full width at half maximum, and ``step`` the spacing, both in eV."""
    if not 0 <= width <= WORST_RESOLUTION:
        raise InputError(
            f"The resolution must lie between 0 and {WORST_RESOLUTION:g} eV.", "resolution"
        )
    value_w, sigma = np.array(values), width / FWHM / step
    if sigma < 0.1:
        return value_w
    from scipy.signal import fftconvolve  # slow to import

    reach = int(5 * sigma) + 1
    weight_n = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return fftconvolve(np.pad(value_w, reach, mode="edge"), weight_n / weight_n.sum(), mode="valid")
