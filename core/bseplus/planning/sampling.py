"""The q that an aperture needs."""

import warnings
from functools import cache
from itertools import combinations
from math import ceil
from typing import Any

import numpy as np
import spglib

from bseplus.jobs.plan import (
    Crystal,
    Momentum,
    Plan,
    ResolvedSettings,
)
from bseplus.jobs.presets import KINETIC
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.sampling import (
    LIMIT,
    UNUSED,
    Sampling,
    invariant,
    spaced,
    unspaced,
)
from bseplus.planning.crystal import tidy
from bseplus.planning.lattice import Array, Lattice
from bseplus.planning.microscope import across
from bseplus.planning.qpoints import ALIGNED

_STEP = 0.8  # between the first q of a ray, in the spacing of microscope.sampling
_ONE_RAY = np.radians(20)  # an aperture within this of its centre's direction
_INSIDE_CUTOFF = 0.97
_SNAP = 0.15, np.radians(8)  # how far q may move to the fine grid: of its length, and in direction


@cache
def _point_group(crystal: Crystal) -> Array:
    """Cartesian rotations, those of screw axes and glide planes included."""
    cell_cv = np.array(crystal.cell)
    kind_a = np.unique(crystal.symbols, return_inverse=True)[1]
    cell: Any = cell_cv, crystal.positions @ np.linalg.inv(cell_cv), kind_a
    with warnings.catch_warnings(action="ignore"):
        found = spglib.get_symmetry(cell, 1e-3)
    rotation_occ = np.unique(found["rotations"], axis=0) if found else np.eye(3)[None]
    rotation_ovv = cell_cv.T @ rotation_occ @ np.linalg.inv(cell_cv.T)
    return rotation_ovv[(abs(rotation_ovv[:, 2, 2]) > 0.99) | (crystal.dimensions == 3)]


def first_sampling(plan: Plan, settings: ResolvedSettings, q: Momentum) -> Sampling:
    """The q with which the integral over an aperture about ``q`` starts."""
    assert plan.microscope is not None
    crystal, aperture = plan.crystal, Aperture.about(q.magnitude, plan.microscope)
    beam_v, own_v = np.array(plan.microscope.direction), np.array(q.direction)
    x_v = own_v if abs(own_v @ beam_v) < ALIGNED else across([beam_v], np.eye(3))
    frame_vv, rotation_ovv = np.array([x_v, np.cross(beam_v, x_v), beam_v]), _point_group(crystal)
    near, far = aperture.reach
    far = min(far, max(q.magnitude, _INSIDE_CUTOFF * (settings.response_cutoff / KINETIC) ** 0.5))
    narrow = aperture.half_angle < _ONE_RAY
    if not narrow and _alike(0, near):
        near = 0.0
    rays = [x_v] if narrow else _rays(rotation_ovv, frame_vv, q.magnitude > 0)
    own = LIMIT if not q.magnitude else 0 if abs(rays[0] @ own_v) > 1 - ALIGNED**2 else UNUSED
    sampling = Sampling(
        np.array([q.magnitude]),
        own_v[None],
        np.array([own]),
        frame_vv,
        rotation_ovv,
        near,
        far,
        aperture.half_angle if narrow else np.pi,
    )
    if not near:
        axes = _principal(rotation_ovv, frame_vv[: crystal.dimensions])
        for direction_v in _independent(rotation_ovv, axes, [own_v] * (own == LIMIT)):
            sampling = sampling.with_q(0, direction_v, LIMIT)
    for ray, direction_v in enumerate(rays):
        for length in _lengths(near, far, q.magnitude if own == ray else None):
            movable = near < length < far
            sampling = _add_q(sampling, length, direction_v, ray, crystal, settings, movable)
    return sampling


def _alike(near: float, far: float) -> bool:
    """Whether one q serves this range: an exciton moves by some 15 meV over it, or q by 1.5%."""
    return far**2 - near**2 < 0.004 + 0.03 * near**2


def _lengths(near: float, far: float, own: float | None) -> list[float]:
    """The |q| of a ray that are still to be computed."""
    if _alike(near, far):
        return [] if own else [far]
    ends = [near, far] if own is None else [near, own, far]
    lengths = [near]
    for low, high in zip(ends, ends[1:], strict=False):
        steps = max(4 - len(ends), ceil((spaced(high) - spaced(low)) / _STEP))
        lengths += [*unspaced(np.linspace(spaced(low), spaced(high), steps + 1)[1:-1]), high]
    return [length for length in lengths if length and length != own]


