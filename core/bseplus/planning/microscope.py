"""The microscope and the sample of a plan."""

from itertools import combinations

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs.job import Job, QPoint
from bseplus.jobs.materials import layer_spacing
from bseplus.jobs.microscope import Sample
from bseplus.jobs.plan import (
    Crystal,
    Momentum,
    ResolvedMicroscope,
    ResolvedSample,
    ResolvedSettings,
)
from bseplus.planning.crystal import Specimen, tidy
from bseplus.planning.lattice import Array, Lattice
from bseplus.planning.qpoints import ALIGNED, resolve_q

_CLOSEST = 2.0  # Å between the outer nuclei of two layers


def resolve_sample(sample: Sample, crystal: Crystal) -> ResolvedSample | None:
    """None where nothing is stated: for one bare layer, and for bulk of no thickness."""
    coated = bool(sample.above or sample.below)
    resolved = ResolvedSample(**dict(sample))
    if crystal.dimensions == 3:
        if sample.layers > 1 or sample.spacing:
            raise InputError(
                f"{crystal.formula} is a bulk crystal here, so it has no layers to count. Give "
                "its thickness, or take the monolayer.",
                "sample.layers" if sample.layers > 1 else "sample.spacing",
            )
        if coated and not sample.thickness_nm:
            raise InputError(
                f"Films need a slab to lie on. Give the thickness of {crystal.formula} too; a "
                "comparison can still fit it.",
                "sample.thickness_nm",
            )
        return None if resolved == ResolvedSample() else resolved
    if sample.thickness_nm:
        raise InputError(
            f"{crystal.formula} is a layer here. Give the number of layers instead of a "
            "thickness, or take the bulk crystal.",
            "sample.thickness_nm",
        )
    least = float(np.ptp(np.array(crystal.positions)[:, 2])) + _CLOSEST
    if sample.spacing and sample.spacing < least:
        raise InputError(
            f"Layers {sample.spacing:g} Å apart would overlap. The spacing is from one mid-plane "
            f"to the next, in Å, and is at least {least:.1f} here.",
            "sample.spacing",
        )
    if resolved == ResolvedSample():
        return None
    return resolved.model_copy(update={"spacing": sample.spacing or layer_spacing(crystal)})


def resolve_microscope(
    job: Job, momenta: list[Momentum], specimen: Specimen, settings: ResolvedSettings
) -> tuple[ResolvedMicroscope | None, list[Momentum]]:
    """The microscope, and the centres of its aperture: the q-points, or else q = 0."""
    given, lattice = job.microscope, Lattice(specimen.crystal)
    if given is None:
        return None, momenta
    if not momenta and given.looks_like_radians():
        raise InputError(
            f"{given.collection_mrad:g} mrad about the beam looks like radians. Give the angles in "
            'mrad. If so small an aperture is meant, give the q-point {"magnitude": 0}.',
            "microscope.collection_mrad",
        )

    def at_zero(direction: object) -> Momentum:
        point, grid = QPoint.model_validate({"magnitude": 0, "direction": direction}), (1, 1, 1)
        return resolve_q(point, specimen, lattice, grid, settings.response_cutoff, "microscope")[0]

    if specimen.crystal.dimensions == 2:
        if given.direction is not None and not _is_normal(given.direction, specimen):
            raise InputError(
                "The beam meets a layer along its normal; a tilted layer is not modelled. Leave "
                "out the beam's direction.",
                "microscope.direction",
            )
        beam_v = np.eye(3)[2]
    elif given.direction is not None:
        beam_v = np.array(at_zero(given.direction).direction)
    else:
        beam_v = across([q.direction for q in momenta if q.magnitude], specimen.rotation_vv[::-1])
    for index, q in enumerate(momenta):
        if q.magnitude and abs(beam_v @ q.direction) > ALIGNED:
            raise InputError(
                f"This q, along {q.label}, does not lie across the beam, so no aperture is centred "
                "on it. Change it or the beam's direction; q out of one plane need separate jobs.",
                f"q_points.{index}.direction",
            )
    if not momenta:
        momenta = [at_zero(None)]
        if abs(beam_v @ momenta[0].direction) > ALIGNED:
            momenta = [at_zero(tidy(specimen.rotation_vv @ across([beam_v], specimen.rotation_vv)))]
    values = given.model_dump() | {"direction": tidy(beam_v)}
    return ResolvedMicroscope(**values), momenta


def _is_normal(direction: str | tuple[float, float, float], specimen: Specimen) -> bool:
    if isinstance(direction, str):
        return direction in "xyz" and abs(specimen.rotation_vv["xyz".index(direction), 2]) > 0.9999
    turned_v = np.array(direction) @ specimen.rotation_vv
    return bool(abs(turned_v[2]) > 0.9999 * np.linalg.norm(turned_v))


def across(directions: list, preferred_vv: Array) -> Array:
    """A unit vector at right angles to all, if there is one; the first preferred one that is."""
    for axis_v in preferred_vv:
        if all(abs(axis_v @ direction_v) < ALIGNED for direction_v in directions):
            return axis_v
    others = (np.cross(*pair) for pair in combinations([*directions, *preferred_vv[::-1]], 2))
    normal_v = next(v for v in others if np.linalg.norm(v) > 10 * ALIGNED)
    return normal_v / np.linalg.norm(normal_v)
