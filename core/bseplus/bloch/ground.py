"""All that later stages need from the ground state, as plain arrays in atomic units."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from bseplus.arrays import Array, load_arrays, save_arrays, with_scalars
from bseplus.bloch.stacking import stacking_axes

TABLE_STEP = 0.005  # of the radial tables, in 1/bohr
MINIMUM_GAP = 0.02  # eV: anything less counts as a metal


def interpolate(table_kj: Array, length_G: Array) -> Array:
    """Radial functions at the given lengths, shape (G, j)."""
    position_G = np.minimum(length_G / TABLE_STEP, len(table_kj) - 1.001)
    below_G = position_G.astype(int)
    part_G1 = (position_G - below_G)[:, None]
    return table_kj[below_G] * (1 - part_G1) + table_kj[below_G + 1] * part_G1


@dataclass(frozen=True)
class Species:
    """One element's PAW data. Radial tables are 4π ∫ r² j_l(Kr) f(r) dr / K^l."""

    l_j: Array
    projector_kj: Array
    correction_kljj: Array  # f = φ_j φ_j' − φ̃_j φ̃_j'
    gaunt_iiL: Array
    overlap_ii: Array
    nabla_iiv: Array

    @cached_property
    def j_i(self) -> Array:
        return np.repeat(np.arange(len(self.l_j)), 2 * self.l_j + 1)

    @cached_property
    def L_i(self) -> Array:
        return np.concatenate([np.arange(ell**2, (ell + 1) ** 2) for ell in self.l_j])


@dataclass(frozen=True)
class GroundState:
    cell_cv: Array
    position_ac: Array
    kind_a: Array  # index into species
    layer: bool
    cutoff: float
    occupied: int  # scalar bands
    potential_R: Array
    hamiltonian_II: Array
    spin_orbit_vII: Array
    # GPAW's real solid harmonics, as coefficients of the monomials x^a y^b z^c.
    harmonic_pL: Array
    power_pv: Array
    species: tuple[Species, ...]
    # The irreducible points of its own grid, and there the two bands on either side of the gap.
    k_kc: Array
    edge_k2: Array

    @cached_property
    def reciprocal_cv(self) -> Array:
        return 2 * np.pi * np.linalg.inv(self.cell_cv).T

    @cached_property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.cell_cv)))

    @cached_property
    def axes_cc(self) -> Array:
        """See :mod:`bseplus.bloch.stacking`."""
        return stacking_axes(self.cell_cv, self.layer)

    @cached_property
    def index_per_wavenumber_c(self) -> Array:
        """Along those axes."""
        return np.linalg.norm(self.axes_cc @ self.cell_cv, axis=1) / (2 * np.pi)

    @property
    def height(self) -> float:
        return float(self.cell_cv[2, 2])

    @cached_property
    def atoms(self) -> list[tuple[Species, slice]]:
        """Each atom's data and its range of projectors."""
        species_a = [self.species[kind] for kind in self.kind_a]
        start_a = np.cumsum([0] + [len(species.j_i) for species in species_a])
        return [(s, slice(start_a[a], start_a[a + 1])) for a, s in enumerate(species_a)]

    @cached_property
    def overlap_II(self) -> Array:
        return block_diag(*(species.overlap_ii for species, _ in self.atoms))

    @cached_property
    def atomic_2II(self) -> Array:
        """The Hamiltonian's and the overlap's, ready to meet states."""
        return np.array([self.hamiltonian_II, self.overlap_II], np.complex64)

    @cached_property
    def position_Ic(self) -> Array:
        return np.repeat(self.position_ac, [len(s.j_i) for s, _ in self.atoms], axis=0)

    @cached_property
    def nabla_vII(self) -> Array:
        return np.array(
            [block_diag(*(s.nabla_iiv[..., v] for s, _ in self.atoms)) for v in range(3)]
        )

    def harmonics(self, vector_Gv: Array, lmax: int) -> Array:
        """K^l Y_L(K) up to ``lmax``, shape (G, L)."""
        power_ivG = np.ones((lmax + 1, 3, len(vector_Gv)))
        for i in range(lmax):
            power_ivG[i + 1] = power_ivG[i] * vector_Gv.T
        used_p = self.power_pv.sum(axis=1) <= lmax
        a, b, c = self.power_pv[used_p].T
        monomial_pG = power_ivG[a, 0] * power_ivG[b, 1] * power_ivG[c, 2]
        return monomial_pG.T @ self.harmonic_pL[used_p, : (lmax + 1) ** 2]

    def on_atoms(self, centred: list[Array], vector_Gc: Array) -> Array:
        """Move each element's Fourier transforms, shape (G, i), to each of its atoms."""
        phase_Ga = np.exp(-2j * np.pi * (vector_Gc @ self.position_ac.T)).astype(np.complex64)
        return np.hstack([centred[kind] * phase_Ga[:, [a]] for a, kind in enumerate(self.kind_a)])

    def projectors(self, vector_Gc: Array) -> Array:
        """⟨K|p⟩ for normalised plane waves K = k + G, shape (G, I)."""
        vector_Gv = vector_Gc @ self.reciprocal_cv
        length_G = np.linalg.norm(vector_Gv, axis=1)
        harmonic_GL = self.harmonics(vector_Gv, max(s.l_j.max() for s in self.species))
        centred = [
            (interpolate(s.projector_kj, length_G)[:, s.j_i] * harmonic_GL[:, s.L_i]).astype("f4")
            * ((-1j) ** s.l_j[s.j_i] / self.volume**0.5).astype(np.complex64)
            for s in self.species
        ]
        return self.on_atoms(centred, vector_Gc)

    def save(self, path: Path) -> None:
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "species"}
        for kind, species in enumerate(self.species):
            arrays |= {f"{f.name}.{kind}": getattr(species, f.name) for f in fields(species)}
        save_arrays(path, arrays)

    @classmethod
    def load(cls, path: Path) -> "GroundState":
        arrays = load_arrays(path)
        species = tuple(
            Species(**{f.name: arrays.pop(f"{f.name}.{kind}") for f in fields(Species)})
            for kind in range(arrays["kind_a"].max() + 1)
        )
        return cls(species=species, **with_scalars(arrays))
