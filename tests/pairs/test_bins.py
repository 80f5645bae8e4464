"""The binned spectral function against a plain sum over poles."""

import numpy as np

from bseplus.pairs.bins import Resolution, SpectralBins, combine


def test_bins_reproduce_a_sum_over_poles():
    random = np.random.default_rng(1)
    energy_S = random.uniform(0.05, 1.0, 300)
    rho_SG = random.normal(size=(300, 10)).astype("f4").view("c8")
    resolution = Resolution(sharpest=0.004, widening=0.1, knee=0.3, top=0.9)
    bins = SpectralBins(resolution.edges())
    for part in np.array_split(np.arange(300), 3):
        bins.add(energy_S[part], rho_SG[part], np.ones(len(part)))
    omega_w = np.linspace(0, 1.2, 400)
    z_w1 = (omega_w + 1j * resolution(omega_w))[:, None]
    packed = np.concatenate(list(bins.filled.values()))
    got = combine(1 / (z_w1 - bins.nodes(list(bins.filled))), packed)
    expected = np.einsum("wS,SG,SH->wGH", 1 / (z_w1 - energy_S), rho_SG, rho_SG.conj())
    assert abs(got - expected).max() < 0.006 * abs(expected).max()
