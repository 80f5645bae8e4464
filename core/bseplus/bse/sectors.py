"""The pairs of T, combined into sectors that the little group of q keeps apart.

An operation g that keeps q commutes with H, screw axes and glide planes included. Of these we take
the largest group whose members commute and are their own inverses. Each of its characters
χ(g) = ±1 then labels a sector, with the states

    u = N Σ_g χ(g) g Σ_S b_S |S⟩        S = (v, c) at one k of each orbit

The pairs at the other points of an orbit are made by g itself, so b is the unit matrix unless some
g leaves k in place. There b spans the eigenvalue 1 of the mean of χ(g) ⟨S|g|S′⟩ over those g.

If the group holds a time reversal, the b are taken over the real numbers, and H is real. A field
of wave vector q drives sector 0 alone, where χ = 1. The others hold the dark excitons.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from bseplus.arrays import Array
from bseplus.bloch.bands import Bands, overlaps
from bseplus.bloch.ground import GroundState
from bseplus.bloch.symmetry import Operation, Symmetry

_INTACT = 2e-3  # from 0 or 1, the eigenvalues of a mean over g when T cuts no degenerate set
_NEGLIGIBLE = 5e-4  # of the mean over g between two pairs


@dataclass(frozen=True)
class LittleGroup:
    """Operation number g is the product of the generators in the bits of g. Only the last
    generator may reverse time."""

    symmetry: Symmetry
    q_c: Array = field(default_factory=lambda: np.zeros(3))
    real_states: bool = False  # whether the pairs are those of :func:`real_pair`

    @classmethod
    def within(cls, keeping_q: Symmetry, q_c: Array) -> "LittleGroup":
        every = keeping_q.operations
        chosen = commuting_involutions([(o.matrix_cc, o.reverses_time) for o in every])
        return cls(replace(keeping_q, operations=tuple(every[number] for number in chosen)), q_c)

    def __len__(self) -> int:
        return len(self.symmetry.operations)

    @property
    def real(self) -> bool:
        return self.real_states or self.symmetry.operations[-1].reverses_time

    @property
    def sectors(self) -> int:
        return len(self) // (1 + self.symmetry.operations[-1].reverses_time)


def commuting_involutions(group: Sequence[tuple[Array, bool]]) -> list[int]:
    """The members of a :class:`LittleGroup`, among matrices that each reverse time or not."""
    signed = np.array([block_diag(m_cc, -1 if reverses else 1) for m_cc, reverses in group])
    unit = np.eye(4, dtype=int)
    involutions = sorted((m for m in signed if (m @ m == unit).all()), key=lambda m: -m[3, 3])

    def largest(members: list[Array], first: int) -> list[Array]:
        if members[-1][3, 3] < 0:
            return members
        wider = (
            largest(members + [new @ old for old in members], number + 1)
            for number, new in enumerate(involutions[first:], first)
            if all((new @ old == old @ new).all() and (new != old).any() for old in members)
        )
        return max(wider, key=len, default=members)

    return [int((signed == matrix).all(axis=(1, 2)).argmax()) for matrix in largest([unit], 0)]


def real_pair(
    ground: GroundState, operation: Operation, pair: tuple[Bands, Bands], q_c: Array
) -> tuple[Bands, Bands]:
    """Scalar states that inversion with time reversal leaves as they are, so that H is real.

    That operation keeps every k, on a shifted grid too. Turning the bands costs far less than
    turning their pairs would.
    """
    holes, electrons = (
        _invariant(bands, overlaps(ground, bands, image))
        for bands, image in zip(pair, operation.pair(*pair, q_c), strict=True)
    )
    return holes, electrons


def _invariant(bands: Bands, D_nn: Array) -> Bands:
    """The combinations b with D b* = b, each at one energy."""
    b_nn = np.zeros(D_nn.shape, np.complex64)
    for odd in np.unique(bands.odd_n):
        (own_m,) = np.nonzero(bands.odd_n == odd)
        D_mm, size = D_nn[np.ix_(own_m, own_m)].astype(complex), len(own_m)
        real_XX = np.block([[D_mm.real, D_mm.imag], [D_mm.imag, -D_mm.real]])
        b_Xm = np.linalg.eigh(real_XX)[1][:, size:]
        b_Xm = b_Xm @ np.linalg.eigh(b_Xm.T * np.tile(bands.energy_n[own_m], 2) @ b_Xm)[1]
        b_nn[np.ix_(own_m, own_m)] = b_Xm[:size] + 1j * b_Xm[size:]
    c_nsG, P_nsI = (np.tensordot(b_nn.T, part, 1) for part in (bands.c_nsG, bands.P_nsI))
    return replace(bands, c_nsG=c_nsG, P_nsI=P_nsI)


def _character(sector: int, g: int) -> int:
    return (-1) ** (sector & g).bit_count()


@dataclass(frozen=True)
class Orbit:
    """The pairs of one k and their images under some of the group's operations, by number."""

    images: dict[int, tuple[Bands, Bands]]
    # For each sector and each image, N χ(g) b or its conjugate, shape (S, u).
    coefficients: list[dict[int, Array]]

    @classmethod
    def of(
        cls, ground: GroundState, group: LittleGroup, size_c: Array, pair: tuple[Bands, Bands]
    ) -> "Orbit":
        operations = group.symmetry.operations
        images = {0: pair}
        for g, operation in enumerate(operations[1:], 1):
            images[g] = operation.pair(*pair, group.q_c)
        even_vc = pair[0].odd_n[:, None] == pair[1].odd_n
        if len(group) == 1:
            return cls(images, [{0: sparse.eye_array(int(even_vc.sum()))}])
        step_gc = np.array([electrons.k_c - pair[1].k_c for _, electrons in images.values()])
        _, first, point_g = np.unique(
            np.rint(step_gc * size_c) % size_c, axis=0, return_index=True, return_inverse=True
        )
        energy_S = (pair[1].energy_n - pair[0].energy_n[:, None])[even_vc]
        actions = {
            g: _action(ground, group, pair, images[g], operations[g])
            for g in np.flatnonzero(point_g == point_g[0])[1:].tolist()
        }
        bases = [_basis(actions, sector, energy_S, group.real) for sector in range(group.sectors)]
        # Where T cuts a degenerate set, the image at k itself holds states that k does not.
        intact = all(abs(value_u - 1).max(initial=0) < _INTACT for _, value_u in bases)
        if intact:
            images = {g: images[g] for g in sorted(first.tolist())}
        norm = len(images) / len(first) ** 0.5
        coefficients = [
            {
                g: (b_Su.conj() if operations[g].reverses_time else b_Su)
                * (_character(sector, g) / norm)
                for g in images
            }
            for sector, (b_Su, _) in enumerate(bases)
        ]
        return cls(images, coefficients)


