"""The space group of a set of atoms, from spglib.

An operation {R|τ} takes the reduced position x to Rx + τ. Lengths may be in bohr or in Å.
"""

import warnings

import numpy as np
import spglib

from bseplus.arrays import Array
from bseplus.errors import CalculationError

TOLERANCE = 2e-5  # how far the image of an atom may lie from an atom
_SEARCH = 5 * TOLERANCE  # spglib's, which is wider so that it loses no operation near the limit


def _search(
    cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool, tolerance: float
) -> tuple[Array, Array]:
    """R and τ, the identity first. Those of a layer keep its plane."""
    with warnings.catch_warnings(action="ignore"):  # of a change in how spglib reports errors
        try:
            found = spglib.get_symmetry((cell_cv, position_ac, kind_a), symprec=tolerance)  # type: ignore[arg-type]
        except spglib.SpglibError:
            found = None
    if found is None:
        message = "The crystal's symmetry cannot be found. Check the cell and the positions."
        raise CalculationError(message, "input")
    R_scc, tau_sc = found["rotations"].astype(int), found["translations"]
    tau_sc = tau_sc - np.rint(tau_sc)
    order = sorted(
        (s for s, R_cc in enumerate(R_scc) if not (layer and R_cc[2, :2].any())),
        key=lambda s: (abs(R_scc[s] - np.eye(3)).sum(), *R_scc[s].ravel(), abs(tau_sc[s]).sum()),
    )
    return R_scc[order], tau_sc[order]


def lattice_rotations(cell_cv: Array, layer: bool, tolerance: float = TOLERANCE) -> Array:
    """The point group of a lattice, as integer matrices R. ``k_c @ R`` is equivalent to ``k_c``."""
    return _search(cell_cv, np.zeros((1, 3)), np.zeros(1, int), layer, tolerance)[0]


def _holds(cell_cv: Array, position_ac: Array, kind_a: Array, image_ac: Array) -> bool:
    """Whether each atom's image holds an atom of its kind."""
    gap_abc = image_ac[:, None] - position_ac
    distance_ab = np.linalg.norm((gap_abc - gap_abc.round()) @ cell_cv, axis=2)
    match_ab = (distance_ab < TOLERANCE) & (kind_a[:, None] == kind_a)
    return bool(match_ab.any(axis=1).all())


def space_group(
    cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool
) -> tuple[Array, Array]:
    """R, shape (s, 3, 3), and τ, shape (s, 3), the identity first. A vanishing τ is exactly 0."""
    metric_cc = cell_cv @ cell_cv.T
    kept = []
    for R_cc, tau_c in zip(*_search(cell_cv, position_ac, kind_a, layer, _SEARCH), strict=True):
        if np.linalg.norm(tau_c @ cell_cv) < 2 * _SEARCH:
            tau_c = np.zeros(3)
        strain = abs(R_cc.T @ metric_cc @ R_cc - metric_cc).max() / metric_cc.max() ** 0.5
        holds = _holds(cell_cv, position_ac, kind_a, position_ac @ R_cc.T + tau_c)
        if strain < TOLERANCE * max(1, abs(R_cc).max() ** 2) and holds:
            kept.append((R_cc, tau_c))
    return np.array([R_cc for R_cc, _ in kept]), np.array([tau_c for _, tau_c in kept])


def is_primitive(R_scc: Array) -> bool:
    """Whether a space group lacks pure translations, such as those within a supercell."""
    return len(np.unique(R_scc, axis=0)) == len(R_scc)


def usable_rotations(cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool) -> Array:
    """The R that a job uses. A supercell does without screw axes and glide planes."""
    R_scc, _ = space_group(cell_cv, position_ac, kind_a, layer)
    if is_primitive(R_scc):
        return R_scc
    return symmorphic_rotations(cell_cv, position_ac, kind_a, layer)


def screw_origin(cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool) -> Array | None:
    """An origin about which every τ is a simple fraction, and so can fit a real-space grid.

    None if the screw axes and glide planes would not leave fewer irreducible k-points.
    """
    crystal = cell_cv, position_ac, kind_a
    R_scc, tau_sc = space_group(*crystal, layer)
    orders = [
        len(np.unique(np.vstack([some_scc, -some_scc]), axis=0))
        for some_scc in (R_scc, symmorphic_rotations(*crystal, layer))
    ]
    if not is_primitive(R_scc) or orders[0] == orders[1]:
        return None
    with warnings.catch_warnings(action="ignore"):
        found = spglib.get_symmetry_dataset(crystal, symprec=_SEARCH)  # type: ignore[arg-type]
    if found is None:
        return None
    origin_c = -np.linalg.solve(found.transformation_matrix, found.origin_shift)
    origin_c[2] *= not layer
    twelfths_sc = 12 * (R_scc @ origin_c + tau_sc - origin_c)
    return origin_c if abs(twelfths_sc - twelfths_sc.round()).max() < 1e-3 else None


def best_origin(cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool) -> Array:
    """The point that most operations leave in place. The given origin wins a tie."""
    R_scc, tau_sc = space_group(cell_cv, position_ac, kind_a, layer)
    origin_oc = np.vstack([np.zeros(3), position_ac, (position_ac + position_ac[0]) / 2])
    if layer:
        origin_oc[:, 2] = 0  # a layer stays in the middle of its cell

    def order(origin_c: Array) -> int:
        step_sc = R_scc @ origin_c + tau_sc - origin_c
        distance_s = np.linalg.norm((step_sc - step_sc.round()) @ cell_cv, axis=1)
        return int((distance_s < 2 * TOLERANCE).sum())

    return max(origin_oc, key=order)


def symmetrised(
    cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool, screws: bool
) -> tuple[Array, Array]:
    """The cell and the positions without the rounding errors of their file.

    ``screws`` says that the origin is the :func:`screw_origin`. Otherwise only the operations with
    no translation count.
    """
    R_scc, tau_sc = space_group(cell_cv, position_ac, kind_a, layer)
    used_s = ~tau_sc.any(axis=1) | screws
    R_scc, tau_sc = R_scc[used_s], np.rint(12 * tau_sc[used_s]) / 12
    shift_ac = np.zeros_like(position_ac)
    for R_cc, tau_c in zip(R_scc, tau_sc, strict=True):
        gap_abc = position_ac @ R_cc.T + tau_c - position_ac[:, None]
        gap_abc -= gap_abc.round()
        source_a = np.linalg.norm(gap_abc @ cell_cv, axis=2).argmin(axis=1)
        shift_ac += gap_abc[np.arange(len(source_a)), source_a] / len(R_scc)
    metric_cc = (R_scc.transpose(0, 2, 1) @ cell_cv @ cell_cv.T @ R_scc).mean(axis=0)
    return with_metric(cell_cv, metric_cc), position_ac + shift_ac


def with_metric(cell_cv: Array, metric_cc: Array) -> Array:
    """The cell strained to these scalar products of its vectors, and not turned."""
    inverse_vc = np.linalg.inv(cell_cv)
    squares_v, axes_vv = np.linalg.eigh(inverse_vc @ metric_cc @ inverse_vc.T)
    return np.asarray(cell_cv @ (axes_vv * np.sqrt(squares_v)) @ axes_vv.T)


def symmorphic_rotations(cell_cv: Array, position_ac: Array, kind_a: Array, layer: bool) -> Array:
    """The R that need no translation about the :func:`best_origin`."""
    centred_ac = position_ac - best_origin(cell_cv, position_ac, kind_a, layer)
    R_scc, tau_sc = space_group(cell_cv, centred_ac, kind_a, layer)
    return R_scc[~tau_sc.any(axis=1)]
