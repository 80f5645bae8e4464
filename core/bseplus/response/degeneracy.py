"""How much of the BSE's absorption is arbitrary, because its bands end inside a degenerate set.

The solver returns any basis of such a set. A window that takes a part of it therefore breaks the
crystal's symmetry: a cubic crystal absorbs differently along x, y and z.
"""

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.bands import dipoles
from bseplus.bloch.ground import GroundState
from bseplus.bloch.store import StateStore
from bseplus.parallel import Communicator
from bseplus.units import HARTREE

DEGENERATE = 1e-3 / HARTREE
_WIDTH = 0.2 / HARTREE  # of the lines, in the spectra that are compared


def arbitrary_shares(
    ground: GroundState, states: StateStore, valence: int, conduction: int, comm: Communicator
) -> Array:
    """For a window of scalar bands, the part of its independent-particle absorption that depends
    on the basis of the sets that it cuts: the peak of that part over the peak of the whole.

    The first number is for the valence end, and the second for the conduction end.
    """
    occupied, mesh, energy_kn = ground.occupied, states.mesh, states.energies()
    first, last = occupied - valence, occupied + conduction
    share_kn = np.array([_shares(energy_n, first, last) for energy_n in energy_kn])
    if not (share_kn % 1).any():
        return np.zeros(2)
    omega_w = np.arange(0, np.ptp(energy_kn[:, first:last]) + _WIDTH, _WIDTH / 2)
    spectrum_3w = np.zeros((3, len(omega_w)))
    for k in comm.share(range(len(energy_kn))):
        K, (used_n,) = mesh.irreducible[k], share_kn[k].nonzero()
        bands = states.at(K, slice(used_n[0], used_n[-1] + 1))
        holes, electrons = bands[: occupied - used_n[0]], bands[occupied - used_n[0] :]
        dipole_vnm = dipoles(ground, holes, electrons, mesh.symmetry.mirror)[: 3 - ground.layer]
        strength_nm = mesh.weight_K[K] * np.square(abs(dipole_vnm)).sum(axis=0)
        f_n, f_m = np.split(share_kn[k, used_n], [len(holes)])
        weight_3nm = strength_nm * [
            np.outer(f_n, f_m),
            np.outer(np.minimum(f_n, 1 - f_n), f_m),
            np.outer(f_n, np.minimum(f_m, 1 - f_m)),
        ]
        gap_nm1 = (electrons.energy_n - holes.energy_n[:, None])[..., None]
        spectrum_3w += np.tensordot(weight_3nm, 1 / ((omega_w - gap_nm1) ** 2 + _WIDTH**2), 2)
    whole, *arbitrary = comm.sum(spectrum_3w).max(axis=1)
    return comm.broadcast(np.array(arbitrary) / max(whole, 1e-30))


def _shares(energy_n: Array, first: int, last: int) -> Array:
    """For each band, the share of its degenerate set that lies in ``first:last``."""
    set_n = np.cumsum(np.diff(energy_n, prepend=energy_n[0]) >= DEGENERATE)
    return (np.bincount(set_n[first:last], minlength=set_n[-1] + 1) / np.bincount(set_n))[set_n]
