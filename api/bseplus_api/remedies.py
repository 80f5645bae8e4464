"""The warnings of stored jobs and spectra, each with its meaning and the change that mends it."""

import json
from collections.abc import Iterable
from functools import lru_cache

from sqlalchemy.orm import Session

from bseplus.analysis import Explained, explain
from bseplus.jobs.notices import Notice
from bseplus.spectra.results import Spectrum
from bseplus_api.service import Service
from bseplus_store import jobs, spectra


def explained(
    service: Service, spectrum_id: int, notices: Iterable[Notice], spectrum: Spectrum | None = None
) -> list[Explained]:
    """``spectrum`` is the stored one, or that re-broadened. The changes are to its job."""
    with service.db.read() as session:
        request = jobs.get(session, spectra.summary(session, spectrum_id).job_id).request_json
    return explain(notices, json.loads(request), spectrum or service.spectrum(spectrum_id))


def of_job(
    session: Session, request: str, notices: Iterable[Notice], last: int | None
) -> list[Explained]:
    """``last`` is the id of the job's last spectrum, if it is done."""
    notices = tuple(notices)
    body = spectra.body(session, last) if notices and last is not None else None
    return _of_job(request, notices, body) if notices else []


@lru_cache(32)  # a job is asked for every second while it is followed
def _of_job(request: str, notices: tuple[Notice, ...], body: bytes | None) -> list[Explained]:
    spectrum = Spectrum.model_validate_json(body) if body else None
    return explain(notices, json.loads(request), spectrum)
