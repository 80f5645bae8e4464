"""The orbital character of Bloch states, from their PAW projections.

Within an atom's augmentation sphere a state is Σ_i P_i φ_i, so the charge that it has there with
angular momentum l is Σ P*_i ⟨φ_i|φ_i′⟩ P_i′ over the partial waves of that l.
"""

import gzip
from collections.abc import Sequence
from functools import cache
from xml.etree import ElementTree

import numpy as np
from scipy.linalg import block_diag

from bseplus.arrays import Array
from bseplus.jobs.datasets import data_file

_LEAST_INSIDE = 0.25


class Orbitals:
    """``names`` are such as "Mo d": one for each element and l, in alphabetical order."""

    def __init__(self, data_sets: Sequence[str]) -> None:
        atoms = [(name.partition(".")[0], *_populations(name)) for name in data_sets]
        kind_I = [(symbol, ell) for symbol, l_i, _ in atoms for ell in l_i.tolist()]
        kinds = sorted(set(kind_I))
        self.names = [f"{symbol} {'spdf'[ell]}" for symbol, ell in kinds]
        self._member_Io = np.eye(len(kinds), dtype=np.float32)[[kinds.index(k) for k in kind_I]]
        self._root_II = block_diag(*(root_ii for *_, root_ii in atoms)).astype(np.complex64)

    def shares(self, P_nsI: Array) -> Array:
        """Of each state, shape (n, orbitals). They add up to one."""
        amplitude_nsI = (P_nsI.reshape(-1, P_nsI.shape[-1]) @ self._root_II).reshape(P_nsI.shape)
        weight_no = np.square(abs(amplitude_nsI)).sum(axis=1) @ self._member_Io + 1e-20
        return weight_no / weight_no.sum(axis=1, keepdims=True)


@cache
def _populations(name: str) -> tuple[Array, Array]:
    """The l of each projector, and the matrix R for which |P R|² is its orbital's population."""
    with gzip.open(data_file(name)) as stream:
        root = ElementTree.parse(stream).getroot()
    states = [state.attrib for state in root.iter("state")]
    waves = {wave.attrib["state"]: wave.text or "" for wave in root.iter("ae_partial_wave")}
    phi_jg = np.array([waves[state["id"]].split() for state in states], float)
    r_g = _radii(next(root.iter("radial_grid")).attrib)
    radius = max(float(state["rc"]) for state in states)
    overlap_jj = phi_jg * (r_g**2 * np.gradient(r_g) * (r_g <= radius)) @ phi_jg.T

    l_j = np.array([int(state["l"]) for state in states])
    root_jj = np.zeros_like(overlap_jj)
    for ell in np.unique(l_j):
        (own_j,) = np.nonzero(l_j == ell)
        block = np.ix_(own_j, own_j)
        inside = min((overlap_jj[j, j] for j in own_j if "n" in states[j]), default=1.0)
        value_j, vector_jj = np.linalg.eigh(overlap_jj[block])
        root_jj[block] = vector_jj * np.sqrt(abs(value_j) / max(inside, _LEAST_INSIDE))
    j_i = np.repeat(np.arange(len(l_j)), 2 * l_j + 1)
    m_i = np.concatenate([np.arange(2 * ell + 1) for ell in l_j])
    return l_j[j_i], root_jj[np.ix_(j_i, j_i)] * (m_i[:, None] == m_i)


def _radii(grid: dict[str, str]) -> Array:
    """In bohr. GPAW's data sets have one of two kinds of radial grid."""
    i_g, a = np.arange(int(grid["istart"]), int(grid["iend"]) + 1), float(grid["a"])
    return (
        a * i_g / (float(grid["n"]) - i_g if "(n-i)" in grid["eq"] else 1 - float(grid["b"]) * i_g)
    )
