"""Two potentials whose gaps are far better than PBE's, at a few times its cost."""

import warnings
from collections.abc import Callable
from typing import Any

import gpaw_data
from gpaw.xc.tb09 import TB09

from bseplus.dft.calculator import Calculator, band_energies
from bseplus.errors import CalculationError
from bseplus.jobs.datasets import valence_electrons
from bseplus.jobs.gaps import Gap
from bseplus.jobs.plan import Crystal, Grid

_STEPS = 120


class _TB09(TB09):
    def get_setup_name(self) -> str:
        return "PBE"  # the cores are then those of every other job


def tb09(calculator: Calculator, crystal: Crystal) -> Any:
    """GPAW's calculator for TB09: Tran and Blaha, Phys. Rev. Lett. 102, 226401 (2009)."""
    try:
        with warnings.catch_warnings(action="ignore"):
            functional = _TB09()
    except (AttributeError, NameError) as error:
        raise CalculationError(
            f"PBE closes the gap of {crystal.formula}. If it is a semiconductor, as germanium and "
            "InAs are, the TB09 potential opens it, but this GPAW was built without libxc. Install "
            "libxc's development package, and then bseplus again.",
            "no_gap",
        ) from error
    # The potential derives from no energy, so only the density can converge.
    convergence = {"density": 1e-5, "energy": float("inf"), "eigenstates": 1e-6}
    return calculator.converge(functional, convergence=convergence, maxiter=_STEPS)


def gllbsc_gap(
    crystal: Crystal, cutoff: float, grid: Grid, report: Callable[[float], None]
) -> Gap | None:
    """On the grid, without spin-orbit coupling, and with the derivative discontinuity (Kuisma et
    al., Phys. Rev. B 82, 115106 (2010)). Called on every rank; rank 0 gets the result, if
    GPAW has the data sets."""
    if not all((gpaw_data.datapath() / f"{name}.GLLBSC.gz").exists() for name in crystal.symbols):
        return None
    calculator = Calculator(crystal, cutoff, grid, report)
    if calculator.ranks is None:
        return None
    filled = valence_electrons(crystal.symbols) // 2
    convergence = {
        "density": 1e-4,
        "energy": float("inf"),
        "eigenstates": 1e-5,
        "bands": filled + 1,
    }
    solved = calculator.converge("GLLBSC", setups="paw", convergence=convergence, maxiter=_STEPS)
    valence_k, conduction_k = band_energies(solved)[:, filled - 1 : filled + 1].T
    response = solved.hamiltonian.xc.response
    step = response.calculate_discontinuity_potential(valence_k.max(), conduction_k.min())
    _, jump = response.calculate_discontinuity(step)
    return Gap(
        direct=(conduction_k - valence_k).min() + jump,
        fundamental=conduction_k.min() - valence_k.max() + jump,
    )
