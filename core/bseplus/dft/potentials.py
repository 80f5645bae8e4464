"""The converged potentials, in one form from GPAW's present code and from its older one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gpaw.utilities import pack_density, unpack_density, unpack_hermitian

from bseplus.arrays import Array


@dataclass(frozen=True)
class Potentials:
    """The local potential on the grid, and each atom's matrices between its projectors."""

    local_R: Array
    xc_R: Array
    hamiltonian_aii: list[Array]
    xc_aii: list[Array]
    density_aii: list[Array]


def potentials(calculator: Any) -> Potentials | None:
    """Called on every rank of the calculation. Rank 0 gets the result."""
    found = _from_older_code(calculator) if calculator.old else _from_present_code(calculator)
    return None if calculator.world.rank else found


def _from_present_code(calculator: Any) -> Potentials:
    dft = calculator.dft
    xc, atoms = dft.pot_calc.xc, range(len(dft.atoms))
    _, xc_sr, _ = xc.calculate(dft.density.nt_sR.interpolate(grid=dft.pot_calc.fine_grid))
    density_aii = [dft.density.D_asii[a][0].real for a in atoms]
    return Potentials(
        dft.potential.vt_sR.data[0],
        xc_sr.fft_restrict(grid=dft.density.nt_sR.desc).data[0],
        [dft.potential.dH_asii[a][0] for a in atoms],
        _inside_atoms(xc, dft.setups, density_aii),
        density_aii,
    )


def _from_older_code(calculator: Any) -> Potentials:
    density, hamiltonian = calculator.density, calculator.hamiltonian
    atoms = range(len(calculator.setups))
    xc_sr = density.finegd.zeros(1)
    hamiltonian.xc.calculate(density.finegd, density.nt_sg, xc_sr)
    density_aii = [unpack_density(density.D_asp[a][0]) for a in atoms]
    return Potentials(
        hamiltonian.vt_sG[0],
        hamiltonian.restrict_and_collect(xc_sr)[0],
        [unpack_hermitian(hamiltonian.dH_asp[a][0]) for a in atoms],
        _inside_atoms(hamiltonian.xc, calculator.setups, density_aii),
        density_aii,
    )


def _inside_atoms(xc: Any, setups: Any, density_aii: list[Array]) -> list[Array]:
    """The PAW correction to V_xc."""
    xc_aii = []
    for setup, density_ii in zip(setups, density_aii, strict=True):
        density_1p = pack_density(density_ii)[None]
        xc_1p = np.zeros_like(density_1p)
        xc.calculate_paw_correction(setup, density_1p, xc_1p)
        xc_aii.append(unpack_hermitian(xc_1p[0]))
    return xc_aii
