"""Take the converged Hamiltonian and the PAW data out of GPAW, as plain arrays."""

from itertools import product
from typing import Any

import numpy as np
from gpaw.ffbt import rescaled_fourier_bessel_transform
from gpaw.hybrids.paw import pawexxvv
from gpaw.response.paw import LeanPAWDataset
from gpaw.sphere.gaunt import gaunt
from gpaw.sphere.spherical_harmonics import YL
from gpaw.spinorbit import soc
from gpaw.spline import Spline
from gpaw.utilities import pack_density, unpack_hermitian
from gpaw.xc import XC
from scipy.linalg import block_diag

from bseplus.arrays import Array
from bseplus.bloch.exchange_data import ExchangeData
from bseplus.bloch.ground import TABLE_STEP, GroundState, Species
from bseplus.dft.potentials import Potentials
from bseplus.units import BOHR, HARTREE

_HARMONICS = 49  # l ≤ 6, for products of two f projectors


def extract(
    calculator: Any, found: Potentials, layer: bool, cutoff: float, occupied: int, edge_k2: Array
) -> GroundState:
    atoms, setups, pbe = calculator.atoms, list(calculator.setups), XC("PBE")
    coupling_avii = [
        soc(setup, pbe, pack_density(density_ii)[None], zora=True)
        for setup, density_ii in zip(setups, found.density_aii, strict=True)
    ]
    _, first_atoms, kind_a = np.unique(atoms.numbers, return_index=True, return_inverse=True)
    length_k = np.arange(0, (2 * cutoff / HARTREE) ** 0.5 + 0.5, TABLE_STEP)
    powers = sorted({tuple(power) for terms in YL[:_HARMONICS] for _, power in terms})
    harmonic_pL = np.zeros((len(powers), _HARMONICS))
    for L, terms in enumerate(YL[:_HARMONICS]):
        for coefficient, power in terms:
            harmonic_pL[powers.index(tuple(power)), L] = coefficient
    return GroundState(
        cell_cv=atoms.cell.array / BOHR,
        position_ac=atoms.get_scaled_positions(wrap=False),
        kind_a=kind_a,
        layer=layer,
        cutoff=cutoff / HARTREE,
        occupied=occupied,
        potential_R=found.local_R,
        hamiltonian_II=block_diag(*found.hamiltonian_aii),
        spin_orbit_vII=np.array([block_diag(*parts) for parts in zip(*coupling_avii, strict=True)]),
        harmonic_pL=harmonic_pL,
        power_pv=np.array(powers),
        species=tuple(_species(setups[a], length_k) for a in first_atoms),
        k_kc=calculator.get_ibz_k_points(),
        edge_k2=edge_k2,
    )


def exchange_data(calculator: Any, found: Potentials, ground: GroundState) -> ExchangeData:
    setups = list(calculator.setups)
    # The density matrix holds both spins, and only one takes part in the exchange.
    atomic_aii = [
        -unpack_hermitian(setup.X_p) - pawexxvv(setup.M_pp, np.ascontiguousarray(D_ii)) - xc_ii
        for setup, D_ii, xc_ii in zip(setups, found.density_aii, found.xc_aii, strict=True)
    ]
    elements = [setups[a] for a in np.unique(ground.kind_a, return_index=True)[1]]
    size, shells = max(e.ni for e in elements), max(len(e.ghat_l) for e in elements)
    length_k = np.arange(len(ground.species[0].projector_kj)) * TABLE_STEP
    multipole_eiiL = np.zeros((len(elements), size, size, shells**2))
    compensation_ekl = np.zeros((len(elements), len(length_k), shells))
    for e, setup in enumerate(elements):
        multipole_eiiL[e, : setup.ni, : setup.ni, : setup.Delta_iiL.shape[2]] = setup.Delta_iiL
        for ell, spline in enumerate(setup.ghat_l):
            compensation_ekl[e, :, ell] = rescaled_fourier_bessel_transform(spline).map(length_k)
        compensation_ekl[e, :, 0] *= 4 * np.pi / compensation_ekl[e, 0, 0]  # the charge is exact
    return ExchangeData(found.xc_R, block_diag(*atomic_aii), multipole_eiiL, compensation_ekl)


def _species(setup: Any, length_k: Array) -> Species:
    l_j = np.array(setup.l_j)
    dataset = LeanPAWDataset(
        rgd=setup.rgd,
        l_j=setup.l_j,
        rcut_j=setup.rcut_j,
        phit_jg=setup.data.phit_jg,
        phi_jg=setup.data.phi_jg,
    )
    first_j = np.cumsum(2 * l_j + 1) - (2 * l_j + 1)
    correction_kljj = np.zeros((len(length_k), 2 * l_j.max() + 1, len(l_j), len(l_j)))
    for (j1, l1), (j2, l2) in product(enumerate(l_j), repeat=2):
        for ell in range(abs(l1 - l2), l1 + l2 + 1, 2) if j1 <= j2 else ():
            value_k = Spline.map(dataset.dn_kspline(j1, j2, ell), length_k)
            if ell == 0:
                # At K = 0 the correction must be the overlap's to the last digit: any difference
                # would be divided by q.
                value_k += 4 * np.pi * setup.dO_ii[first_j[j1], first_j[j2]] - value_k[0]
            correction_kljj[:, ell, j1, j2] = correction_kljj[:, ell, j2, j1] = value_k

    L_i = np.concatenate([np.arange(ell**2, (ell + 1) ** 2) for ell in l_j])
    projectors = (rescaled_fourier_bessel_transform(spline) for spline in setup.pt_j)
    return Species(
        l_j=l_j,
        projector_kj=np.column_stack([spline.map(length_k) for spline in projectors]),
        correction_kljj=correction_kljj,
        gaunt_iiL=gaunt(l_j.max())[np.ix_(L_i, L_i)],
        overlap_ii=setup.dO_ii,
        nabla_iiv=setup.nabla_iiv,
    )
