"""The crystal's symmetry, found from its atoms. Only operations without translation are used."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from bseplus.arrays import Array
from bseplus.bloch.ground import GroundState

TOLERANCE = 2e-5  # bohr


@dataclass(frozen=True)
class Operation:
    """A rotation, followed by time reversal or not."""

    matrix_cc: Array  # on reduced wave vectors and basis labels, the sign of time reversal included
    reverses_time: bool
    projector_II: Array  # on PAW projections, but for a Bloch phase
    shift_Ic: Array  # the lattice vector of that phase
    spin_ss: Array  # on a spinor's components, after time reversal has conjugated them
    flips_parity: bool = False  # it swaps those components, in a layer with a mirror


@dataclass(frozen=True)
class Symmetry:
    """With a mirror, every operation keeps the third label: the mirror itself acts as parity."""

    operations: tuple[Operation, ...]  # the identity first
    mirror: bool

    @property
    def key(self) -> list[object]:
        return [self.mirror, *([o.matrix_cc.tolist(), o.reverses_time] for o in self.operations)]

    def trivial(self) -> "Symmetry":
        return Symmetry(self.operations[:1], mirror=False)

    def identity(self) -> "Symmetry":
        """No operation, but still the parities of a mirror."""
        return replace(self, operations=self.operations[:1])

    def fixing(self, vector_c: Array) -> "Symmetry":
        """The subgroup that leaves a wave vector exactly as it is."""
        kept = (o for o in self.operations if abs(o.matrix_cc @ vector_c - vector_c).max() < 1e-8)
        return replace(self, operations=tuple(kept))


def lattice_rotations(cell_cv: Array, layer: bool) -> Array:
    """The integer matrices that turn the lattice into itself, on reduced positions."""
    reduced_cv, change_cc = minkowski_reduce(cell_cv, pbc=[True, True, not layer])
    candidate_scc = np.indices([3] * 9).reshape(9, -1).T.reshape(-1, 3, 3) - 1
    metric_cc = np.asarray(reduced_cv) @ np.asarray(reduced_cv).T
    error_scc = candidate_scc.transpose(0, 2, 1) @ metric_cc @ candidate_scc - metric_cc
    found_scc = candidate_scc[abs(error_scc).max(axis=(1, 2)) < TOLERANCE * metric_cc.max() ** 0.5]
    found_scc = np.rint(change_cc.T @ found_scc @ np.linalg.inv(change_cc.T)).astype(int)
    if layer:
        found_scc = found_scc[(found_scc[:, 2, :2] == 0).all(axis=1)]
    return found_scc[np.argsort(abs(found_scc - np.eye(3)).sum(axis=(1, 2)), kind="stable")]


def atom_map(cell_cv: Array, position_ac: Array, kind_a: Array, image_ac: Array) -> Array | None:
    """The atom at each image position, or None if some image holds no atom of its kind."""
    gap_abc = image_ac[:, None] - position_ac
    distance_ab = np.linalg.norm((gap_abc - gap_abc.round()) @ cell_cv, axis=2)
    match_ab = (distance_ab < TOLERANCE) & (kind_a[:, None] == kind_a)
    return match_ab.argmax(axis=1) if match_ab.any(axis=1).all() else None


def best_origin(cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool) -> Array:
    """The point that most operations leave in place. The given origin wins a tie."""
    rotation_scc = lattice_rotations(cell_cv, layer)
    origin_oc = np.vstack([np.zeros(3), position_ac, (position_ac + position_ac[0]) / 2])
    if layer:
        origin_oc[:, 2] = 0  # a layer stays in the middle of its cell

    def order(origin_c: Array) -> int:
        moved_ac = position_ac - origin_c
        maps = (atom_map(cell_cv, moved_ac, kind_a, moved_ac @ r.T) for r in rotation_scc)
        return sum(found is not None for found in maps)

    return max(origin_oc, key=order)


def detect(ground: GroundState, grids: Iterable[Sequence[int]]) -> Symmetry:
    """The operations that keep the atoms, the potential's grid and each of the k grids."""
    steps = [np.diag(1 / np.array(grid)) for grid in grids]
    plain = []
    for rotation_cc in lattice_rotations(ground.cell_cv, ground.layer):
        inverse_cc = np.rint(np.linalg.inv(rotation_cc)).astype(int)
        source_ac = ground.position_ac @ inverse_cc.T
        source_a = atom_map(ground.cell_cv, ground.position_ac, ground.kind_a, source_ac)
        if (
            source_a is not None
            and _keeps(rotation_cc, np.diag(1 / np.array(ground.potential_R.shape)))
            and all(_keeps(inverse_cc.T, step_cc) for step_cc in steps)
        ):
            plain.append(_operation(ground, inverse_cc.T, source_a, source_ac))

    flip_cc = np.diag([1, 1, -1])
    mirror = ground.layer and any((o.matrix_cc == flip_cc).all() for o in plain)
    if mirror:
        plain = [o for o in plain if o.matrix_cc[2, 2] == 1]
    reversal_cc = -flip_cc if mirror else -np.eye(3, dtype=int)
    reverse = [
        replace(
            o,
            matrix_cc=reversal_cc @ o.matrix_cc,
            reverses_time=True,
            spin_ss=np.array([[0, 1], [-1, 0]], np.complex64) @ o.spin_ss.conj(),
        )
        for o in plain
    ]
    both = (replace(o, flips_parity=mirror and abs(o.spin_ss[0, 1]) > 0.5) for o in plain + reverse)
    return Symmetry(tuple(both), mirror)


def _keeps(matrix_cc: Array, step_cc: Array) -> bool:
    image_cc = np.linalg.solve(step_cc, matrix_cc @ step_cc)
    return bool(abs(image_cc - image_cc.round()).max() < 1e-9)


def _operation(
    ground: GroundState, matrix_cc: Array, source_a: Array, source_ac: Array
) -> Operation:
    """For ψ'(r) = ψ(R⁻¹r): P'(b) = D exp(ik·T) P(a), where R⁻¹τ_b = τ_a + T and Y(Rx) = D Y(x)."""
    point_pc = np.random.default_rng(0).normal(size=(40, 3))
    before_pL, after_pL = (
        ground.harmonics(points @ ground.reciprocal_cv, 3)
        for points in (point_pc, point_pc @ matrix_cc.T)
    )
    size = len(ground.overlap_II)
    projector_II, shift_Ic = np.zeros((size, size)), np.zeros((size, 3))
    for b, (species, rows) in enumerate(ground.atoms):
        shells = (slice(ell**2, (ell + 1) ** 2) for ell in species.l_j)
        blocks = (np.linalg.lstsq(before_pL[:, L], after_pL[:, L])[0].T for L in shells)
        projector_II[rows, ground.atoms[source_a[b]][1]] = block_diag(*blocks)
        shift_Ic[rows] = np.rint(source_ac[b] - ground.position_ac[source_a[b]])
    matrix_vv = ground.reciprocal_cv.T @ matrix_cc @ ground.cell_cv / (2 * np.pi)
    x, y, z, w = Rotation.from_matrix(matrix_vv * np.linalg.det(matrix_vv)).as_quat()
    spin_ss = np.array([[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]], np.complex64)
    return Operation(matrix_cc, False, projector_II.astype(np.float32), shift_Ic, spin_ss)
