"""The channels of every momentum Q = k′ − k of a grid, in the order of its irreducible parent's.

The channels at the image of Q are the images of those at Q, so a matrix needs no reordering from
one to the other. All Q are padded to one width, the even channels first, to be handled in batches.
"""

from functools import cached_property

import numpy as np

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState
from bseplus.bloch.mesh import Mesh
from bseplus.bloch.waves import locate
from bseplus.errors import CalculationError
from bseplus.pairs.augmentation import Augmentation
from bseplus.pairs.channels import channels, is_odd

_AUGMENTATION_TOLERANCE = 3e-4


class Transfers:
    """Axis ``Q`` runs over the grid, and ``q`` over its irreducible points."""

    def __init__(
        self,
        ground: GroundState,
        mesh: Mesh,
        cutoff: float,
        tolerance: float = _AUGMENTATION_TOLERANCE,
    ) -> None:
        self._tolerance = tolerance
        self.ground, self.mesh, self.cutoff = ground, mesh, cutoff
        self.mirror = mesh.symmetry.mirror
        lists = [channels(ground, mesh.k_Kc[Q], cutoff) for Q in mesh.irreducible]
        if not all(len(K_Gc) for K_Gc in lists):
            raise CalculationError(
                "settings.response_cutoff does not reach the corners of the Brillouin zone. "
                "Raise it: 40 eV is usual.",
                "input",
            )
        self.parities: list[slice] = []  # even, then odd
        labels, used = [], []
        for odd in range(1 + self.mirror):
            parts = [K_Gc[is_odd(K_Gc, self.mirror) == odd] for K_Gc in lists]
            width = max(len(part) for part in parts)
            start = self.parities[-1].stop if odd else 0
            self.parities.append(slice(start, start + width))
            padded = (
                np.vstack([p, K[[0] * (width - len(p))]]) for p, K in zip(parts, lists, strict=True)
            )
            labels.append(np.array(list(padded)))
            used.append(np.array([np.arange(width) < len(part) for part in parts]))
        self.K_qGc, self.used_qG = np.hstack(labels), np.hstack(used)

        self.q_Q = np.searchsorted(mesh.irreducible, mesh.parent_K)
        pairs = [(mesh.operation(Q), self.K_qGc[q]) for Q, q in enumerate(self.q_Q)]
        self.K_QGc = np.array([operation.wave_vectors(K_Gc) for operation, K_Gc in pairs])
        self._action_Q = [operation.onto_images(K_Gc) for operation, K_Gc in pairs]

    @cached_property
    def augmentation(self) -> Augmentation:
        return Augmentation(self.ground, self.cutoff, self._tolerance, self.mirror)

    @cached_property
    def factor_QGa(self) -> Array:
        return np.array([self.augmentation.factors(K_Gc) for K_Gc in self.K_QGc])

    def between(self, k_c: Array, k_tc: Array) -> Array:
        """The number of Q from one point to each of several."""
        return self.mesh.nearest(k_tc - k_c)

    def from_parent(self, Q: int, chi_GG: Array) -> Array:
        """A Hermitian response at Q, from that at its irreducible parent."""
        return self._action_Q[Q].matrix(chi_GG)

    def to_parent(self, Q: int, chi_GG: Array, channels: slice = slice(None)) -> Array:
        """The reverse, for a matrix on some of the channels."""
        return self._action_Q[Q].within(channels).inverse_matrix(chi_GG)

    def densities_to_parent(self, Q: int, rho_xG: Array, channels: slice = slice(None)) -> Array:
        """Pair densities at Q, moved to its irreducible parent."""
        return self._action_Q[Q].within(channels).inverse_densities(rho_xG)

    def places(self, fewer: "Transfers", q: int) -> Array:
        """Where the channels of a lower cutoff lie among these, at one irreducible Q."""
        own_G = np.flatnonzero(self.used_qG[q])
        own_Gc, wanted_Gc = self.K_qGc[q, own_G], fewer.K_qGc[q, fewer.used_qG[q]]
        return own_G[
            locate(*(np.rint(K_Gc - own_Gc[0]).astype(int) for K_Gc in (wanted_Gc, own_Gc)))
        ]

    def unfolded(self, chi_qGG: Array) -> tuple[Array, Array]:
        """A response at every Q: its distinct matrices, and the number of each Q's among them."""
        keys = [
            (q, action.conjugates, None if action.phase_G is None else Q)
            for Q, (q, action) in enumerate(zip(self.q_Q, self._action_Q, strict=True))
        ]
        example = {key: Q for Q, key in enumerate(keys)}
        number = {key: n for n, key in enumerate(example)}
        matrices = [self.from_parent(Q, chi_qGG[self.q_Q[Q]]) for Q in example.values()]
        return np.array(matrices), np.array([number[key] for key in keys])
