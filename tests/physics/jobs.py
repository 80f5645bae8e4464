"""Small real jobs. Their grids are far too coarse for physics: they are for checking identities."""

import json
from copy import deepcopy
from pathlib import Path

import numpy as np

REFERENCE = Path(__file__).parents[1] / "reference"


def reference(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def changed(job, q=None, spectrum=None, **settings):
    """A copy with other settings, spectrum options or reduced q-points."""
    job = deepcopy(job)
    job["settings"] |= settings
    if spectrum:
        if spectrum.keys() & {"direct_gap", "first_exciton"}:
            del job["spectrum"]["scissors"]
        job["spectrum"] |= spectrum
    if q:
        job["q_points"] = [{"reduced": list(point)} for point in q]
    return job


def honeycomb(symbols, a, height, buckling=0.0):
    return {
        "symbols": symbols,
        "cell": [[a, 0, 0], [-a / 2, a * 3**0.5 / 2, 0], [0, 0, height]],
        "positions": [
            [0, 0, (height - buckling) / 2],
            [a / 2, a / 12**0.5, (height + buckling) / 2],
        ],
        "pbc": [True, True, False],
    }


def zincblende(symbols, a, offset=(0, 0, 0)):
    return {
        "symbols": symbols,
        "cell": (a / 2 * (1 - np.eye(3))).tolist(),
        "positions": [[0, 0, 0], (a / 4 + np.array(offset)).tolist()],
        "pbc": [True, True, True],
    }


def small(structure, q, **settings):
    grid = [3, 3, 3 if all(structure["pbc"]) else 1]
    return {
        "material": {"structure": structure},
        "q_points": [{"reduced": q}],
        "settings": {
            "pw_cutoff": 200,
            "ground_kpts": grid,
            "bse_kpts": grid,
            "rpa_kpts": grid,
            "response_cutoff": 25,
            "screening_bands": 12,
            "rpa_bands": 12,
            "valence_bands": 4,
            "conduction_bands": 1,
            "soc": False,
        }
        | settings,
        "spectrum": {"energy_max": 20, "energy_step": 0.05, "eta0": 0.2, "eta2": 0, "scissors": 2},
    }


SIX = {"bse_kpts": [6, 6, 1], "rpa_kpts": [6, 6, 1]}
HBN = small(honeycomb(["B", "N"], 2.51, 10), [1 / 6, 0, 0], pw_cutoff=250, **SIX)
SPINORS = {"soc": True, "valence_bands": 8, "conduction_bands": 2}
# A layer with a mirror plane, one without, and a bulk crystal without inversion, all with SOC.
FLAT = small(honeycomb(["Al", "As"], 4.05, 9), [1 / 3, 0, 0], pw_cutoff=150, **SPINORS)
BUCKLED = small(honeycomb(["Al", "As"], 4.0, 9, 0.5), [1 / 3, 0, 0], pw_cutoff=150, **SPINORS)
BULK = small(
    zincblende(["Al", "As"], 5.66),
    [1 / 3, 0, 0],
    **SPINORS | {"pw_cutoff": 150, "conduction_bands": 8},
)
# At this cutoff GPAW's grid has 16 points a side, and so keeps the screw axes and glide planes.
SILICON = small(zincblende(["Si", "Si"], 5.43), [1 / 3, 0, 0], pw_cutoff=300, conduction_bands=4)
# Chains with a threefold screw axis, rounded as in a file, and drawn apart to open the gap.
TELLURIUM = {
    "symbols": ["Te"] * 3,
    "cell": [[5.0, 0, 0], [-2.5, 4.330127, 0], [0, 0, 5.921]],
    "positions": [
        [1.174602, 0, 1.973667],
        [-0.587301, 1.017235, 3.947333],
        [1.912699, 3.312892, 0],
    ],
    "pbc": [True, True, True],
}
TELLURIUM = small(
    TELLURIUM, [0, 0, 0.2], pw_cutoff=120, screening_bands=20, rpa_bands=20, valence_bands=3
)
TELLURIUM["settings"] |= {"conduction_bands": 3, "all_bands": False}


def curves(spectrum):
    """Shape (methods, energies): re − i loss."""
    c = spectrum.curves
    return np.array([np.array(c.re[m]) - 1j * np.array(c.loss[m]) for m in c.loss])


def difference(got, expected):
    """The largest difference in a method's loss or real part, as a share of that curve's peak."""
    got, expected = (x if isinstance(x, np.ndarray) else curves(x) for x in (got, expected))
    return max(
        (abs(part(got - expected)).max(axis=-1) / abs(part(expected)).max(axis=-1)).max()
        for part in (np.real, np.imag)
    )
