"""The self-consistent ground state, and the refusal of metals and magnets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bseplus.bloch.exchange_data import ExchangeData
from bseplus.bloch.ground import GroundState
from bseplus.dft.calculator import Calculator, band_energies
from bseplus.dft.extract import exchange_data, extract
from bseplus.dft.model_potentials import tb09
from bseplus.dft.potentials import potentials
from bseplus.errors import CalculationError, no_gap
from bseplus.jobs.datasets import MAGNETIC_ELEMENTS, SMALLEST_MOMENT, fingerprints
from bseplus.jobs.gaps import Functional
from bseplus.jobs.plan import Crystal, Grid
from bseplus.units import HARTREE

# The states are solved again in its potential, which this leaves within a fraction of a meV.
_CONVERGENCE = {"density": 1e-5, "eigenstates": 1e-6}
# Titanium is mostly d⁰. It gets the spin-polarised trial only if the gap, in eV, is below this.
_TITANIUM, _CLOSED_SHELL_GAP = 22, 1.5
_METALLIC_OVERLAP = 1.0  # eV: where the bands overlap by less, PBE itself may be the cause


def ground_state(
    crystal: Crystal,
    cutoff: float,
    grid: Grid,
    functional: Functional,
    report: Callable[[float], None],
) -> tuple[GroundState, ExchangeData] | None:
    """Called on every rank. Rank 0 gets the result, whose bands may still touch."""
    calculator = Calculator(crystal, cutoff, grid, report)
    if calculator.ranks is None:
        return None
    numbers = calculator.atoms.numbers.tolist()
    magnetic = MAGNETIC_ELEMENTS.intersection(numbers) if functional == "pbe" else set()

    def try_magnet() -> None:
        loose = {"density": 2e-4, "energy": 1e-2, "eigenstates": 1e-4}
        moment_a = [2.0 * (number in magnetic) for number in numbers]
        trial = calculator.converge("PBE", 0.05, moment_a, convergence=loose)
        _refuse_magnet(crystal, trial.get_magnetic_moments())

    if magnetic - {_TITANIUM}:
        try_magnet()
    if functional == "pbe":
        solved = calculator.converge("PBE", convergence=_CONVERGENCE)
    else:
        solved = tb09(calculator, crystal)
    used = {setup.symbol: setup.fingerprint for setup in solved.setups}
    if used != fingerprints(crystal.data_sets):
        raise CalculationError(
            "GPAW did not use the PAW data of the gpaw-data package. Check ~/.gpaw/rc.py."
        )
    filled, odd = divmod(round(solved.get_number_of_electrons()), 2)
    edge_k2 = band_energies(solved)[:, max(filled - 1, 0) : filled + 1]
    gap = -np.inf if odd else edge_k2[:, 1].min() - edge_k2[:, 0].max()
    if magnetic == {_TITANIUM} and gap < _CLOSED_SHELL_GAP:
        try_magnet()
    if gap < -_METALLIC_OVERLAP:
        raise no_gap(crystal.formula)
    if (found := potentials(solved)) is None:
        return None
    ground = extract(solved, found, crystal.dimensions == 2, cutoff, filled, edge_k2 / HARTREE)
    return ground, exchange_data(solved, found, ground)


def _refuse_magnet(crystal: Crystal, moment_a: Any) -> None:
    largest = int(np.argmax(abs(moment_a)))
    if abs(moment_a[largest]) > SMALLEST_MOMENT:
        raise CalculationError(
            f"{crystal.formula} is magnetic: {crystal.symbols[largest]} carries "
            f"{abs(moment_a[largest]):.1f} Bohr magnetons. Only non-magnetic semiconductors and "
            "insulators can be computed.",
            "magnetic",
        )
