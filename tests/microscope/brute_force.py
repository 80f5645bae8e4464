"""The integral over an aperture about the beam as a plain sum, with a calculation at every q."""

import numpy as np

from bseplus.jobs.beam import REST_ENERGY, Beam
from bseplus.units import BOHR

SMALLEST = 0.004  # Å⁻¹: the first cell reaches from zero to about here


def cells(microscope, count):
    """The edges of the rings, and a q-point in each. Their directions wind round the beam, z."""
    reach = Beam(microscope["beam_kev"]).across(microscope["collection_mrad"])
    place = SMALLEST * np.sinh(np.linspace(0, np.arcsinh(reach / SMALLEST), 2 * count + 1))
    angles = np.pi * (3 - 5**0.5) * np.arange(count)
    points = [
        {"magnitude": float(q), "direction": [float(np.cos(angle)), float(np.sin(angle)), 0]}
        for q, angle in zip(place[1::2], angles, strict=True)
    ]
    return place[::2], points


def summed(spectra, edges, microscope, method):
    """Per eV, and in bulk also per nm. A bulk crystal must be cubic."""
    beam, layer = Beam(microscope["beam_kev"]), spectra[0].crystal.dimensions == 2
    along = np.maximum(spectra[0].curves.energy, 1e-6) * beam.along_per_ev
    total = 0
    for spectrum, inner, outer in zip(spectra, edges, edges[1:], strict=False):
        q = inner + (outer - inner) * (np.arange(50)[:, None] + 0.5) / 50
        factor = q**2 / (q**2 + along**2) ** 2 if layer else 10 / (q**2 + along**2)
        weight = (2 * np.pi * q * factor).mean(axis=0) * (outer - inner)
        total = total + weight * np.array(spectrum.curves.loss[method])
    return total / (np.pi**2 * BOHR * REST_ENERGY * beam.speed**2)
