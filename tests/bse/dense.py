"""The BSE's Hamiltonian written out from its equation, as a reference for the engine's.

It takes the states and W from the engine. It shares no code with the pair densities, their
compression, the separable PAW correction, the kernel or the sectors.
"""

from functools import cache
from itertools import combinations_with_replacement
from types import SimpleNamespace

import numpy as np
from scipy.linalg import block_diag

from bseplus.bloch.ground import interpolate

ROOT_HALF = 0.5**0.5
_CENTRE = 64**3 // 2


def _code(G_xc):
    """One integer for each G, which adds as G does while its components stay below 32."""
    return G_xc @ [64**2, 64, 1]


def plane_waves(bands, mirror):
    """G and the coefficients, shape (n, s, G), with cosines and sines written as exponentials."""
    if not mirror:
        return bands.G_Gc, bands.c_nsG
    above_G = bands.G_Gc[:, 2] > 0
    odd_ns1 = (bands.odd_n[:, None] ^ (np.arange(bands.c_nsG.shape[1]) == 1))[..., None]
    up_nsG = bands.c_nsG[..., above_G] * np.where(odd_ns1, -1j, 1) * ROOT_HALF
    G_Gc = np.vstack([bands.G_Gc[~above_G], bands.G_Gc[above_G], bands.G_Gc[above_G] * [1, 1, -1]])
    parts = [bands.c_nsG[..., ~above_G], up_nsG, up_nsG * np.where(odd_ns1, -1, 1)]
    return G_Gc, np.concatenate(parts, axis=2, dtype=np.complex64)


class State:
    """Bands whose coefficients can be looked up by G."""

    def __init__(self, bands, mirror):
        self.bands = bands
        self.G_Gc, self.c_nsG = plane_waves(bands, mirror)
        self.code_G = _code(self.G_Gc)
        self.row_c = np.full(2 * _CENTRE, -1, np.int16)
        self.row_c[_CENTRE + self.code_G] = np.arange(len(self.G_Gc))
        self.padded_Gsn = np.pad(self.c_nsG.T, ((0, 1), (0, 0), (0, 0)))

    def at(self, code_x):
        """Zero outside the cutoff."""
        return self.padded_Gsn.take(self.row_c[_CENTRE + code_x], axis=0)


class Channels:
    """⟨bra| exp(−iK·r) |ket⟩ for some K, or with a mirror the same for cosines and sines."""

    def __init__(self, ground, K_Gc, mirror):
        self.K_Hc, self.mixing_GH = K_Gc, np.eye(len(K_Gc))
        if mirror:
            g_G = K_Gc[:, 2].round()
            both_Xc = np.vstack([K_Gc, K_Gc * [1, 1, -1]])
            self.K_Hc, H_X = np.unique(both_Xc.round(12) + 0.0, axis=0, return_inverse=True)
            own_G = np.select([g_G > 0, g_G < 0], [ROOT_HALF, -1j * ROOT_HALF], 0.5)
            mixing_GX = np.hstack([np.diag(own_G), np.diag(own_G.conj())])
            self.mixing_GH = mixing_GX @ np.eye(len(self.K_Hc))[H_X]
        self.paw_HII = np.array([block_diag(*Q) for Q in zip(*self._paw(ground), strict=True)])

    def _paw(self, ground):
        K_Hv = self.K_Hc @ ground.reciprocal_cv
        for (species, _), position_c in zip(ground.atoms, ground.position_ac, strict=True):
            table_kljj, j_i = species.correction_kljj, species.j_i
            flat_HX = interpolate(
                table_kljj.reshape(len(table_kljj), -1), np.linalg.norm(K_Hv, axis=1)
            )
            radial_Hlii = flat_HX.reshape(-1, *table_kljj.shape[1:])[:, :, j_i[:, None], j_i]
            Y_HL = ground.harmonics(K_Hv, table_kljj.shape[1] - 1)
            l_L = np.sqrt(np.arange(Y_HL.shape[1])).astype(int)
            Y_HL = Y_HL * (-1j) ** l_L * np.exp(-2j * np.pi * self.K_Hc @ position_c)[:, None]
            gaunt_iiL = species.gaunt_iiL[..., : len(l_L)]
            yield np.einsum("ijL,HL,HLij->Hij", gaunt_iiL, Y_HL, radial_Hlii[:, l_L])

    def __call__(self, bra, ket):
        """Shape (G, n, m)."""
        step_Hc = np.rint(self.K_Hc + bra.bands.k_c - ket.bands.k_c).astype(int)
        ket_HXm = ket.at(bra.code_G + _code(step_Hc)[:, None]).reshape(
            len(step_Hc), -1, len(ket.bands)
        )
        rho_Hnm = bra.c_nsG.conj().swapaxes(1, 2).reshape(len(bra.bands), -1) @ ket_HXm
        for s in range(bra.c_nsG.shape[1]):
            rho_Hnm = (
                rho_Hnm + bra.bands.P_nsI[:, s].conj() @ self.paw_HII @ ket.bands.P_nsI[:, s].T
            )
        return np.tensordot(self.mixing_GH, rho_Hnm, 1)


