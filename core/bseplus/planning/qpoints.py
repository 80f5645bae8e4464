"""From a q-point as the user states it to a vector in the frame of the calculation."""

from fractions import Fraction

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs.job import QPoint
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Grid, Momentum
from bseplus.jobs.presets import KINETIC
from bseplus.planning.crystal import Specimen, tidy
from bseplus.planning.lattice import Array, Lattice
from bseplus.planning.zone import zone_of

AXES = ("X", "Y", "Z")  # special points that are named after an axis
# A zigzag edge runs along a lattice vector, and the reciprocal lattice is turned by 30°.
HEXAGONAL = {"zigzag": "GK", "armchair": "GM", "0001": "GA"}
VANISHING = 1e-9  # Å⁻¹; any less is rounding noise around q = 0
ALIGNED = 1e-3  # radians within which two directions count as one


def resolve_q(
    point: QPoint, specimen: Specimen, lattice: Lattice, grid: Grid, cutoff: float, field: str
) -> tuple[Momentum, list[Notice]]:
    """The momentum and any warning about it. ``field`` names the point in errors."""
    if point.reduced is not None and any(tidy(point.reduced, 15)):
        q_v = _in_plane(
            np.array(point.reduced) @ specimen.reciprocal_cv, lattice, f"{field}.reduced"
        )
        if point.direction is not None:
            stated_v, _ = _direction(point, specimen, lattice, field)
            if not _parallel(q_v, stated_v):
                raise InputError(
                    "The reduced q does not lie along the direction given. Leave out the "
                    "direction, or give a magnitude instead of reduced.",
                    f"{field}.direction",
                )
        unit_v = _unit(q_v)
        label = _label(unit_v, specimen, lattice)
    else:
        unit_v, label = _direction(point, specimen, lattice, field)
        q_v = unit_v * (point.magnitude or 0.0)

    if np.linalg.norm(q_v) < VANISHING:
        q_v = np.zeros(3)
    q_c = q_v @ lattice.cell_cv.T / (2 * np.pi)
    notices = _other_readings(point, unit_v, specimen, lattice, field)
    if point.snap and q_v.any():
        q_c = _snap(q_c, point, lattice, grid)
        asked_v, q_v = q_v, q_c @ lattice.reciprocal_cv
        if q_c.any() and not _parallel(q_v, unit_v):
            unit_v = _unit(q_v)
            label = _label(unit_v, specimen, lattice)
        if np.linalg.norm(q_v - asked_v) > 0.1 * np.linalg.norm(asked_v):
            notices.append(
                Notice(
                    code="q_snapped",
                    field=f"{field}.snap",
                    message=f"Snapping to the grid moved q from {np.linalg.norm(asked_v):.3f} to "
                    f"{np.linalg.norm(q_v):.3f} Å⁻¹ along {label}. Off the grid, q is exact.",
                )
            )

    magnitude = float(np.linalg.norm(q_v))
    if KINETIC * magnitude**2 >= cutoff:
        raise InputError(
            f"q = {magnitude:.3g} Å⁻¹ lies beyond the response cutoff of {cutoff:g} eV, which "
            f"reaches {(cutoff / KINETIC) ** 0.5:.2f} Å⁻¹. Take a smaller q, or raise "
            f"the response cutoff above {KINETIC * magnitude**2:.0f} eV.",
            field,
        )
    momentum = Momentum(
        reduced=(_exact(q_c[0]), _exact(q_c[1]), _exact(q_c[2])),
        cartesian=tidy(q_v),
        magnitude=round(magnitude, 10),
        direction=tidy(unit_v),
        label=label,
    )
    return momentum, notices


def _direction(
    point: QPoint, specimen: Specimen, lattice: Lattice, field: str
) -> tuple[Array, str]:
    """The unit vector and the label of the stated or default direction."""
    field = f"{field}.direction"
    direction = point.direction
    if direction is None and not lattice.hexagonal:
        # A layer's plane need not hold the x axis of the frame in which it was given.
        x_v = specimen.rotation_vv[0]
        unit_v = x_v if lattice.periodic_c[2] or abs(x_v[2]) < ALIGNED else np.eye(3)[0]
        return _unit(_in_plane(unit_v, lattice, field)), _label(unit_v, specimen, lattice)
    direction = direction or "GM"
    zone = zone_of(specimen.crystal)
    by_atoms = isinstance(direction, str) and direction in HEXAGONAL
    if by_atoms and not zone.host:
        raise InputError(
            "Zigzag, armchair and four indices are known only in a hexagonal lattice, and this is "
            "none. Give a path from Γ such as GX, an axis or a vector.",
            field,
        )
    if name := _end_of_path(direction):
        named = zone.host if by_atoms else zone.lattice_of(name)
        if point.direction is None:
            named = zone.hexagonal
        if named is None or (k_c := named.special_point(name)) is None:
            paths = "".join(f"G{known}, " for known in zone.names)
            raise InputError(
                f"This lattice has no {name} point, so Γ–{name} means nothing in it. "
                f"Give {paths}x, y, z or a vector.",
                field,
            )
        k_v = k_c @ named.reciprocal_cv
        if name in AXES:
            # Of the equivalent points, the nearest to that axis; of opposite ones, the positive.
            axis_v = (np.eye(3)[AXES.index(name)] + ALIGNED) @ specimen.rotation_vv
            k_v = max(named.star(k_c), key=axis_v.dot)
        if by_atoms and named is not zone.lattice_of(name):  # Γ–K of the larger cell lies elsewhere
            return _unit(k_v), str(direction) if name != "A" else "[0001]"
        return _unit(k_v), f"Γ–{name}"
    if isinstance(direction, str):
        given_v, label = np.eye(3)["xyz".index(direction)], str(direction)
    elif any(direction):
        given_v, label = _unit(np.array(direction)), _vector_label(np.array(direction))
    else:
        raise InputError("The direction cannot be the zero vector.", field)
    return _unit(_in_plane(given_v @ specimen.rotation_vv, lattice, field)), label


