"""``screening_average: "converged"``: W near Q = 0, so that binding energies converge fast.

Sampling W on a grid makes an electron feel its hole's periodic images. In bulk, the head at Q = 0
is set to cancel their potential at the origin (the Madelung term). In a layer two things matter:

* W changes over Q ~ 1/r₀, about 0.02 Å⁻¹, in every element with G∥ = 0 and not only in the head.
  Its value at Q = 0 is unscreened and stands for almost none of its cell, an error that falls only
  as 1/N_k. The mean over the nearest points of the grid takes its place.
* The images are removed at every distance within the supercell. That is done on the head, for a
  model of the long-range part which has the exact r₀ and goes through those nearest points.
"""

import numpy as np
from scipy.integrate import lebedev_rule
from scipy.special import erfcx

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.waves import sphere
from bseplus.pairs.channels import lengths, matches
from bseplus.screening.screened import Screened
from bseplus.screening.transfers import Transfers
from bseplus.units import BOHR

_MODEL_RANGE = 3  # grid steps; the model is damped smoothly to nothing at twice this


def averaged(transfers: Transfers, screened: Screened) -> Array:
    """W, shape (q, G, G)."""
    W_qGG = screened.interaction()
    if transfers.ground.layer:
        _correct_layer(transfers, screened, W_qGG)
    else:
        direction_vd, weight_d = lebedev_rule(17)
        _, W_qGG[0] = screened.bulk_limit(direction_vd.T, weight_d)
        epsilon_vv = np.eye(3) + 4 * np.pi * screened.polarisability_vv
        W_qGG[0, 0, 0] = madelung_head(transfers.ground, transfers.mesh.size_c, epsilon_vv)
    return W_qGG


def madelung_head(ground: GroundState, size_c: Array, epsilon_vv: Array) -> float:
    """The value at Q = 0 with which the sum of 4π/(Q·ε·Q) over the grid equals its integral."""
    step_cv = ground.reciprocal_cv / size_c[:, None] @ np.linalg.cholesky(epsilon_vv)
    width = 0.25 / np.square(step_cv).sum(axis=1).max()
    square_Q = np.square(sphere(step_cv, np.zeros(3), 12 / width)[1:] @ step_cv).sum(axis=1)
    integral = size_c.prod() * ground.volume / np.sqrt(np.pi * width * np.linalg.det(epsilon_vv))
    return float(integral + 4 * np.pi * (width - np.sum(np.exp(-width * square_Q) / square_Q)))


class _LayerModel:
    """The interaction between two Gaussian sheets of charge, with ε = 1 + r₀q / (1 + cq)."""

    def __init__(self, ground: GroundState, polarisability_vv: Array) -> None:
        self._height = ground.height
        self._r0_vv = 2 * np.pi * ground.height * polarisability_vv[:2, :2]
        # Any width near that of the band-edge states will do: it cancels to first order.
        self.width = 0.7 / BOHR + np.ptp(ground.position_ac[:, 2]) * ground.height / 8
        self._c = 0.0

    def _parts(self, q_qv: Array) -> tuple[Array, Array, Array]:
        q_q = np.linalg.norm(q_qv, axis=1)
        bare_q = 2 * np.pi * self._height / q_q * erfcx(q_q * self.width)
        return q_q, bare_q, np.einsum("qv,vu,qu->q", q_qv, self._r0_vv, q_qv) / q_q

    def fit(self, q_qv: Array, value_q: Array) -> None:
        q_q, bare_q, r0q_q = self._parts(q_qv)
        screening_q = np.maximum(bare_q / value_q - 1, 1e-3)
        self._c = max(0.0, float(np.mean((r0q_q / screening_q - 1) / q_q)))

    def __call__(self, q_qv: Array) -> Array:
        q_q, bare_q, r0q_q = self._parts(q_qv)
        return bare_q / (1 + r0q_q / (1 + self._c * q_q))