def _action(
    ground: GroundState,
    group: LittleGroup,
    pair: tuple[Bands, Bands],
    image: tuple[Bands, Bands],
    operation: Operation,
) -> Array:
    """⟨S|g|S′⟩ at a point that g leaves in place; in a real group, on (Re b, Im b)."""
    hole_vv, electron_cc = (overlaps(ground, *both) for both in zip(pair, image, strict=True))
    even_S = (pair[0].odd_n[:, None] == pair[1].odd_n).ravel()
    D_SS = np.kron(hole_vv.conj(), electron_cc)[np.ix_(even_S, even_S)]
    if not group.real:
        return D_SS
    sign = -1 if operation.reverses_time else 1
    return np.block([[D_SS.real, -sign * D_SS.imag], [D_SS.imag, sign * D_SS.real]])


def _kept_by(mean_XX: Array, energy_X: Array) -> tuple[Array, Array]:
    """The range of a projector, and its eigenvalues there. It mixes only degenerate pairs."""
    count, set_X = connected_components(abs(mean_XX) > _NEGLIGIBLE, directed=False)
    blocks, values = [np.zeros((len(set_X), 0), mean_XX.dtype)], [np.zeros(0)]
    for own_x in (np.flatnonzero(set_X == number) for number in range(count)):
        value_u, b_xu = np.linalg.eigh(mean_XX[np.ix_(own_x, own_x)])
        b_xu, value_u = b_xu[:, value_u > 0.5], value_u[value_u > 0.5]
        b_xu = b_xu / value_u**0.5 @ np.linalg.eigh(b_xu.conj().T * energy_X[own_x] @ b_xu)[1]
        blocks.append(np.zeros((len(set_X), len(value_u)), mean_XX.dtype))
        blocks[-1][own_x] = b_xu * (abs(b_xu) > _NEGLIGIBLE / 5)
        values.append(value_u)
    return np.hstack(blocks), np.concatenate(values)


def _basis(
    actions: dict[int, Array], sector: int, energy_S: Array, real: bool
) -> tuple[Array, Array]:
    """b, shape (S, u), with each u at one energy; and the eigenvalues of the mean that it has."""
    energy_X = np.tile(energy_S, 1 + real)
    size, value_u = len(energy_S), np.ones(len(energy_X))
    b_Xu = sparse.eye_array(len(energy_X), format="csr")
    if actions:
        mean_XX = np.eye(len(energy_X))
        mean_XX = mean_XX + sum(_character(sector, g) * D_XX for g, D_XX in actions.items())
        b_Xu, value_u = _kept_by(mean_XX / (1 + len(actions)), energy_X)
    return (b_Xu[:size] + 1j * b_Xu[size:] if real else b_Xu), value_u