def _add_q(
    sampling: Sampling,
    length: float,
    direction_v: Array,
    ray: int,
    crystal: Crystal,
    settings: ResolvedSettings,
    movable: bool = True,
) -> Sampling:
    """One more q, moved to the fine grid if that is near: there it needs no states of its own."""
    lattice = Lattice(crystal)
    q_c = length * direction_v @ lattice.cell_cv.T / (2 * np.pi)
    grid_v = lattice.nearest_grid_point(q_c, settings.rpa_kpts) @ lattice.reciprocal_cv
    size = float(np.linalg.norm(grid_v))
    free = abs(spaced(sampling.q_n[sampling.ray_n == ray]) - spaced(size)).min(initial=1) > 0.1
    if (
        free
        and abs(size - length) < _SNAP[0] * length * (1 if movable else 0.1)
        and grid_v @ direction_v > size * np.cos(_SNAP[1] if _is_round(sampling) else ALIGNED)
        and abs(grid_v @ sampling.frame_vv[2]) < ALIGNED * size
    ):
        return sampling.with_q(size, grid_v / size, ray)
    return sampling.with_q(length, direction_v, ray)


def _is_round(sampling: Sampling) -> bool:
    """Whether the aperture is about the beam, and a tensor the same in all its directions."""
    axes = _principal(sampling.rotation_ovv, sampling.frame_vv[:2])
    return not sampling.q_n[0] and len(_independent(sampling.rotation_ovv, axes, [])) == 1


def refined(sampling: Sampling, n: int, crystal: Crystal, settings: ResolvedSettings) -> Sampling:
    """With one more q, in the wider of the two intervals beside number ``n``."""
    here = spaced(sampling.q_n[n])
    other = max(spaced(np.array(sampling.neighbours()[n])), key=lambda place: abs(place - here))
    length, ray = float(unspaced((here + other) / 2)), int(sampling.ray_n[n])
    return _add_q(sampling, length, sampling.direction_nv[n], ray, crystal, settings)


def momenta_of(sampling: Sampling, crystal: Crystal) -> list[Momentum]:
    return [
        Momentum(
            reduced=tidy(q * unit_v @ np.transpose(crystal.cell) / (2 * np.pi), 12),
            cartesian=tidy(q * unit_v),
            magnitude=q,
            direction=tidy(unit_v),
            label="",
        )
        for q, unit_v in zip(sampling.q_n.tolist(), sampling.direction_nv, strict=True)
    ]


def _principal(rotation_ovv: Array, span_dv: Array) -> list[Array]:
    """The axes of any symmetric tensor within a plane or in space, then directions between them."""
    any_v = np.array([0.83, 0.47, 0.29])
    tensor_dd = span_dv @ invariant(rotation_ovv, any_v, any_v).reshape(3, 3) @ span_dv.T
    value_d, axis_dd = np.linalg.eigh(tensor_dd)
    diagonal = abs(tensor_dd - np.diag(tensor_dd.diagonal())).max() < 1e-4 * value_d[-1]
    axes = list(span_dv if diagonal else axis_dd.T @ span_dv)
    return axes + [(a_v + b_v) / 2**0.5 for a_v, b_v in combinations(axes, 2)]


def _independent(rotation_ovv: Array, candidates: list[Array], known: list[Array]) -> list[Array]:
    """The candidates that each tell something new about a tensor."""
    chosen = list(known)
    for direction_v in candidates:
        seen_dX = [invariant(rotation_ovv, d_v, d_v) for d_v in (*chosen, direction_v)]
        if np.linalg.matrix_rank(np.array(seen_dX), tol=0.02) > len(chosen):
            chosen.append(direction_v)
    return chosen[len(known) :]


def _rays(rotation_ovv: Array, frame_vv: Array, off_centre: bool) -> list[Array]:
    rays = _independent(rotation_ovv, _principal(rotation_ovv, frame_vv[:2]), [])
    if len(rays) > 1:
        return rays
    if off_centre:
        return [frame_vv[0]]
    # One ray stands for all: the one on which the next harmonics of the crystal have their mean.
    angle_a = np.radians(np.arange(0, 180, 2.5))
    direction_av = np.column_stack([np.cos(angle_a), np.sin(angle_a)]) @ frame_vv[:2]
    cosine_oa = np.array([0.83, 0.47, 0.29]) @ rotation_ovv @ direction_av.T
    shape_a = (cosine_oa**4 + cosine_oa**6).sum(axis=0)
    distance_a = abs(shape_a - shape_a.mean())
    return [direction_av[np.argmax(distance_a <= distance_a.min() + 0.05 * distance_a.max())]]