def _end_of_path(direction: object) -> str | None:
    """The M of GM. None for an axis or a vector."""
    path = HEXAGONAL.get(direction, direction) if isinstance(direction, str) else ""
    return path[1:] if path.startswith("G") else None


def _other_readings(
    point: QPoint, unit_v: Array, specimen: Specimen, lattice: Lattice, field: str
) -> list[Notice]:
    """A warning where the usual meaning of a direction is not the one that it has here."""
    direction, given_v = point.direction, specimen.rotation_vv @ unit_v
    if (name := _end_of_path(direction)) in AXES and abs(given_v[AXES.index(name)]) < 0.5:
        code = "special_point_axis"
        message = (
            f"Γ–{name} lies along {_vector_label(given_v)} of the structure as given, because "
            f"special points are named in a standard cell. For the axis, give {name.lower()}."
        )
    elif isinstance(direction, tuple) and all(x.is_integer() for x in direction):
        lattice_v = np.array(direction) @ np.linalg.inv(specimen.reciprocal_cv).T
        cubic = len(lattice.rotations_scc) == 48  # its indices count along the cube's edges
        if cubic or _parallel(lattice_v, unit_v):
            return []
        code, indices = "cartesian_direction", _vector_label(np.array(direction))
        message = (
            f"The direction {indices} is Cartesian. The lattice direction with these indices "
            f"is the vector {_vector_label(specimen.rotation_vv @ lattice_v)}."
        )
    else:
        return []
    return [Notice(code=code, field=f"{field}.direction", message=message)]


def _in_plane(vector_v: Array, lattice: Lattice, field: str) -> Array:
    if lattice.periodic_c[2]:
        return vector_v
    if abs(_unit(vector_v)[2]) > ALIGNED:
        raise InputError(
            "This q leaves the plane of the layer, and a layer takes up momentum only in its "
            "plane. Give an in-plane direction.",
            field,
        )
    return vector_v * lattice.periodic_c


def _snap(q_c: Array, point: QPoint, lattice: Lattice, grid: Grid) -> Array:
    """The nearest grid point; on a named path, the nearest one of that path."""
    if _end_of_path(point.direction):
        ray_c = q_c * grid / abs(q_c * grid).max()
        for multiple in range(1, 25):
            step_c = np.rint(ray_c * multiple)
            if np.allclose(step_c, ray_c * multiple, atol=1e-6):
                return np.rint(abs(q_c * grid).max() / multiple) * step_c / np.array(grid)
    return lattice.nearest_grid_point(q_c, grid)


def _label(unit_v: Array, specimen: Specimen, lattice: Lattice) -> str:
    zone = zone_of(specimen.crystal)
    for name in "MK":
        # Only where a hexagonal cell was given, or is the primitive one, do people name them so.
        named = zone.lattice_of(name)
        if named and named.hexagonal and (lattice.hexagonal or named is zone.primitive):
            star_sv = named.star(named.special_points[name])
            if _parallel(unit_v, star_sv[(star_sv @ unit_v).argmax()]):
                return f"Γ–{name}"
    given_v = specimen.rotation_vv @ unit_v
    for name, axis_v in zip("xyz", np.eye(3), strict=True):
        if _parallel(given_v, axis_v):
            return name
    return _vector_label(given_v)


def _vector_label(vector_v: Array) -> str:
    scaled_v = vector_v / abs(vector_v).max()
    for multiple in range(1, 7):
        if np.allclose(scaled_v * multiple, np.rint(scaled_v * multiple), atol=ALIGNED):
            scaled_v = np.rint(scaled_v * multiple)
            break
    return "[" + ", ".join(f"{x:g}" for x in tidy(scaled_v, 3)) + "]"


def _exact(value: float) -> float:
    """A reduced coordinate without the noise of the change of basis: 1/6 stays 1/6."""
    fraction = float(Fraction(value).limit_denominator(1000))
    return fraction if abs(fraction - value) < 1e-12 else round(float(value), 12)


def _unit(vector_v: Array) -> Array:
    vector_v = vector_v / abs(vector_v).max()  # so that a tiny vector's norm does not underflow
    return vector_v / np.linalg.norm(vector_v)


def _parallel(a_v: Array, b_v: Array) -> bool:
    return bool(np.linalg.norm(_unit(a_v) - _unit(b_v)) < ALIGNED)
