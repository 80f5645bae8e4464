"""Changes to a job, written as a JSON merge patch (RFC 7396)."""

from collections.abc import Mapping
from typing import Any

from bseplus.jobs.job import Job

Changes = dict[str, Any]


def changed_job(job: Job | Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The job as JSON, with ``changes`` merged into it. None removes a key; a list is replaced."""
    given = job.model_dump(mode="json", exclude_unset=True) if isinstance(job, Job) else job
    return _merged(given, changes)


def _merged(given: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(given) if isinstance(given, Mapping) else {}
    for name, value in changes.items():
        if value is None:
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name), value) if isinstance(value, Mapping) else value
    return merged
