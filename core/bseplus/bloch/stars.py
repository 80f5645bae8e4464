"""A grid of k-points in the zone of the primitive crystal, and its stars.

A cell of n primitive ones folds n points k + G_j of the primitive zone onto each of its k.
A state belongs to the one for which P_a exp(−i(k + G_j)·x_a) is the same on all the atoms that a
primitive translation relates.
"""

from functools import cached_property

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.space_group import space_group


class Stars:
    """Point number K n + j lies at k_K + G_j, where K counts as in a :class:`Mesh`. The stars are
    those of the whole space group and time reversal, whatever symmetry a job uses."""

    def __init__(self, ground: GroundState, size_c: Array) -> None:
        self._ground, self.size_c = ground, size_c
        self.k_Kc = np.indices(size_c.tolist()).reshape(3, -1).T / size_c
        R_scc, tau_sc = space_group(ground.cell_cv, ground.position_ac, ground.kind_a, ground.layer)
        self._translation_tc = tau_sc[(R_scc == np.eye(3)).all(axis=(1, 2))]
        R_scc = np.unique(np.concatenate([R_scc, -R_scc]), axis=0)
        steps_scc = R_scc * size_c / size_c[:, None]
        self._R_scc = R_scc[abs(steps_scc - steps_scc.round()).max(axis=(1, 2)) < 1e-9]
        self.folds = len(self._translation_tc)
        G_gc = np.indices([self.folds, self.folds, 1 if ground.layer else self.folds])
        G_gc = G_gc.reshape(3, -1).T
        self._G_jc = G_gc[np.sort(np.unique(self._phases(G_gc), axis=0, return_index=True)[1])]

    def _phases(self, G_gc: Array) -> Array:
        """G·t, in n-ths of a turn. They tell which G_j is equivalent to G in the primitive zone."""
        return np.rint(self.folds * G_gc @ self._translation_tc.T).astype(int) % self.folds

    def point(self, k_xc: Array) -> Array:
        """K, for wave vectors on the grid."""
        index_xc = np.rint(k_xc * self.size_c).astype(int)
        return np.ravel_multi_index(np.moveaxis(index_xc, -1, 0), self.size_c, mode="wrap")

    @cached_property
    def k_Pc(self) -> Array:
        return (self.k_Kc[:, None] + self._G_jc).reshape(-1, 3)

    @cached_property
    def star_K(self) -> Array:
        """The number of each point's star in the cell's own zone."""
        return np.unique(self.point(self.k_Kc @ self._R_scc).min(axis=0), return_inverse=True)[1]

    @cached_property
    def star_P(self) -> Array:
        """The same in the primitive zone."""
        first_P, phase_jt = np.arange(len(self.k_Pc)), self._phases(self._G_jc)
        for image_Pc in self.k_Pc @ self._R_scc:
            K_P = self.point(image_Pc)
            phase_Pt = self._phases(np.rint(image_Pc - self.k_Kc[K_P]))
            j_P = (phase_Pt[:, None] == phase_jt).all(axis=2).argmax(axis=1)
            first_P = np.minimum(first_P, K_P * self.folds + j_P)
        return np.unique(first_P, return_inverse=True)[1]

    def unfolded(self, K: int, P_nsI: Array) -> Array:
        """The share of each state at point K that belongs to k + G_j, shape (n, j)."""
        if self.folds == 1:
            return np.ones((len(P_nsI), 1))
        position_tIc = self._ground.position_Ic[self._image_tI]
        phase_tIj = np.exp(-2j * np.pi * position_tIc @ (self.k_Kc[K] + self._G_jc).T)
        sum_Inj = P_nsI.reshape(-1, P_nsI.shape[2])[:, self._image_tI].transpose(2, 0, 1)
        sum_Inj = sum_Inj @ phase_tIj.transpose(1, 0, 2)
        weight_nj = np.square(abs(sum_Inj)).sum(axis=0).reshape(len(P_nsI), -1, self.folds).sum(1)
        return (weight_nj + 1e-20) / (weight_nj + 1e-20).sum(axis=1, keepdims=True)

    @cached_property
    def _image_tI(self) -> Array:
        """The projector that each primitive translation takes each one to."""
        ground = self._ground
        moved_tac = ground.position_ac + self._translation_tc[:, None]
        gap_tabc = moved_tac[:, :, None] - ground.position_ac
        b_ta = np.linalg.norm((gap_tabc - gap_tabc.round()) @ ground.cell_cv, axis=3).argmin(axis=2)
        return np.array([np.r_[tuple(ground.atoms[b][1] for b in b_a)] for b_a in b_ta])
