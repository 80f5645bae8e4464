"""A path through the special points of a crystal's zone, along which its bands are drawn."""

from dataclasses import dataclass

import numpy as np
from ase.cell import Cell
from ase.dft.kpoints import parse_path_string

from bseplus.arrays import Array
from bseplus.jobs.plan import Crystal
from bseplus.planning.lattice import Lattice
from bseplus.planning.zone import zone_of

GAMMA = "Γ"
_POINTS, _MOST_CORNERS = 150, 8


@dataclass(frozen=True)
class BandPath:
    k_xc: Array
    distance_x: Array  # Å⁻¹
    corners: list[tuple[str, int]]  # each special point, and its place among the x


def named_lattice(crystal: Crystal, folds: int = 1) -> Lattice:
    """The lattice whose cell is ``folds`` times smaller than the crystal's, for its names."""
    zone = zone_of(crystal)
    ratio = abs(np.linalg.det(zone.given.cell_cv) / np.linalg.det(zone.primitive.cell_cv))
    return zone.primitive if round(ratio) == folds else zone.given


def band_path(crystal: Crystal) -> BandPath:
    """In the zone of the cell as it is computed."""
    lattice = named_lattice(crystal)
    names, points = _names(lattice), lattice.special_points
    if not names:  # a lattice that has no names gets its axes
        points = {f"b{c + 1}/2": np.eye(3)[c] / 2 for c in np.flatnonzero(lattice.periodic_c)}
        names = [name for axis in points for name in (axis, GAMMA)][:-1]
    corners = [np.zeros(3)]
    for name in names:
        star_sv = lattice.star(points.get(name, np.zeros(3)))
        corners.append(star_sv[np.linalg.norm(star_sv - corners[-1], axis=1).round(6).argmin()])
    corner_pv = np.array(corners[1:])
    length_p = np.linalg.norm(np.diff(corner_pv, axis=0), axis=1)
    place_p = np.cumsum([0, *np.ceil(_POINTS * length_p / length_p.sum()).astype(int)])
    x_x = np.arange(place_p[-1] + 1)
    k_xv = np.column_stack([np.interp(x_x, place_p, corner_p) for corner_p in corner_pv.T])
    return BandPath(
        k_xv @ np.array(crystal.cell).T / (2 * np.pi),
        np.interp(x_x, place_p, np.cumsum([0, *length_p])),
        list(zip(names, place_p.tolist(), strict=True)),
    )


def _names(lattice: Lattice) -> list[str]:
    """The start of the path of Setyawan and Curtarolo."""
    if lattice.hexagonal:
        return list("ΓMKΓALHA" if lattice.periodic_c[2] else "ΓMKΓ")
    if not lattice.special_points:
        return []
    cell = Cell(lattice.ideal_cv * lattice.periodic_c[:, None])
    try:
        path = cell.bandpath(npoints=0, pbc=lattice.periodic_c.tolist()).path
    except RuntimeError:
        return []
    names = [GAMMA if name == "G" else name for part in parse_path_string(path) for name in part]
    names = [name for name in names if name == GAMMA or name in lattice.special_points]
    names = [name for name, after in zip(names, [*names[1:], ""], strict=True) if name != after]
    return names[:_MOST_CORNERS]
