"""The k grids of a job: those that its preset implies, and what is wrong with those given."""

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs import presets
from bseplus.jobs.fields import PlaneGrid
from bseplus.jobs.job import Settings
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Crystal, Grid, Variant
from bseplus.jobs.presets import Defaults
from bseplus.planning.lattice import Lattice


def grid_text(grid: Grid) -> str:
    return "×".join(map(str, grid if grid[2] > 1 else grid[:2]))


def choose_grids(
    given: Settings, defaults: Defaults, crystal: Crystal, lattice: Lattice
) -> tuple[Grid, Grid, Grid]:
    """The ground-state, coarse and fine grids."""
    for name in ("ground_kpts", "bse_kpts", "rpa_kpts"):
        if grid := getattr(given, name):
            check_layer_grid(grid, crystal, f"settings.{name}")
    coarse = given.bse_kpts or lattice.grid(defaults.bse_density)
    if (
        not given.bse_kpts
        and _like_a_tmd(crystal, lattice)
        and coarse[0] < presets.FEWEST_TMD_POINTS
    ):
        coarse = (presets.FEWEST_TMD_POINTS, presets.FEWEST_TMD_POINTS, 1)
    usual = multiply(
        coarse, [defaults.fine_ratio if periodic else 1 for periodic in lattice.periodic_c]
    )
    fine = given.rpa_kpts or usual
    if any(n_fine % n_coarse for n_fine, n_coarse in zip(fine, coarse, strict=True)):
        raise InputError(
            f"The fine grid, {grid_text(fine)}, must be a whole multiple of the coarse grid "
            f"of the BSE, {grid_text(coarse)}: for example {grid_text(usual)}.",
            "settings.rpa_kpts",
        )
    return given.ground_kpts or lattice.grid(defaults.ground_density), coarse, fine


def multiply(grid: Grid, ratio: list[int]) -> Grid:
    return (grid[0] * ratio[0], grid[1] * ratio[1], grid[2] * ratio[2])


def _like_a_tmd(crystal: Crystal, lattice: Lattice) -> bool:
    """A hexagonal layer with the small cell of a dichalcogenide, not a supercell of one."""
    area = np.linalg.norm(np.cross(crystal.cell[0], crystal.cell[1]))
    return crystal.dimensions == 2 and lattice.hexagonal and bool(area < 18)


def check_layer_grid(grid: Grid, crystal: Crystal, field: str) -> None:
    if crystal.dimensions == 2 and grid[2] != 1:
        raise InputError(
            "A layer has one k-point along its normal. Give the two in-plane sizes, then 1.", field
        )
    if crystal.dimensions == 3 and isinstance(grid, PlaneGrid):
        raise InputError("Two numbers are the grid of a layer. A bulk crystal needs three.", field)


def grid_notices(variants: tuple[Variant, ...], crystal: Crystal, lattice: Lattice) -> list[Notice]:
    notices = []
    for variant in variants:
        settings = variant.settings
        for name in ("ground_kpts", "bse_kpts", "rpa_kpts"):
            if not lattice.is_symmetric(grid := getattr(settings, name)):
                notices.append(
                    Notice(
                        code="asymmetric_grid",
                        field=f"settings.{name}",
                        message=f"The {grid_text(grid)} grid breaks the symmetry of the lattice, "
                        "which splits degenerate excitons and costs time.",
                    )
                )
        if lattice.misses_k(settings.bse_kpts):
            notices.append(
                Notice(
                    code="grid_misses_k",
                    field="settings.bse_kpts",
                    message=f"The {grid_text(settings.bse_kpts)} grid misses K, where hexagonal "
                    "crystals often have their gap. Sizes that are multiples of 3 hold it.",
                )
            )
    finest = variants[-1].settings.bse_kpts
    if _like_a_tmd(crystal, lattice) and finest[0] * finest[1] < presets.FEWEST_TMD_POINTS**2:
        notices.append(
            Notice(
                code="coarse_grid",
                field="settings.bse_kpts",
                message=f"On a {grid_text(finest)} grid the exciton binding energy of a layer is "
                f"not converged. Use at least {presets.FEWEST_TMD_POINTS} points along each axis.",
            )
        )
    return notices
