"""W − V at two imaginary frequencies, and one pole for each of its elements.

    (W − V)(ω) = 2 R ω̃ / (ω² − ω̃²)        Godby and Needs, Phys. Rev. Lett. 62, 1169 (1989)

The self-energy needs S(x) = R / (x + ω̃) at the distance x from a band edge to every other band. It
is smooth for x ≥ 0, so it is made at a few nodes, and each band's term is interpolated among them.
"""

import numpy as np
from scipy.integrate import lebedev_rule

from bseplus.arrays import Array
from bseplus.gw.coulomb import TruncatedCoulomb
from bseplus.parallel import Communicator
from bseplus.screening import average_converged
from bseplus.screening.screened import Screened
from bseplus.screening.transfers import Transfers

FREQUENCY_w = np.array([0.0, 1.0])  # Hartree, along the imaginary axis

# (x + c) S(x) is taken as a polynomial in c / (x + c), which runs from 1 at the edge down to 0.
_SCALE = 0.6  # c, in Hartree: about a plasmon's energy
_NODE_j = (1 + np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
_NEAREST = -0.2  # Hartree: a band further inside the gap than the state itself is held at this


def correlation_part(
    transfers: Transfers,
    chi_qGG: Array,
    head_vv: Array,
    wing_vG: Array,
    coulomb: TruncatedCoulomb,
) -> Array:
    """W − V at one frequency, shape (q, G, G), with its singularity at Q = 0 integrated."""
    screened = Screened.solve(transfers, chi_qGG, head_vv, wing_vG, Communicator())
    unit_GG = np.eye(chi_qGG.shape[1])
    if transfers.ground.layer:
        # As for excitons, the periodic images are taken out: of W, and in the same way of V.
        units_qGG = np.broadcast_to(unit_GG.astype(complex), chi_qGG.shape)
        bare = Screened(screened.root_qG, units_qGG, np.zeros((3, 3)), 0 * wing_vG)
        return average_converged.averaged(transfers, screened) - average_converged.averaged(
            transfers, bare
        )
    # In bulk ε⁻¹ − 1 multiplies the interaction of Σˣ, so that the errors of the two cancel.
    direction_vd, weight_d = lebedev_rule(17)
    inverse_qGG = screened.inverse_qGG - unit_GG
    inverse_qGG[0] = screened.inverse_at_zero(direction_vd.T, weight_d) - unit_GG
    root_qG = np.array([np.maximum(coulomb(K_Gc), 0) ** 0.5 for K_Gc in transfers.K_qGc])
    return inverse_qGG * root_qG[:, :, None] * root_qG[:, None]


def at_nodes(static_GG: Array, high_GG: Array) -> Array:
    """(x + c) S(x) at the nodes, shape (j, G, G), from W − V at the two frequencies."""
    drop_GG = static_GG - high_GG
    square_GG = high_GG * drop_GG.conj() / (np.square(abs(drop_GG)) + np.float32(1e-20))
    # An element that does not fall from one frequency to the other has no pole. Such are small.
    square_GG.real = abs(square_GG.real)
    pole_GG = np.float32(FREQUENCY_w[1]) * np.sqrt(square_GG)
    x_j11 = (_SCALE / _NODE_j - _SCALE).astype(np.float32)[:, None, None]
    return (-0.5 * static_GG * pole_GG) * ((x_j11 + np.float32(_SCALE)) / (x_j11 + pole_GG))


def between_nodes(value_mj: Array, x_sm: Array) -> Array:
    """Σ_m ρ† S(x_m) ρ for each s, from each band's ρ† :func:`at_nodes` ρ."""
    t_sm = _SCALE / (np.maximum(x_sm, _NEAREST) + _SCALE)
    coefficient_pm = np.linalg.solve(np.vander(_NODE_j, increasing=True), value_mj.T)
    polynomial_sm = np.polynomial.polynomial.polyval(t_sm, coefficient_pm, tensor=False)
    return np.asarray((polynomial_sm * t_sm).sum(axis=1) / _SCALE)
