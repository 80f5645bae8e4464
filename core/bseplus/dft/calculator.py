"""GPAW's self-consistent calculation of a crystal, on the ranks that it can use."""

import glob
import sys
from collections.abc import Callable
from typing import Any

import gpaw_data
import numpy as np
from ase import Atoms
from gpaw import GPAW, PW, FermiDirac, KohnShamConvergenceError, setup_paths
from gpaw.mpi import world

from bseplus.bloch.space_group import best_origin, lattice_rotations, screw_origin, symmetrised
from bseplus.errors import CalculationError
from bseplus.jobs.datasets import gpaw_setups
from bseplus.jobs.plan import Crystal, Grid


class Calculator:
    """Made on every rank. Those whose ``ranks`` is None take no further part."""

    def __init__(
        self, crystal: Crystal, cutoff: float, grid: Grid, report: Callable[[float], None]
    ) -> None:
        # GPAW_SETUP_PATH and ~/.gpaw/rc.py would put other PAW data first. GPAW globs these paths.
        setup_paths[:] = [glob.escape(str(gpaw_data.datapath()))]
        self._crystal, self._cutoff, self._grid, self._report = crystal, cutoff, grid, report
        layer = crystal.dimensions == 2
        atoms = Atoms(crystal.symbols, crystal.positions, cell=crystal.cell, pbc=[1, 1, not layer])
        scaled_ac = atoms.get_scaled_positions(wrap=False)
        arrays = atoms.cell.array, scaled_ac, atoms.numbers, layer
        origin_c = screw_origin(*arrays)
        self._symmorphic = origin_c is None
        scaled_ac = scaled_ac - (best_origin(*arrays) if origin_c is None else origin_c)
        # GPAW finds no symmetry in a structure that is rounded to six decimals.
        cell_cv, scaled_ac = symmetrised(
            atoms.cell.array, scaled_ac, atoms.numbers, layer, screws=not self._symmorphic
        )
        atoms.set_cell(np.where(abs(cell_cv) < 1e-12, 0, cell_cv))
        atoms.set_scaled_positions(scaled_ac)
        self.atoms = atoms
        useful = min(world.size, _fewest_points(atoms, grid))
        self.ranks = world if useful == world.size else world.new_communicator(np.arange(useful))

    def converge(self, xc: Any, width: float = 0.01, moment_a: Any = None, **options: Any) -> Any:
        """GPAW's calculator, converged. ``width`` is that of the occupations, in eV."""
        atoms = self.atoms.copy()
        if moment_a is not None:
            atoms.set_initial_magnetic_moments(moment_a)
        # Only the k-points are divided. Under mpi4py, GPAW's exchange-correlation potential comes
        # out wrong, without an error, once the real-space grid is split among ranks.
        parallel = {"kpt": self.ranks.size, "domain": 1, "band": 1}
        legacy = xc != "PBE"  # GPAW has model potentials only in its older code
        calculator = GPAW(
            mode=PW(self._cutoff, force_complex_dtype=True),
            xc=xc,
            kpts={"size": self._grid, "gamma": True},
            symmetry={"symmorphic": self._symmorphic},
            occupations=FermiDirac(width),
            parallel=parallel if legacy else parallel | {"distribute_density": False},
            communicator=self.ranks,
            txt=sys.stdout,
            legacy_gpaw=legacy,
            **{"setups": gpaw_setups(self._crystal.data_sets)} | options,
        )
        try:
            for step, _ in enumerate(calculator.icalculate(atoms), 1):
                self._report(step / (step + 6))
        except KohnShamConvergenceError as error:
            raise CalculationError(
                "The ground state did not converge. That usually means a metal, a magnet or "
                "misplaced atoms: check the structure, then try a denser settings.ground_kpts.",
                "no_convergence",
            ) from error
        return calculator


def band_energies(calculator: Any) -> Any:
    """At the irreducible points, in eV, shape (k, n)."""
    points = range(len(calculator.get_ibz_k_points()))
    return np.array([calculator.get_eigenvalues(k) for k in points])


def _fewest_points(atoms: Atoms, grid: Grid) -> int:
    """The irreducible k-points under all the lattice's rotations. The crystal's are no fewer."""
    k_kc = np.indices(grid).reshape(3, -1).T / grid
    rotation_scc = lattice_rotations(atoms.cell.array, not atoms.pbc[2])
    index_csk = np.moveaxis(np.rint(k_kc @ rotation_scc * grid).astype(int), 2, 0)
    return len(np.unique(np.ravel_multi_index(tuple(index_csk), grid, mode="wrap").min(axis=0)))
