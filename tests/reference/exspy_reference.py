"""Writes exspy.json. Run it in an environment of its own: ``pip install exspy``.

The tests make the same inputs from this module, and need no eXSpy.
"""

import json
from importlib.metadata import version
from math import factorial
from pathlib import Path

import numpy as np

ENERGY = np.arange(-100, 1948) * 0.1
SHOWN = slice(120, 900, 10)  # 2 to 79 eV
RATIOS = (0.3, 1.2)
# keV, eV, and the convergence and collection semi-angles in mrad
OPTICS = [(60, 20, 10, 20), (200, 17, 10, 10), (200, 5, 25, 8), (300, 25, 2, 1)]


def spectrum(t_over_lambda):
    """The zero-loss peak, and that with the plural scattering of two lines."""
    peak = 1e6 / (1 + (ENERGY / 0.7) ** 2) ** 3
    loss = ENERGY[100:]
    single = np.exp(-(((loss - 17) / 3) ** 2)) + 0.3 * np.exp(-(((loss - 7) / 1.2) ** 2))
    term, whole = peak, peak.copy()
    for order in range(1, 12):
        term = np.convolve(term, t_over_lambda * single / single.sum())[: len(peak)]
        whole += term / factorial(order)
    return peak, whole


def main():
    import exspy

    def signal(counts):
        axis = {"size": len(ENERGY), "offset": ENERGY[0], "scale": 0.1, "units": "eV"}
        return exspy.signals.EELSSpectrum(counts, axes=[axis])

    numbers = {"version": version("exspy"), "t_over_lambda": [], "fourier_log": []}
    for ratio in RATIOS:
        peak, whole = map(signal, spectrum(ratio))
        numbers["t_over_lambda"].append(whole.estimate_thickness(zlp=peak).data.item())
        single = whole.fourier_log_deconvolution(peak).data[SHOWN]
        numbers["fourier_log"].append(single.round(1).tolist())
    numbers["effective_angle"] = [exspy.utils.eels.effective_angle(*optics) for optics in OPTICS]
    Path(__file__).with_name("exspy.json").write_text(json.dumps(numbers) + "\n")


if __name__ == "__main__":
    main()
