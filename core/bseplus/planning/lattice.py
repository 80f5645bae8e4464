"""What the lattice alone decides: its high-symmetry directions and its k grids."""

from collections.abc import Iterable
from functools import cached_property
from itertools import product
from math import ceil

import numpy as np
from ase.cell import Cell
from ase.geometry import minkowski_reduce
from numpy.typing import NDArray

from bseplus.bloch.space_group import lattice_rotations, with_metric
from bseplus.jobs.plan import Crystal, Grid

Array = NDArray[np.float64]
TOLERANCE = 1e-3  # relative; cell vectors are often typed with four digits
NEIGHBOURS = np.array(list(product((-1, 0, 1), repeat=3)))


class Lattice:
    """The reciprocal lattice of a crystal, in whatever setting its cell is given.

    With a ``strain``, in Å, it has the symmetry of any lattice whose vectors lie that near.
    """

    def __init__(self, crystal: Crystal, strain: float = 0.0) -> None:
        self.cell_cv = np.array(crystal.cell)
        self.reciprocal_cv: Array = 2 * np.pi * np.linalg.inv(self.cell_cv).T
        self.periodic_c = np.array([True, True, crystal.dimensions == 3])
        change_cc = minkowski_reduce(self.reciprocal_cv, self.periodic_c)[1]
        self._neighbours_nc = NEIGHBOURS[~NEIGHBOURS[:, ~self.periodic_c].any(axis=1)] @ change_cc
        self.rotations_scc = self._point_group(strain)
        self._strained = bool(strain)
        sixfold = [
            u_cc for u_cc in self.rotations_scc if np.trace(u_cc) == 2 and np.linalg.det(u_cc) > 0
        ]
        self.hexagonal = bool(sixfold)
        self._sixfold = sixfold

    def _point_group(self, strain: float) -> list[Array]:
        """The integer matrices ``u`` for which ``k_c @ u`` is equivalent to ``k_c``."""
        shortest_cv, change_cc = map(np.array, minkowski_reduce(self.cell_cv, self.periodic_c))
        layer = not self.periodic_c[2]
        longest = np.linalg.norm(shortest_cv[self.periodic_c], axis=1).max()
        if layer:
            shortest_cv[2] = 0, 0, 1.3 * longest  # the vacuum has no say
        u_scc = lattice_rotations(shortest_cv, layer, strain or TOLERANCE * longest)
        if layer:
            u_scc = u_scc[u_scc[:, 2, 2] == 1]
        if not strain:  # spglib's tolerance is a length, which is too wide for the shorter vectors
            metric_cc = np.linalg.inv(shortest_cv @ shortest_cv.T)
            scale_cc = np.sqrt(np.outer(metric_cc.diagonal(), metric_cc.diagonal()))
            error_scc = abs(u_scc @ metric_cc @ u_scc.transpose(0, 2, 1) - metric_cc) / scale_cc
            u_scc = u_scc[error_scc.max(axis=(1, 2)) < TOLERANCE]
        return list(np.rint(change_cc.T @ u_scc @ np.linalg.inv(change_cc.T)))

    @cached_property
    def ideal_cv(self) -> Array:
        """The nearest cell with exactly this symmetry: its metric is the mean over the group."""
        u_scc = np.array(self.rotations_scc)
        metric_cc = (u_scc.transpose(0, 2, 1) @ self.cell_cv @ self.cell_cv.T @ u_scc).mean(axis=0)
        return with_metric(self.cell_cv, metric_cc)

    def special_point(self, name: str) -> Array | None:
        """The reduced coordinates of a point such as ``M``, or None if this lattice has none."""
        return self.special_points.get(name)

    @cached_property
    def special_points(self) -> dict[str, Array]:
        """The points of the zone's surface, by the names of Setyawan and Curtarolo."""
        if self.hexagonal:
            return self._hexagonal_points()
        cell = Cell((self.ideal_cv if self._strained else self.cell_cv) * self.periodic_c[:, None])
        try:
            points = cell.bandpath(npoints=0, pbc=self.periodic_c.tolist()).special_points
        except RuntimeError:  # ASE cannot name the lattice
            return {}
        return {name: k_c for name, k_c in points.items() if name != "G"}

    def star(self, k_c: Array) -> Array:
        """The Cartesian vectors that the lattice's symmetry makes of a point."""
        return np.asarray(k_c @ np.array(self.rotations_scc) @ self.reciprocal_cv)

    def _hexagonal_points(self) -> dict[str, Array]:
        def simplest(points: Iterable[Array]) -> Array:
            return min(points, key=lambda k_c: (round(abs(k_c).sum(), 6), *-k_c))

        # The six shortest vectors of the plane are those that a turn by 180° reverses.
        turn_cc = self._sixfold[0]
        half_turn_cc = np.linalg.matrix_power(turn_cc, 3)
        vectors = [g_c for g_c in self._neighbours_nc if g_c.any()]
        plane = [g_c for g_c in vectors if not (g_c @ half_turn_cc + g_c).any()]
        first_c = min(plane, key=lambda g_c: np.linalg.norm(g_c @ self.reciprocal_cv))
        star = [first_c @ np.linalg.matrix_power(turn_cc, n) for n in range(6)]
        m_c = simplest(g_c / 2 for g_c in star)
        k_c = simplest((g_c + g_c @ turn_cc) / 3 for g_c in star)
        if not self.periodic_c[2]:
            return {"M": m_c, "K": k_c}
        a_c = simplest(g_c / 2 for g_c in vectors if np.array_equal(g_c @ turn_cc, g_c))
        return {"M": m_c, "K": k_c, "A": a_c, "L": m_c + a_c, "H": k_c + a_c}

    @cached_property
    def _spans(self) -> list[tuple[NDArray[np.bool_], float]]:
        """For each periodic axis, those that symmetry mixes with it, which share a grid's size, and
        the longest vector of the shortest basis of their span."""
        mixed_cc = np.linalg.matrix_power(abs(np.array(self.rotations_scc)).sum(axis=0), 2) > 0
        spans = []
        for axis in np.flatnonzero(self.periodic_c):
            group_c = mixed_cc[axis] | mixed_cc[:, axis]
            basis_cv = np.array(minkowski_reduce(self.reciprocal_cv, group_c)[0])
            spans.append((group_c, float(np.linalg.norm(basis_cv[group_c], axis=1).max())))
        return spans

    def grid(self, density: float, with_k: bool = True) -> Grid:
        """The smallest symmetric grid of this density. ``with_k``, it holds K if there is one."""
        k_c = self.special_point("K") if self.hexagonal and with_k else None
        sizes = [1, 1, 1]
        for axis, (group_c, length) in enumerate(self._spans):
            step = 3 if k_c is not None and k_c[group_c].any() else 1
            sizes[axis] = step * ceil(density * length / step)
        grid = (sizes[0], sizes[1], sizes[2])
        if self.is_symmetric(grid):
            return grid
        return (max(grid), max(grid), max(grid) if self.periodic_c[2] else 1)

    def is_symmetric(self, grid: Grid) -> bool:
        size_c = np.array(grid)
        images_scc = np.array(self.rotations_scc) * size_c / size_c[:, None]
        return bool(np.allclose(images_scc, np.rint(images_scc)))

    def misses_k(self, grid: Grid) -> bool:
        k_c = self.special_point("K") if self.hexagonal else None
        return k_c is not None and not np.allclose(k_c * grid, np.rint(k_c * grid))

    def nearest_grid_point(self, q_c: Array, grid: Grid) -> Array:
        """Rounding each coordinate is not enough, because the axes are oblique."""
        steps_cv = self.reciprocal_cv / np.array(grid)[:, None]
        shortest_cv, change_cc = minkowski_reduce(steps_cv, self.periodic_c)
        target_c = q_c * grid @ np.linalg.inv(change_cc)
        points_nc = np.rint(target_c) + NEIGHBOURS * self.periodic_c
        distance_n = np.linalg.norm((points_nc - target_c) @ np.array(shortest_cv), axis=1)
        return points_nc[distance_n.argmin()] @ change_cc / np.array(grid)
