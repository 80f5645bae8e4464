"""The job that gives a spectrum as the user has re-broadened it."""

import json
from typing import Any

from bseplus.jobs.job import SHIFTS, SpectrumOptions
from bseplus.jobs.microscope import Microscope, Sample
from bseplus_api.schemas.spectra import FILM_SIDES, Broadening
from bseplus_api.service import Service
from bseplus_store import jobs, spectra

_PARTS = {
    "spectrum": SpectrumOptions.model_fields,
    "sample": Sample.model_fields,
    "microscope": Microscope.model_fields,
}


def aligned(
    service: Service, spectrum_id: int, changes: Broadening
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The job's request with these changes in it, and the changes as a job has to state them."""
    spectrum, stated = service.spectrum(spectrum_id, changes), service.changes(spectrum_id, changes)
    for side in stated.keys() & FILM_SIDES:
        stated[side] = [film.model_dump(mode="json", exclude_none=True) for film in stated[side]]
    with service.db.read() as session:
        row = jobs.get(session, spectra.summary(session, spectrum_id).job_id)
        request, plan = json.loads(row.request_json), jobs.plan_of(row)
    # A job places the first peak at its smallest q, where it lies elsewhere.
    if "first_exciton" in stated and spectrum.q != min(plan.q_points, key=lambda q: q.magnitude):
        del stated["first_exciton"]
        stated["direct_gap"] = round(spectrum.direct_gap, 5)
    for name, fields in _PARTS.items():
        if own := {key: value for key, value in stated.items() if key in fields}:
            replaced = SHIFTS if own.keys() & SHIFTS else ()
            before = request.get(name) or {}
            request[name] = {k: value for k, value in before.items() if k not in replaced} | own
    return request, stated
