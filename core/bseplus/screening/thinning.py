"""The k-points that W's sum needs, judged by the head of χ⁰ at Q → 0.

Of all the elements of χ⁰ the head converges last, since it has the gap cubed below it. For the same
reason the lowest empty bands need more points than the others.
"""

from dataclasses import dataclass

import numpy as np

from bseplus.arrays import Array
from bseplus.screening.transfers import Transfers
from bseplus.units import BOHR

_TOLERANCE = 0.01  # of the head, in any direction; half of it where the bands are divided
# Of the supercell, by its dimensions: below this, a right head says too little of the other Q.
_NARROWEST = {2: 27 / BOHR, 3: 20.5 / BOHR}
_NARROWEST_FOR_HIGH = {2: 18 / BOHR, 3: 12 / BOHR}
LOW_SHARES = 0.12, 0.25  # of the empty bands, which may keep the denser sum
_OVERHEAD = 0.1  # of a point's time, which does not grow with its bands


@dataclass(frozen=True)
class Part:
    """The bands up to a count, and above those of the part before, are summed with these weights
    of the irreducible k."""

    empty: int
    weight_K: Array


def possible_strides(cell_cv: Array, size_c: Array) -> list[int]:
    """Every so-many-th point along each axis makes a grid that is wide enough."""
    side_c = (np.linalg.norm(cell_cv, axis=1) * size_c)[size_c > 1]
    most = int(min(side_c, default=0) / _NARROWEST[max(2, len(side_c))])
    return [stride for stride in range(2, most + 1) if not (size_c[size_c > 1] % stride).any()]


def strides_for_high_bands(cell_cv: Array, size_c: Array, layer: bool) -> list[Array]:
    """The same for the high bands, along those axes that allow it."""
    side_c = np.linalg.norm(cell_cv, axis=1) * size_c
    allowed = (
        np.where((size_c % n == 0) & (side_c / n >= _NARROWEST_FOR_HIGH[3 - layer]), n, 1)
        for n in range(2, 7)
    )
    return [stride_c for stride_c in allowed if (stride_c > 1).sum() >= 2]


def sparsest_sum(transfers: Transfers, head_Kmvv: Array, empty: int) -> list[Part]:
    """The cheapest sum that gives the head. ``head_Kmvv`` is that of the lowest m + 1 empty bands.

    So that no part of the mesh passes by chance, every denser one must pass too.
    """
    mesh, ground, head_Kvv = transfers.mesh, transfers.ground, head_Kmvv[:, -1]
    periodic = np.ix_(mesh.size_c > 1, mesh.size_c > 1)
    whole_vv = np.tensordot(mesh.weight_K, head_Kvv, 1)[periodic]

    def weights(stride_c: Array | int) -> Array:
        parent_k = mesh.parent_K[~(mesh.index_Kc % stride_c).any(axis=1)]
        return np.bincount(parent_k, minlength=len(mesh)) / len(parent_k)

    def error(change_K: Array, part_Kvv: Array) -> float:
        change_vv = np.tensordot(change_K, part_Kvv, 1)[periodic]
        return float(abs(np.linalg.eigvals(np.linalg.solve(whole_vv, change_vv))).max())

    def cost(parts: list[Part]) -> float:
        added = np.diff([0, *(part.empty for part in parts)]) / empty + _OVERHEAD
        return float(added @ [np.count_nonzero(part.weight_K) for part in parts])

    dense_K = mesh.weight_K
    for stride in possible_strides(ground.cell_cv, mesh.size_c):
        if error(weights(stride) - mesh.weight_K, head_Kvv) > _TOLERANCE:
            break
        dense_K = weights(stride)
    choices = [[Part(empty, dense_K)]]
    for low in (round(share * empty) for share in LOW_SHARES if share * empty > 1):
        high_Kvv = head_Kvv - head_Kmvv[:, low - 1]
        for stride_c in strides_for_high_bands(ground.cell_cv, mesh.size_c, ground.layer):
            if error(weights(stride_c) - mesh.weight_K, high_Kvv) > _TOLERANCE / 2:
                break
            choices.append([Part(low, mesh.weight_K), Part(empty, weights(stride_c))])
    return min(choices, key=cost)
