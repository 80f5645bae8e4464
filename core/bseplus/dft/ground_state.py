"""The self-consistent PBE ground state, and the refusal of metals and magnets."""

import glob
import sys
from collections.abc import Callable
from typing import Any

import gpaw_data
import numpy as np
from ase import Atoms
from gpaw import GPAW, PW, FermiDirac, KohnShamConvergenceError, setup_paths
from gpaw.mpi import world

from bseplus.bloch.ground import MINIMUM_GAP, GroundState
from bseplus.bloch.space_group import best_origin, lattice_rotations
from bseplus.dft.extract import extract
from bseplus.errors import CalculationError, no_gap
from bseplus.jobs.datasets import MAGNETIC_ELEMENTS, SMALLEST_MOMENT, fingerprints, gpaw_setups
from bseplus.jobs.plan import Crystal, Grid
from bseplus.units import HARTREE

_DENSITY_TOLERANCE = 1e-6
# Titanium is mostly d⁰. It gets the spin-polarised trial only if the gap, in eV, is below this.
_TITANIUM, _CLOSED_SHELL_GAP = 22, 1.5


def ground_state(
    crystal: Crystal, cutoff: float, grid: Grid, report: Callable[[float], None]
) -> GroundState | None:
    """Called on every rank. Rank 0 gets the result."""
    # GPAW_SETUP_PATH and ~/.gpaw/rc.py would put other PAW data first. GPAW globs these paths.
    setup_paths[:] = [glob.escape(str(gpaw_data.datapath()))]
    layer = crystal.dimensions == 2
    atoms = Atoms(crystal.symbols, crystal.positions, cell=crystal.cell, pbc=[1, 1, not layer])
    scaled_ac = atoms.get_scaled_positions(wrap=False)
    atoms.set_scaled_positions(
        scaled_ac - best_origin(atoms.cell.array, scaled_ac, atoms.numbers, layer)
    )
    # Only the k-points are divided. Under mpi4py, GPAW's exchange-correlation potential comes out
    # wrong, without an error, once the real-space grid is split among ranks.
    useful = min(world.size, _fewest_points(atoms, grid))
    ranks = world if useful == world.size else world.new_communicator(np.arange(useful))
    if ranks is None:
        return None

    def converge(trial: Atoms, width: float, **options: Any) -> Any:
        trial.calc = GPAW(
            mode=PW(cutoff, force_complex_dtype=True),
            xc="PBE",
            setups=gpaw_setups(crystal.data_sets),
            kpts={"size": grid, "gamma": True},
            occupations=FermiDirac(width),
            parallel={"kpt": useful, "domain": 1, "band": 1, "distribute_density": False},
            communicator=ranks,
            txt=sys.stdout,
            **options,
        )
        try:
            for step, _ in enumerate(trial.calc.icalculate(trial), 1):
                report(step / (step + 6))
        except KohnShamConvergenceError as error:
            raise CalculationError(
                "The ground state did not converge. That usually means a metal, a magnet or "
                "misplaced atoms: check the structure, then try a denser settings.ground_kpts.",
                "no_convergence",
            ) from error
        return trial.calc

    def try_magnet() -> None:
        trial = atoms.copy()
        trial.set_initial_magnetic_moments([2.0 * (n in magnetic) for n in atoms.numbers])
        loose = {"density": 2e-4, "energy": 1e-2, "eigenstates": 1e-4}
        _refuse_magnet(
            crystal, converge(trial, 0.05, convergence=loose).get_magnetic_moments(trial)
        )

    magnetic = MAGNETIC_ELEMENTS.intersection(atoms.numbers.tolist())
    if magnetic - {_TITANIUM}:
        try_magnet()
    calculator = converge(atoms, 0.01, convergence={"density": _DENSITY_TOLERANCE})
    used = {setup.symbol: setup.fingerprint for setup in calculator.setups}
    if used != fingerprints(crystal.data_sets):
        raise CalculationError(
            "GPAW did not use the PAW data of the gpaw-data package. Check ~/.gpaw/rc.py."
        )
    electrons = round(calculator.get_number_of_electrons())
    energy_kn = calculator.dft.ibzwfs.get_all_eigs(broadcast=True)[0] * HARTREE
    filled = electrons // 2
    gap = 0 if electrons % 2 else energy_kn[:, filled].min() - energy_kn[:, filled - 1].max()
    if magnetic == {_TITANIUM} and gap < _CLOSED_SHELL_GAP:
        try_magnet()
    if gap < MINIMUM_GAP:
        raise no_gap(crystal.formula)
    return extract(calculator.dft, layer, cutoff, filled)


def _fewest_points(atoms: Atoms, grid: Grid) -> int:
    """The irreducible k-points under all the lattice's rotations. The crystal's are no fewer."""
    k_kc = np.indices(grid).reshape(3, -1).T / grid
    rotation_scc = lattice_rotations(atoms.cell.array, not atoms.pbc[2])
    index_csk = np.moveaxis(np.rint(k_kc @ rotation_scc * grid).astype(int), 2, 0)
    return len(np.unique(np.ravel_multi_index(tuple(index_csk), grid, mode="wrap").min(axis=0)))


def _refuse_magnet(crystal: Crystal, moment_a: Any) -> None:
    largest = int(np.argmax(abs(moment_a)))
    if abs(moment_a[largest]) > SMALLEST_MOMENT:
        raise CalculationError(
            f"{crystal.formula} is magnetic: {crystal.symbols[largest]} carries "
            f"{abs(moment_a[largest]):.1f} Bohr magnetons. Only non-magnetic semiconductors and "
            "insulators can be computed.",
            "magnetic",
        )
