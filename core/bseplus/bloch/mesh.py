"""A Γ-centred grid of k-points, possibly shifted, and its irreducible part."""

from collections.abc import Sequence

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.symmetry import Operation, Symmetry

# Breaks ties between equivalent points in the same way on every grid, so that a coarse grid's
# irreducible points are among a finer one's, and lie together in one wedge of the zone.
_FAVOURED_V = np.array([0.9134, 0.3719, 0.1657])


def shortest(ground: GroundState, k_kc: Array) -> Array:
    """The equivalents of wave vectors in the first Brillouin zone."""
    offset_oc = np.indices([5, 5, 5]).reshape(3, -1).T - 2
    if ground.layer:
        offset_oc = offset_oc[offset_oc[:, 2] == 0]
    near_kc = k_kc - np.rint(k_kc)
    near_kv, offset_ov = near_kc @ ground.reciprocal_cv, offset_oc @ ground.reciprocal_cv
    cost_ko = (2 * near_kv - 1e-6 * _FAVOURED_V) @ offset_ov.T + np.square(offset_ov).sum(axis=1)
    return near_kc + offset_oc[cost_ko.argmin(axis=1)]


class Mesh:
    """Point K lies at ``index_Kc[K] / size_c + shift_c``. The symmetry must keep the shift."""

    def __init__(
        self,
        ground: GroundState,
        size: Sequence[int],
        symmetry: Symmetry,
        shift_c: Array | None = None,
    ) -> None:
        self.size_c = np.array(size)
        self.symmetry = symmetry
        self.index_Kc = np.indices(size).reshape(3, -1).T
        own_Kc = shortest(ground, self.index_Kc / self.size_c + (0 if shift_c is None else shift_c))
        image_sK = self.nearest(symmetry.star(self.index_Kc / self.size_c))
        score_K = own_Kc @ ground.reciprocal_cv @ _FAVOURED_V
        points_K = np.arange(len(self))
        self.parent_K = image_sK[score_K[image_sK].argmax(axis=0), points_K]
        self._operation_K = (image_sK[:, self.parent_K] == points_K).argmax(axis=0)
        self.k_Kc = symmetry.star(own_Kc)[self._operation_K, self.parent_K]
        self.k_Kv = self.k_Kc @ ground.reciprocal_cv
        self.irreducible: list[int] = np.unique(self.parent_K).tolist()
        self.weight_K = np.bincount(self.parent_K, minlength=len(self)) / len(self)

    def __len__(self) -> int:
        return len(self.index_Kc)

    def operation(self, K: int) -> Operation:
        """The operation that makes point K from its irreducible parent."""
        return self.symmetry.operations[self._operation_K[K]]

    def keeping(self, K: int) -> list[Operation]:
        """The operations that take point K to itself, or to an equivalent, if there is no shift."""
        image_s = self.nearest(self.symmetry.star(self.k_Kc[K]))
        return [self.symmetry.operations[s] for s in np.flatnonzero(image_s == K)]

    def nearest(self, k_kc: Array) -> Array:
        """The number of the unshifted grid's point nearest to each wave vector."""
        index_kc = np.rint(k_kc * self.size_c).astype(int)
        return np.ravel_multi_index(np.moveaxis(index_kc, -1, 0), self.size_c, mode="wrap")

    def holds(self, k_c: Array) -> bool:
        steps_c = k_c * self.size_c
        return bool(abs(steps_c - np.rint(steps_c)).max() < 1e-6)

    def path(self) -> list[int]:
        """The irreducible points, each followed by its nearest unvisited neighbour."""
        left = np.array(self.irreducible)
        here_v = 1e3 * _FAVOURED_V
        order = []
        while len(left):
            step = np.square(self.k_Kv[left] - here_v).sum(axis=1).argmin()
            order.append(int(left[step]))
            here_v, left = self.k_Kv[left[step]], np.delete(left, step)
        return order

    def tiles(self, most: int, *, irreducible: bool = False) -> list[Array]:
        """All points, or the irreducible ones, in compact groups of at most ``most``."""

        def split(points: Array, parts: int) -> list[Array]:
            if parts == 1:
                return [points]
            k_kv = self.k_Kv[points].round(8)
            points = points[np.argsort(k_kv[:, np.ptp(k_kv, axis=0).argmax()], kind="stable")]
            cut = len(points) * (parts // 2) // parts
            return split(points[:cut], parts // 2) + split(points[cut:], parts - parts // 2)

        every = np.array(self.irreducible) if irreducible else np.arange(len(self))
        return split(every, -(-len(every) // most))


def spread(tiles: list[Array], count: int) -> list[int]:
    """About ``count`` points from all the tiles."""
    points = np.concatenate(tiles)
    return points[np.unique(np.linspace(0, len(points) - 1, count).round().astype(int))].tolist()
