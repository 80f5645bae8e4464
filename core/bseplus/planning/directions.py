"""The direction of a measurement's q, from the experimenter's words."""

import re

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs import spelling
from bseplus.jobs.job import QPoint
from bseplus.jobs.plan import Crystal, Momentum
from bseplus.planning.crystal import Specimen, tidy
from bseplus.planning.lattice import Array, Lattice
from bseplus.planning.qpoints import ALIGNED, HEXAGONAL, resolve_q
from bseplus.planning.zone import zone_of

_FILLER = re.compile(r"(?i)\b(?:q|along|the|parallel(?: to)?|direction|dir|line)\b\.?|\|\||∥|//")
_UNSPECIFIC = re.compile(r"(?i)|in[ -]?plane|basal(?: plane)?")
_CELL_AXIS = re.compile(r"(?i)([abc])(\*?)(?:[ -]?axis)?")
_POINT = re.compile(r"(?i)([MKL])['′]?(?:[ -]?point|\s*(?:[-–→>]+|to)?\s*(?:gamma|γ|g))?")


def job_direction(text: str, specimen: Specimen) -> str | list[float] | None:
    """A job's ``direction`` for these words, or None if they name none.

    Unlike in a job, whole numbers are indices: [uvw] in the lattice and (hkl) in the reciprocal
    one, unless they are called Cartesian. Raises InputError where the words have no meaning in
    this crystal, or more than one.
    """
    words, cartesian = re.subn("(?i)cartesian", "", _FILLER.sub(" ", text))
    words = words.strip()
    if _UNSPECIFIC.fullmatch(words):
        return None
    if axis := _CELL_AXIS.fullmatch(words):
        indices = " ".join(str(int(name == axis[1].lower())) for name in "abc")
        words = f"({indices})" if axis[2] else f"[{indices}]"
    elif point := _POINT.fullmatch(words):
        words = f"G{point[1]}"
    try:
        direction = _plain(words)
    except ValueError:
        raise InputError(
            f"“{text}” is not understood as a direction. Write it as Γ–M, Γ–K, zigzag, armchair, "
            "x, y, z, [uvw] or (hkl).",
            "direction",
        ) from None
    if not (cartesian or isinstance(direction, str)) and all(
        index.is_integer() for index in direction
    ):
        direction = _from_indices(np.array(direction), words, specimen)
    label = _momentum(direction, specimen).label
    if isinstance(direction, str) and label.startswith("Γ"):
        return HEXAGONAL.get(direction, direction)
    return direction


def direction_of(text: str, crystal: Crystal) -> Momentum | None:
    """The unit vector (``direction``) and ``label`` of these words, as ``job_direction`` reads
    them."""
    specimen = Specimen(crystal, np.eye(3), Lattice(crystal).reciprocal_cv)
    direction = job_direction(text, specimen)
    return None if direction is None else _momentum(direction, specimen)


def same_direction(first: Momentum, second: Momentum, crystal: Crystal) -> bool:
    """Whether they have one name, or the lattice's symmetry takes one to the other."""
    star_sv = zone_of(crystal).star(np.array(first.direction))
    distance = np.linalg.norm(star_sv - second.direction, axis=1).min()
    return first.label == second.label or bool(distance < 10 * ALIGNED)


def _plain(words: str) -> str | list[float]:
    direction: str | list[float] = spelling.direction(re.sub(r"(?i)[ -]?axis$|[{}]", "", words))
    if not isinstance(direction, str) and not (
        len(direction) == 3 and (np.abs(direction) <= 1000).all()
    ):
        raise ValueError
    return direction


def _from_indices(indices_c: Array, words: str, specimen: Specimen) -> str | list[float]:
    lattice = Lattice(specimen.crystal)
    if len(lattice.rotations_scc) == 48 or not indices_c.any():  # along the cube's edges
        return list(indices_c.tolist())
    real_v = indices_c @ np.linalg.inv(specimen.reciprocal_cv).T
    normal_v = indices_c @ specimen.reciprocal_cv
    real_v, normal_v = (v / np.linalg.norm(v) for v in (real_v, normal_v))
    if words[0] not in "[<⟨({" and np.linalg.norm(real_v - normal_v) > ALIGNED:
        raise InputError(
            f"“{words}” can be two directions in this crystal. Write [{words}] for that of the "
            f"lattice, or ({words}) for that of the Bragg spot.",
            "direction",
        )
    vector = list(tidy(specimen.rotation_vv @ (normal_v if words[0] in "({" else real_v), 6))
    for path in ("GM", "GK") if zone_of(specimen.crystal).primitive.hexagonal else ():
        if same_direction(_momentum(vector, specimen), _momentum(path, specimen), specimen.crystal):
            return path
    return next((n for n, v in zip("xyz", np.eye(3), strict=True) if (v == vector).all()), vector)


def _momentum(direction: str | list[float], specimen: Specimen) -> Momentum:
    point = QPoint.model_validate({"magnitude": 0, "direction": direction})
    try:
        return resolve_q(point, specimen, Lattice(specimen.crystal), (1, 1, 1), np.inf, "q")[0]
    except InputError as error:
        raise InputError(str(error), "direction") from None
