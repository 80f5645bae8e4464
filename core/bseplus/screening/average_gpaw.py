"""``screening_average: "gpaw"``: W near Q = 0 as GPAW's ``BSEPlus`` has it, for comparison with it.

At every Q, the bare V and √V of the channel G = 0 are replaced by their means over the grid's cell
around Q, in three dimensions even for a layer. The cell is a parallelepiped, which the crystal's
rotations do not keep, so the same member of each star as in GPAW has to be used.
"""

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.symmetry import Symmetry
from bseplus.pairs.channels import matches
from bseplus.screening.screened import Screened
from bseplus.screening.transfers import Transfers


def averaged(transfers: Transfers, screened: Screened, symmetry: Symmetry) -> Array:
    """W, shape (q, G, G). ``symmetry`` is the crystal's, whether or not the job makes use of it."""
    ground, mesh = transfers.ground, transfers.mesh
    W_qGG = screened.interaction()
    for q, Q in enumerate(mesh.irreducible[1:], 1):
        # GPAW's choice is the star's last point, with components taken in (−½, ½].
        star_sc = symmetry.star(mesh.k_Kc[Q])
        star_sc = (star_sc - np.ceil(star_sc - 0.5 - 1e-9)).round(10)
        chosen_c = star_sc[np.lexsort(star_sc.T[::-1])[-1]]
        share_G = matches(transfers.K_qGc[q], symmetry.star(chosen_c)).any(axis=1)
        share_G = share_G * transfers.used_qG[q]
        share_G = share_G / max(1, share_G.sum())  # on the zone's surface, several channels qualify
        point_p, weight_p = np.polynomial.legendre.leggauss(16)
        mean, mean_root = _cell_means(ground, mesh.size_c, chosen_c, point_p / 2, weight_p / 2)
        root_G = screened.root_qG[q]
        wing_G = root_G + share_G * (mean_root - root_G)
        bare_GG = np.outer(wing_G, wing_G)
        np.fill_diagonal(bare_GG, root_G**2 + share_G * (mean - root_G**2))
        W_qGG[q] = screened.inverse_qGG[q] * bare_GG

    # The singular cell's mean depends on the quadrature, which is therefore GPAW's.
    head, _ = _cell_means(ground, mesh.size_c, np.zeros(3), _midpoints(100), np.full(100, 0.01))
    if not ground.layer:
        step_dc = _midpoints(4)[np.indices([4, 4, 4]).reshape(3, -1).T] / mesh.size_c
        direction_dv = step_dc @ ground.reciprocal_cv
        direction_dv /= np.linalg.norm(direction_dv, axis=1, keepdims=True)
        inverse, W_qGG[0] = screened.bulk_limit(direction_dv, np.ones(len(direction_dv)))
        head *= inverse
    W_qGG[0, 0, 0] = head
    return W_qGG


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count - 0.5


def _cell_means(
    ground: GroundState, size_c: Array, centre_c: Array, point_p: Array, weight_p: Array
) -> tuple[float, float]:
    a, b, c = np.ix_(*(centre_c[:, None] + point_p / size_c[:, None]))
    x, y, z = (a * u + b * v + c * w for u, v, w in ground.reciprocal_cv.T)
    value_ppp = 4 * np.pi / (x**2 + y**2 + z**2)
    if ground.layer:
        reach, in_plane_pp1, normal_11p = ground.height / 2, np.hypot(x, y)[..., :1], z[:1, :1]
        wave_ppp = normal_11p / in_plane_pp1 * np.sin(normal_11p * reach) - np.cos(
            normal_11p * reach
        )
        value_ppp *= 1 + np.exp(-in_plane_pp1 * reach) * wave_ppp
    mean, mean_root = (v @ weight_p @ weight_p @ weight_p for v in (value_ppp, value_ppp**0.5))
    return float(mean), float(mean_root)
