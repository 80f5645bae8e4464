"""How many points of a k grid are left by symmetry."""

from functools import lru_cache
from math import prod

import numpy as np

from bseplus.arrays import Array
from bseplus.jobs.plan import Grid

_MOST_COUNTED = 4096  # points: on a larger grid, only the axes and planes through Γ are counted


def irreducible_points(grid: Grid, matrix_scc: Array) -> float:
    """Under a group of matrices that multiply reduced wave vectors from the left.

    On a coarse grid most points are special, and there are far more than its size over the order.
    """
    return _counted(tuple(grid), np.asarray(matrix_scc, int).tobytes())


@lru_cache(4096)
def _counted(grid: Grid, matrices: bytes) -> float:
    """By Burnside's lemma: the mean number of points that an operation leaves in place."""
    size_c, points = np.array(grid), prod(grid)
    scaled_scc = np.frombuffer(matrices, int).reshape(-1, 3, 3) * size_c[:, None] * (size_c > 1)
    scaled_scc = scaled_scc[~(scaled_scc % size_c).any(axis=(1, 2))]  # those that keep the grid
    matrix_scc = np.unique(scaled_scc // size_c, axis=0)
    change_scc = matrix_scc - np.diag(size_c > 1)
    if points > _MOST_COUNTED:
        moving_s = np.linalg.matrix_rank(change_scc) / np.count_nonzero(size_c > 1)
        return float(np.mean(points ** (1 - moving_s)))
    moved_scK = change_scc @ np.indices(grid).reshape(3, -1) % size_c[:, None]
    return float((~moved_scK.any(axis=1)).sum() / len(matrix_scc))