def _correct_layer(transfers: Transfers, screened: Screened, W_qGG: Array) -> None:
    ground, mesh = transfers.ground, transfers.mesh
    model = _LayerModel(ground, screened.polarisability_vv)
    step_cv = (ground.reciprocal_cv / mesh.size_c[:, None])[:2, :2]
    spacing = np.linalg.norm(step_cv, axis=1).max()
    index_qc = _plane_lattice(step_cv, 2 * _MODEL_RANGE * spacing)[1:]
    length_q = np.linalg.norm(index_qc @ step_cv, axis=1)
    # The nearest points, as far out as it takes to span the plane.
    second = np.argmax(index_qc @ [index_qc[0, 1], -index_qc[0, 0]] != 0)
    shell_qc = index_qc[length_q < 1.001 * length_q[second]]

    G_Gc, used_G = transfers.K_qGc[0], transfers.used_qG[0]
    profile_G = _sheet(ground, G_Gc, model.width, transfers.mirror) * used_G
    total_GG, count_GG, values = np.zeros_like(W_qGG[0]), np.zeros(W_qGG[0].shape), []
    for Q_c in np.pad(shell_qc, ((0, 0), (0, 1))) / mesh.size_c:
        Q = int(mesh.nearest(Q_c))
        q = transfers.q_Q[Q]
        same_GG = matches(G_Gc + Q_c, transfers.K_QGc[Q]) & np.outer(used_G, transfers.used_qG[q])
        here_G, there_G = np.nonzero(same_GG)
        W_GG = np.zeros_like(total_GG)
        W_GG[np.ix_(here_G, here_G)] = transfers.from_parent(Q, W_qGG[q])[np.ix_(there_G, there_G)]
        total_GG += W_GG
        count_GG += np.outer(same_GG.any(axis=1), same_GG.any(axis=1))
        values.append((profile_G @ W_GG @ profile_G).real)
    W_qGG[0] = np.where(count_GG > 0, total_GG / np.maximum(count_GG, 1), W_qGG[0])
    model.fit(shell_qc @ step_cv, np.array(values))
    W_qGG[0, 0, 0] -= model(shell_qc @ step_cv).mean()

    site_Rc, images_R = _image_potential(ground, mesh.size_c, model, index_qc @ step_cv, spacing)
    for q, Q in enumerate(mesh.irreducible):
        length_G = np.where(transfers.used_qG[q], lengths(ground, transfers.K_qGc[q]), np.inf)
        (heads,) = np.nonzero(length_G < length_G.min() + 1e-8)
        change = images_R @ np.cos(2 * np.pi * site_Rc @ mesh.k_Kc[Q, :2])
        W_qGG[q, heads, heads] += change / len(heads)


def _image_potential(
    ground: GroundState, size_c: Array, model: _LayerModel, grid_qv: Array, spacing: float
) -> tuple[Array, Array]:
    """The lattice sites of the Wigner-Seitz supercell, and there Ω times the model's potential
    less that of its samples at Q ≠ 0. Sites on the surface share their weight."""
    cell_cv = ground.cell_cv[:2, :2]
    site_Rc = _plane_lattice(cell_cv, np.linalg.norm(cell_cv * size_c[:2, None], axis=1).sum() / 2)
    distance_R = np.linalg.norm(site_Rc @ cell_cv, axis=1)
    class_R = site_Rc % size_c[:2] @ [size_c[1], 1]
    nearest = distance_R < distance_R[np.unique(class_R, return_index=True)[1]][class_R] + 1e-6
    site_Rc, class_R = site_Rc[nearest], class_R[nearest]

    reach = 2 * _MODEL_RANGE * spacing
    count = 48 + int(reach * distance_R[nearest].max())
    root_p, weight_p = np.polynomial.legendre.leggauss(count)
    radius_p = reach * ((root_p + 1) / 2) ** 2  # crowded towards 0, where the model varies fastest
    area_p = radius_p * reach * (root_p + 1) / 2 * weight_p * 2 * np.pi / count
    angle_p = np.pi * (np.arange(count) + 0.5) / count
    polar_qv = np.multiply.outer(radius_p, np.column_stack([np.cos(angle_p), np.sin(angle_p)]))
    q_qv = np.vstack([polar_qv.reshape(-1, 2), grid_qv])
    weight_q = np.concatenate(
        [
            np.repeat(area_p, count) * abs(np.linalg.det(cell_cv)) / (2 * np.pi) ** 2,
            np.full(len(grid_qv), -1 / size_c.prod()),
        ]
    )
    weight_q *= model(q_qv) * np.exp(-((2 * np.linalg.norm(q_qv, axis=1) / reach) ** 4))
    potential_R = np.array([np.cos(q_qv @ site_v) @ weight_q for site_v in site_Rc @ cell_cv])
    return site_Rc, potential_R / np.bincount(class_R)[class_R]


def _plane_lattice(basis_cv: Array, radius: float) -> Array:
    """The points of a two-dimensional lattice within a radius, nearest first."""
    padded_cv = np.pad(basis_cv, (0, 1))
    padded_cv[2, 2] = 2 * radius
    return sphere(padded_cv, np.zeros(3), radius**2 / 2)[:, :2]


def _sheet(ground: GroundState, G_Gc: Array, width: float, mirror: bool) -> Array:
    """A Gaussian sheet of unit charge in the middle of the cell, in the channels of Q = 0."""
    g_G = G_Gc[:, 2]
    value_G = np.cos(np.pi * g_G) * np.exp(-0.5 * (2 * np.pi * g_G * width / ground.height) ** 2)
    if mirror:
        value_G *= np.select([g_G > 0, g_G == 0], [2**0.5, 1])
    return value_G * ~G_Gc[:, :2].any(axis=1)
