"""What a spectrometer would count, made by a route of its own: a Poisson sum of convolutions."""

import numpy as np
from scipy.signal import fftconvolve

from bseplus.analysis import Measured
from bseplus.jobs.plan import ResolvedMicroscope
from bseplus.planning.resolve import resolve
from bseplus.spectra.results import Recorded
from tests.analysis.samples import make_spectrum, pole

MICROSCOPE = {"beam_kev": 200, "convergence_mrad": 0, "collection_mrad": 10}


def peak(energy, width, wings=0.1):
    """A Gaussian with this share of a Lorentzian, of unit area."""
    x = 2 * energy / width
    gaussian = np.sqrt(np.log(2) / np.pi) * 2.0 ** -(x**2)
    return 2 / width * ((1 - wings) * gaussian + wings / np.pi / (1 + x**2))


def poisson_sum(share):
    """Every order of scattering, for each electron that is left in the zero-loss peak."""
    term = np.eye(1, len(share))[0]
    total = term.copy()
    for order in range(1, 16):
        term = fftconvolve(term, share)[: len(share)] / order
        total += term
    return total


def counted(energy, single, width=0.6, wings=0.1, electrons=1e8, drift=0.0, seed=0, **fields):
    """``single`` is per eV, on energies from zero. With no seed there is no noise."""
    step, size = energy[1], len(energy)
    shares = poisson_sum(step * np.asarray(single))
    axis = step * np.arange(-size + 1, size)
    counts = fftconvolve(shares, step * peak(axis, width, wings))[: len(axis)]
    counts = np.maximum(electrons * np.exp(-step * np.sum(single)) * counts, 0)
    if seed is not None:
        counts = np.random.default_rng(seed).poisson(counts)
    kept = axis > -5
    return Measured(axis[kept] + drift, counts[kept], **fields)


def silicon(recorded=True, energy_max=50, points=None):
    """A plasmon near 17 eV with a mean free path of about 130 nm, and a weak edge at 3.4 eV."""
    plan = resolve({"material": {"builtin": "Si"}, "q_points": [{"magnitude": 0}]})
    energy = np.linspace(0, energy_max, points or 20 * energy_max + 1)
    edge = pole(energy, 3.4, 0.004, 0.1)
    x = {
        "rpa": pole(energy, 18.5, 8.5, 2),
        "bse": edge + pole(energy, 11, 5, 0.5),
        "bse_plus": 1.3 * edge + pole(energy, 16.8, 8.4, 1.8) * np.clip(energy / 3 - 1, 0, 1),
    }
    record = Recorded(
        microscope=ResolvedMicroscope(**MICROSCOPE),
        unit="1/(eV nm)",
        single={method: (-3e-4 * value.imag).tolist() for method, value in x.items()},
        plural=None,
        t_over_lambda=None,
        mean_free_path_nm=None,
        q_computed=[0.0],
        error=None,
        beyond_cutoff=0,
    )
    changes = {"direct_gap": 3.4, "valid_up_to": 60, "recorded": record if recorded else None}
    return make_spectrum(plan, energy, x, **changes)


def slab(thickness, **options):
    """``silicon`` as BSE+ has it."""
    spectrum = silicon()
    single = thickness * np.array(spectrum.recorded.single["bse_plus"])
    return counted(np.array(spectrum.curves.energy), single, **options)
