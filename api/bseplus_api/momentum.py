"""A measurement's q, from the unit in which it was given."""

import re
from fractions import Fraction
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bseplus.errors import InputError
from bseplus.jobs.fields import Magnitude
from bseplus.jobs.job import Job
from bseplus.jobs.materials import BUILTINS
from bseplus.planning.resolve import resolve
from bseplus.readers import Acquisition
from bseplus.readers.acquisition import first_fault
from bseplus_api.schemas.experiments import StatedMomentum
from bseplus_store.experiments import Labels, form_of
from bseplus_store.formulas import builtin_for

_MAGNITUDE: TypeAdapter[float] = TypeAdapter(Magnitude)
_ANY_Q = {"response_cutoff": 500, "pw_cutoff": 500}  # a preset's cutoff would refuse a large one
_COORDINATE = re.compile(r"[-+]?(\d{1,6}/[1-9]\d{0,5}|\d{1,3}(\.\d*)?|\.\d+)")


def with_momentum(labels: dict[str, Any], given: StatedMomentum, beam: Acquisition) -> Labels:
    """The labels with the q that is given, in Å⁻¹. A reduced q also sets the direction."""
    if given.q_reduced:
        if given.q is not None:
            raise InputError("Give q or the reduced q, not both.", "q")
        return Labels(**labels | _from_reduced(given.q_reduced, labels["material"], beam))
    if (q := given.q) is None:
        return Labels(**labels)
    if isinstance(q, str) and q.lower().endswith("mrad"):
        if not beam.beam_kev:
            raise InputError("A q in mrad needs the beam energy.", "beam_kev")
        q = f"{q} at {beam.beam_kev} keV"
    try:
        return Labels(**labels | {"q": _MAGNITUDE.validate_python(q)})
    except ValidationError as error:
        raise first_fault(error, "q") from None


def _from_reduced(text: str, material: str, beam: Acquisition) -> dict[str, Any]:
    words = re.split(r"[\s,;]+", text.replace("−", "-").strip("[]() "))
    if len(words) not in (2, 3) or not all(map(_COORDINATE.fullmatch, words)):
        raise InputError("Give two or three reduced coordinates, such as 0.1 0 0 or 1/6 0.", "q")
    if not (name := builtin_for(material)):
        raise InputError(
            f"A reduced q needs the cell, and {material} is not built in. Give q in Å⁻¹.", "q"
        )
    if form_of(material, beam) == "bulk" and f"{name}-bulk" in BUILTINS:
        name += "-bulk"
    point = {"reduced": [float(Fraction(word)) for word in [*words, "0"][:3]]}
    job = {"material": {"builtin": name}, "q_points": [point], "settings": _ANY_Q}
    try:
        [q] = resolve(Job.parse(job)).q_points
    except InputError as error:
        raise InputError(str(error), "q") from None
    return {"q": q.magnitude} | (
        {"direction": re.sub(r"^\[", "Cartesian [", q.label)} if q.magnitude else {}
    )
