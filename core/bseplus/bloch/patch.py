"""A reduced basis for the states near one k (Shirley, Phys. Rev. B 54, 16464 (1996)).

The periodic parts at a few k span those between them. In an orthonormal basis B of that span, at a
distance δ from the centre,

    H(δ) = local + δ·momentum + δ²/2 + P†(δ) D P(δ)        S(δ) = 1 + P†(δ) O P(δ)

and the projections P(δ), less each atom's Bloch phase, are a polynomial.

B has the plane waves of every k in the patch, but at each δ some lie outside the cutoff. Those
rows B_o are taken out exactly, so that the states are the best in the plane waves of that very k:

    B†B → 1 − B_o† B_o      P → P − p_o† B_o      B†hB → B†hB − B_o† (hB)_o − h.c. + B_o† h_oo B_o

where h is the kinetic energy plus the local potential. Only a thin shell of rows is ever outside.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.linalg import eigh

from bseplus.arrays import Array, assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.bloch.bands import Bands
from bseplus.bloch.eigensolver import tolerances
from bseplus.bloch.ground import GroundState
from bseplus.bloch.hamiltonian import Block, Hamiltonian
from bseplus.bloch.waves import along_z, locate

_POWER_pv = np.array([power for power in np.ndindex(4, 4, 4) if sum(power) <= 3])  # a cubic
_DROPPED = 6.0  # of a neighbour's state, in units of the tolerance that it was solved to
_RIDGE = 1e-4
_WAVES_IN_A_BATCH = 256
_NARROWED = 1e-4  # of a state that a narrower basis is made for


@dataclass(frozen=True)
class Span:
    """The basis of one parity."""

    basis_MG: Array
    local_MM: Array
    momentum_vMM: Array
    projection_pMI: Array  # p runs over the monomials of δ
    shell_s: Array  # the plane waves that are outside the cutoff somewhere in the patch
    potential_Ms: Array  # the local potential times the basis
    potential_ss: Array
    projector_psI: Array  # conjugated

    def rotated(self, vector_MN: Array) -> "Span":
        """On fewer orthonormal vectors."""
        left_NM = vector_MN.conj().T
        return replace(
            self,
            basis_MG=vector_MN.T @ self.basis_MG,
            local_MM=left_NM @ self.local_MM @ vector_MN,
            momentum_vMM=left_NM @ self.momentum_vMM @ vector_MN,
            projection_pMI=vector_MN.T @ self.projection_pMI,
            potential_Ms=vector_MN.T @ self.potential_Ms,
        )

    def matrices(self, step_v: Array, excess_G: Array, cutoff: float) -> tuple[Array, Array, Array]:
        """h, B†B and P without its phases. ``excess_G`` is the kinetic energy over the cutoff."""
        out_o = np.flatnonzero(excess_G[self.shell_s] > 0)
        B_Mo = self.basis_MG.take(self.shell_s[out_o], axis=1)
        kinetic_o = (excess_G[self.shell_s[out_o]] + cutoff).astype(np.float32)
        half_Mo = (B_Mo @ self.potential_ss[out_o].take(out_o, axis=1).T - B_Mo * kinetic_o) / 2
        half_MM = B_Mo.conj() @ (half_Mo - self.potential_Ms[:, out_o]).T
        unit_MM = np.eye(len(B_Mo), dtype=np.float32)
        h_MM = self.local_MM + _sum(step_v, self.momentum_vMM) + half_MM + half_MM.conj().T
        h_MM += np.float32(step_v @ step_v / 2) * unit_MM
        monomial_p = _monomials(step_v[None])[0]
        P_MI = _sum(monomial_p, self.projection_pMI)
        P_MI -= B_Mo @ _sum(monomial_p, self.projector_psI.take(out_o, axis=1))
        return h_MM, unit_MM - B_Mo.conj() @ B_Mo.T, P_MI


@dataclass(frozen=True)
class Patch:
    k_c: Array
    G_Gc: Array
    odd_n: Array  # of the bands at the centre
    spans: tuple[Span, ...]  # even, then odd
    sound: bool = True  # False if it failed its check: its states only start the full solver

    @classmethod
    def build(cls, hamiltonian: Hamiltonian, states: Sequence[Bands], step_sv: Array) -> "Patch":
        """``states`` are those at the centre and then at its neighbours. The δ in ``step_sv`` fill
        the patch evenly."""
        ground, k_c = hamiltonian.ground, states[0].k_c
        radius = np.linalg.norm(step_sv, axis=1).max()
        G_Gc, blocks = hamiltonian.at(k_c, margin=radius)
        K_Gv = (G_Gc + k_c) @ ground.reciprocal_cv
        outer_G = np.linalg.norm(K_Gv, axis=1) > (2 * ground.cutoff) ** 0.5 - 1.2 * radius
        bases = [_basis(ground, states, G_Gc[b.rows_G], odd) for odd, b in enumerate(blocks)]
        width = len(ground.position_Ic)
        sampled = [np.empty((len(step_sv), len(b.rows_G), width), np.complex64) for b in blocks]
        for s, step_c in enumerate(step_sv @ ground.cell_cv.T / (2 * np.pi)):
            phase_I = _phases(ground, step_c)
            for odd, projector_GI in enumerate(hamiltonian.projectors(G_Gc + k_c + step_c)):
                sampled[odd][s] = (projector_GI[blocks[odd].rows_G] * phase_I).conj()
        fit_ps = np.linalg.pinv(_monomials(step_sv), 1e-9).astype(np.float32)
        spans = (
            _span(block, basis_GM, K_Gv, outer_G, _fitted(fit_ps, projector_sGI))
            for block, basis_GM, projector_sGI in zip(blocks, bases, sampled, strict=True)
        )
        return cls(k_c, G_Gc, states[0].odd_n, tuple(spans))

    def solve(self, ground: GroundState, step_v: Array, count: int) -> Bands:
        """The lowest ``count`` bands at a distance δ from the centre."""
        k_c = self.k_c + step_v @ ground.cell_cv.T / (2 * np.pi)
        inside_G = self._excess(ground, step_v) <= 0
        energy_n, odd_n, vectors, P_nI = self._lowest(ground, step_v, count)
        c_nG = np.vstack([v_Mn.T @ s.basis_MG for v_Mn, s in zip(vectors, self.spans, strict=True)])
        c_nsG = c_nG.compress(inside_G, axis=1)[:, None]
        bands = Bands(k_c, self.G_Gc[inside_G], energy_n, odd_n, c_nsG, P_nI[:, None])
        return bands[np.argsort(energy_n, kind="stable")]

    def _excess(self, ground: GroundState, step_v: Array) -> Array:
        K_Gv = (self.G_Gc + self.k_c) @ ground.reciprocal_cv + step_v
        return 0.5 * np.einsum("Gv,Gv->G", K_Gv, K_Gv) - ground.cutoff - 1e-9

    def narrowed(self, ground: GroundState, step_sv: Array, count: int) -> "Patch":
        """A smaller basis that holds the lowest ``count`` bands of this one."""
        samples = [self._lowest(ground, step_v, count)[2] for step_v in step_sv]
        spans = []
        for span, vectors in zip(self.spans, zip(*samples, strict=True), strict=True):
            left_MN, value_N, _ = np.linalg.svd(np.hstack(vectors), full_matrices=False)
            spans.append(span.rotated(left_MN[:, value_N > _NARROWED * len(step_sv) ** 0.5]))
        return replace(self, spans=tuple(spans))

    def _lowest(
        self, ground: GroundState, step_v: Array, count: int
    ) -> tuple[Array, Array, list[Array], Array]:
        """Energies, parities, each parity's vectors in its basis, and projections; even first."""
        excess_G = self._excess(ground, step_v)
        phase_I = _phases(ground, step_v @ ground.cell_cv.T / (2 * np.pi))
        solved = []
        for odd, span in enumerate(self.spans):
            h_MM, norm_MM, P_MI = span.matrices(step_v, excess_G, ground.cutoff)
            P_MI *= phase_I
            H_MM, S_MM = P_MI.conj() @ ground.atomic_2II @ P_MI.T + np.array([h_MM, norm_MM])
            # A combination can lie wholly outside the cutoff. This lifts it out of the way.
            lost_MM = _RIDGE * (np.eye(len(H_MM), dtype=np.float32) - norm_MM)
            H_MM, S_MM = H_MM + 2 * ground.cutoff * lost_MM, S_MM + lost_MM
            # Above the gap, bands of one parity can pass those of the other.
            usual = int((self.odd_n[:count] == odd).sum())
            wanted = min(len(H_MM), usual + (count != ground.occupied) * (3 + usual // 8))
            solved.append((*_eigenpairs(H_MM, S_MM, wanted), P_MI))
        energy_n = np.concatenate([value_n for value_n, _, _ in solved]).astype(float)
        odd_n = np.repeat(np.arange(len(solved)), [len(value_n) for value_n, _, _ in solved]) > 0
        kept_n = np.sort(np.argsort(energy_n, kind="stable")[:count])
        odd_n = odd_n[kept_n]
        vectors = [part[1][:, : (odd_n == odd).sum()] for odd, part in enumerate(solved)]
        P_nI = np.vstack([v_Mn.T @ part[2] for v_Mn, part in zip(vectors, solved, strict=True)])
        return energy_n[kept_n], odd_n, vectors, P_nI

    def save(self, path: Path) -> None:
        arrays = {"k_c": self.k_c, "G_Gc": self.G_Gc, "odd_n": self.odd_n, "sound": self.sound}
        for odd, span in enumerate(self.spans):
            arrays |= flatten(span, f"{odd}.")
        save_arrays(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "Patch":
        arrays = with_scalars(load_arrays(path))
        parities = range(1 + ("1.basis_MG" in arrays))
        return assemble(cls, arrays, spans=tuple(assemble(Span, arrays, f"{p}.") for p in parities))


def _eigenpairs(H_MM: Array, S_MM: Array, count: int) -> tuple[Array, Array]:
    if not count:
        return np.zeros(0), H_MM[:, :0]
    return eigh(H_MM, S_MM, subset_by_index=(0, count - 1), check_finite=False)


def _sum(weight_p: Array, term_pab: Array) -> Array:
    return along_z(weight_p[None].astype(np.float32), np.ascontiguousarray(term_pab))[0]


def _fitted(fit_ps: Array, projector_sGI: Array) -> Array:
    """Shape (p, G, I). It overwrites the samples, which are a large cell's largest array."""
    count = len(fit_ps)
    if count > len(projector_sGI):
        return along_z(fit_ps, projector_sGI)
    for first in range(0, projector_sGI.shape[1], _WAVES_IN_A_BATCH):
        part_sGI = projector_sGI[:, first : first + _WAVES_IN_A_BATCH]
        part_sGI[:count] = along_z(fit_ps, part_sGI.copy())
    return projector_sGI[:count]


def _monomials(step_sv: Array) -> Array:
    return np.prod((10 * step_sv[:, None]) ** _POWER_pv, axis=2)


def _phases(ground: GroundState, step_c: Array) -> Array:
    return np.exp(2j * np.pi * (ground.position_Ic @ step_c)).astype(np.complex64)


def _basis(ground: GroundState, states: Sequence[Bands], G_Gc: Array, odd: int) -> Array:
    """The centre's states, and what its neighbours' add to them. Shape (G, M).

    Each neighbour first adds all that it lacks. What all of them together need is then kept.
    """

    def weighted(bands: Bands) -> Array:
        source_G, own_n = locate(G_Gc, bands.G_Gc), bands.odd_n == odd
        weight_n1 = 1 / tolerances(bands.energy_n, bands.energy_n, ground.occupied)[own_n, None]
        c_nG = bands.c_nsG[own_n, 0].take(source_G, axis=1) * (source_G >= 0)
        return c_nG * weight_n1.astype(np.float32)

    basis_MG = _leading(weighted(states[0]), _DROPPED)
    own, parts = len(basis_MG), []
    for c_nG in map(weighted, states[1:]):
        dual_GM = basis_MG.conj().T
        held_nM = c_nG @ dual_GM
        new_NG = _leading(c_nG - held_nM @ basis_MG, 2 * _DROPPED)
        new_NG = _leading(new_NG - new_NG @ dual_GM @ basis_MG, 0.5)  # mends the rounding errors
        parts.append(np.hstack([held_nM[:, own:], c_nG @ new_NG.conj().T]))
        basis_MG = np.vstack([basis_MG, new_NG])
    added = len(basis_MG) - own
    held_nM = np.vstack([np.pad(part, ((0, 0), (0, added - part.shape[1]))) for part in parts])
    weight_N, vector_MN = np.linalg.eigh(_gram(held_nM.T))
    vector_MN = vector_MN[:, weight_N > _DROPPED**2 * len(states)].astype(np.complex64)
    return np.vstack([basis_MG[:own], vector_MN.T @ basis_MG[own:]]).T.copy()


def _gram(c_nG: Array) -> Array:
    c_nG = c_nG.astype(complex)
    return c_nG @ c_nG.conj().T


def _leading(c_nG: Array, least: float) -> Array:
    """Orthonormal rows for the singular values above ``least``."""
    weight_N, vector_nN = np.linalg.eigh(_gram(c_nG))
    kept_N = weight_N > least**2
    return (vector_nN[:, kept_N].conj() / weight_N[kept_N] ** 0.5).T.astype(np.complex64) @ c_nG


def _span(block: Block, basis_GM: Array, K_Gv: Array, outer_G: Array, projector_pGI: Array) -> Span:
    rows_G, left_MG = block.rows_G, basis_GM.conj().T
    shell_s = np.flatnonzero(outer_G[rows_G])
    potential_GM = block.potential(basis_GM)
    basis_MG = np.zeros((len(left_MG), len(K_Gv)), np.complex64)
    basis_MG[:, rows_G] = basis_GM.T
    return Span(
        basis_MG,
        left_MG @ (potential_GM + block.kinetic_G[:, None] * basis_GM),
        np.array([left_MG * K_G @ basis_GM for K_G in K_Gv[rows_G].T.astype(np.float32)]),
        basis_GM.T @ projector_pGI,
        rows_G[shell_s],
        potential_GM[shell_s].T,
        block.potential_between(shell_s, shell_s),
        projector_pGI[:, shell_s],
    )
