"""The points and lines from which the pages draw a cell and its Brillouin zone."""

from itertools import combinations, product

import numpy as np
from ase.data import atomic_numbers, covalent_radii
from ase.data.colors import jmol_colors
from ase.geometry import minkowski_reduce
from pydantic import BaseModel
from scipy.spatial import KDTree, Voronoi

from bseplus.jobs.plan import Crystal, Vector
from bseplus.planning.crystal import tidy
from bseplus.planning.lattice import NEIGHBOURS, Array, Lattice

Edge = tuple[Vector, Vector]
ON_A_FACE = 1e-4  # of a cell vector
BOND = 1.2  # times the sum of the covalent radii


class Atom(BaseModel):
    symbol: str
    position: Vector
    radius: float
    colour: str


class CellDrawing(BaseModel):
    atoms: list[Atom]
    bonds: list[tuple[int, int]]
    edges: list[Edge]


class ZoneDrawing(BaseModel):
    edges: list[Edge]
    points: dict[str, Vector]


def cell_drawing(crystal: Crystal) -> CellDrawing:
    """A bulk cell with the atoms on its faces, or a layer's among its neighbours, less vacuum."""
    cell_cv, positions_av = np.array(crystal.cell), np.array(crystal.positions)
    scaled_ac = positions_av @ np.linalg.inv(cell_cv)
    scaled_ac -= np.floor(scaled_ac + ON_A_FACE)
    shifts_nc = NEIGHBOURS if crystal.dimensions == 3 else NEIGHBOURS[NEIGHBOURS[:, 2] == 0]
    images_ac = (shifts_nc[:, None] + scaled_ac).reshape(-1, 3)
    reach = 1.5 if crystal.dimensions == 2 and len(scaled_ac) <= 12 else 0.5
    shown_a = np.flatnonzero((abs(images_ac - 0.5) < reach + ON_A_FACE).all(axis=1))
    images_av = images_ac[shown_a] @ cell_cv
    symbols = [crystal.symbols[a % len(scaled_ac)] for a in shown_a]
    numbers_a = np.array([atomic_numbers[symbol] for symbol in symbols])
    radii_a = covalent_radii[numbers_a]

    near = sorted(KDTree(images_av).query_pairs(2 * BOND * radii_a.max()))
    stretch = {
        (a, b): np.linalg.norm(images_av[a] - images_av[b]) / (radii_a[a] + radii_a[b])
        for a, b in near
        if symbols[a] != symbols[b] or len(set(symbols)) == 1
    }
    origin_v = np.zeros(3)
    if crystal.dimensions == 2:
        origin_v[2], cell_cv[2, 2] = positions_av[:, 2].min(), np.ptp(positions_av[:, 2])
    edges = [
        tidy(origin_v + np.array(ends) @ cell_cv)
        for ends in combinations(product((0, 1), repeat=3), 2)
        if abs(np.subtract(*ends)).sum() == 1
    ]
    atoms = [
        Atom(symbol=symbol, position=tidy(position_v), radius=radius, colour=_colour(number))
        for symbol, position_v, radius, number in zip(
            symbols, images_av, radii_a, numbers_a, strict=True
        )
    ]
    bonds = [pair for pair, length in stretch.items() if length < BOND]
    return CellDrawing(atoms=atoms, bonds=bonds, edges=edges)


def zone_drawing(lattice: Lattice) -> ZoneDrawing:
    """The Voronoi cell of Γ, with M and K where the lattice has them."""
    shortest_cv = np.array(minkowski_reduce(lattice.reciprocal_cv, lattice.periodic_c)[0])
    size = int(lattice.periodic_c.sum())
    points_nv = np.unique(NEIGHBOURS[:, :size], axis=0) @ shortest_cv[:size, :size]
    cells = Voronoi(points_nv)
    corners_nv = np.pad(cells.vertices, ((0, 0), (0, 3 - size)))
    faces = [set(face) for pair, face in cells.ridge_dict.items() if len(points_nv) // 2 in pair]
    ends = faces if size == 2 else [a & b for a, b in combinations(faces, 2)]
    points: dict[str, Array] = {"Γ": np.zeros(3)}
    for name in "MK":
        if (k_c := lattice.special_point(name)) is not None:
            points[name] = k_c @ lattice.reciprocal_cv
    return ZoneDrawing(
        edges=[tidy(corners_nv[sorted(pair)]) for pair in ends if len(pair) == 2],
        points={name: tidy(point_v) for name, point_v in points.items()},
    )


def _colour(number: int) -> str:
    return "#" + bytes(round(255 * part) for part in jmol_colors[number]).hex()
