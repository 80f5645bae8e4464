"""Plural scattering, which is Poisson's: the spectrum is exp(−t/λ) exp*(S), with t/λ = ∫ S dE."""

import numpy as np

from bseplus.arrays import Array


def with_plural(single_w: Array, step: float) -> Array:
    """The probability per eV of losing each energy in any number of events but none.

    ``single_w`` is S on energies that start at zero. A loss is the sum of smaller ones only, and
    exp* obeys E J(E) = ∫ E′ S(E′) J(E − E′) dE′, so each energy follows from those below it.
    """
    share_w = single_w * step
    moment_w = np.arange(len(share_w)) * share_w
    total_w = np.zeros(len(share_w))
    total_w[0] = np.exp(-share_w[1:].sum())
    for w in range(1, len(share_w)):
        total_w[w] = moment_w[w:0:-1] @ total_w[:w] / w
    total_w[0] = 0  # the zero-loss peak
    return total_w / step
