"""The smallest real job with an aperture, and measurements made from its curves."""

import numpy as np

from tests.stack import TINY_JOB

BEAM = {"beam_kev": 60, "convergence_mrad": 0.5, "collection_mrad": 2}
GRIDS = dict.fromkeys(("bse_kpts", "rpa_kpts"), (3, 3, 1))
APERTURE_JOB = {
    "material": {"builtin": "hBN"},
    "microscope": BEAM | {"tolerance": 0.2},
    "settings": TINY_JOB["settings"] | GRIDS | {"all_bands": False},
    "spectrum": TINY_JOB["spectrum"],
}


def zero_loss(energy, width=0.3):
    """Of unit area."""
    sigma = width / np.sqrt(8 * np.log(2))
    return np.exp(-0.5 * (energy / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))


def as_msa(energy, counts, beam=True, title=""):
    header = {
        "FORMAT": "EMSA/MAS Spectral Data File",
        "VERSION": "1.0",
        "TITLE": title,
        "NPOINTS": len(energy),
        "NCOLUMNS": 1,
        "XUNITS": "eV",
        "DATATYPE": "XY",
        "XPERCHAN": f"{energy[1] - energy[0]:.6g}",
        "OFFSET": energy[0],
        "SIGNALTYPE": "ELS",
    }
    if beam:
        header |= dict(zip(("BEAMKV", "CONVANGLE", "COLLANGLE"), BEAM.values(), strict=True))
    lines = [f"#{key:<12}: {value}" for key, value in (header | {"SPECTRUM": ""}).items()]
    lines += [f"{x:.4f}, {y:.7e}" for x, y in zip(energy, counts, strict=True)]
    return "\r\n".join([*lines, "#ENDOFDATA   :", ""]).encode()


def recorded_like(spectrum):
    """The file that a microscope would write of a spectrum's BSE+, zero-loss peak and all."""
    energy = np.arange(-30, 201) * 0.1
    single = spectrum["recorded"]["single"]["bse_plus"]
    loss = np.interp(energy, spectrum["curves"]["energy"], single)
    blurred = np.convolve(loss, 0.1 * zero_loss(np.arange(-10, 11) * 0.1), "same")
    return as_msa(energy, 1e6 * (zero_loss(energy) + blurred))