def dense(stage):
    """H = Δ − W on the pairs that q can drive, and their energies and scaled densities."""
    states, window, transfers = stage.states, stage.widest, stage.screening.transfers
    ground, mesh, mirror = states.ground, states.coarse.mesh, states.symmetry.mirror
    scalar_holes, W_qGG = stage.coarse_holes(), stage.screening.interaction()
    holes, electrons = [], []
    for K in range(len(mesh)):
        below = states.edge_states(scalar_holes(K), window, window.valence, 0)
        above = states.edge_states(states.electrons(K, window), window, 0, window.conduction)
        holes.append(State(below, mirror))
        electrons.append(State(above, mirror))

    channels = cache(lambda Q: Channels(ground, transfers.K_QGc[Q], mirror))
    each = window.valence * window.conduction
    H_kSkS = np.zeros((len(mesh), each, len(mesh), each), complex)
    for a, b in combinations_with_replacement(range(len(mesh)), 2):
        Q = int(mesh.nearest(mesh.k_Kc[b] - mesh.k_Kc[a]))
        W_GG = transfers.from_parent(Q, W_qGG[transfers.q_Q[Q]])
        rho_Gvv, rho_Gcc = (channels(Q)(side[a], side[b]) for side in (holes, electrons))
        block_vvcc = np.tensordot(rho_Gvv.conj(), np.tensordot(W_GG, rho_Gcc, 1), (0, 0))
        H_kSkS[a, :, b] = block_vvcc.swapaxes(1, 2).reshape(each, each)
        H_kSkS[b, :, a] = H_kSkS[a, :, b].conj().T
    H_SS = -H_kSkS.reshape(len(mesh) * each, -1) / (len(mesh) * ground.volume)

    pairs = list(zip(holes, electrons, strict=True))
    energy_S = np.ravel([c.bands.energy_n - v.bands.energy_n[:, None] for v, c in pairs])
    even_S = np.ravel([c.bands.odd_n == v.bands.odd_n[:, None] for v, c in pairs])
    K_Gc = stage.transfer.K_Gc
    at_q = Channels(ground, K_Gc, mirror)
    rho_SG = np.vstack([at_q(v, c).reshape(len(K_Gc), -1).T for v, c in pairs])
    rho_SG *= (4 * np.pi * (1 if window.soc else 2) / len(mesh) / ground.volume) ** 0.5
    rho_SG /= np.linalg.norm(K_Gc @ ground.reciprocal_cv, axis=1)
    transitions = SimpleNamespace(energy_S=energy_S[even_S], rho_SG=rho_SG[even_S])
    return (H_SS + np.diag(energy_S))[np.ix_(even_S, even_S)], transitions
