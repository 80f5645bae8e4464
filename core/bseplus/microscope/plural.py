"""Plural scattering, which is Poisson's: the spectrum is exp(−t/λ) exp*(S), with t/λ = ∫ S dE."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from bseplus.arrays import Array

_FEW_EVENTS = 2  # t/λ below which hardly any electron loses four times the highest energy


def with_plural(single_w: Array, step: float) -> Array:
    """The probability per eV of losing each energy in any number of events but none.

    ``single_w`` is S on energies that start at zero. Convolutions are products of transforms, so
    exp* is an exponential there. A transform is periodic, so S is padded, and damped by exp(−γE),
    which commutes with convolution: nothing past the end of the axis then comes back at its start.
    """
    count = len(single_w)
    damping_w = np.exp(-np.log(100) / count * np.arange(count))
    share_w = np.r_[0, single_w[1:] * step]
    ratio = share_w.sum()
    size = next_fast_len((4 if ratio < _FEW_EVENTS else 8) * count, real=True)
    transform_f = rfft(share_w * damping_w, size)
    # exp(−t/λ) (exp(Ŝ) − 1), in a form that neither cancels when thin nor overflows when thick
    if ratio < 1:
        events_f = np.exp(-ratio) * np.expm1(transform_f)
    else:
        events_f = np.exp(transform_f - ratio) - np.exp(-ratio)
    total_w = irfft(events_f, size)[:count] / damping_w
    total_w[0] = 0  # the zero-loss peak
    if share_w.min() >= 0:
        total_w = np.maximum(total_w, 0)  # rounding leaves specks below zero in the gap
    return total_w / step
