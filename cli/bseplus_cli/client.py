"""``bseplus_client.Client`` under its first name, which promises the library's types and errors.

Every request is the plain client's. This module only says what each reply is read as.
"""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, get_args, get_origin

import numpy as np
from ase import Atoms
from pydantic import TypeAdapter

import bseplus_client as plain
from bseplus import analysis
from bseplus.analysis import Comparison, PeakRow, Proposal, Scan
from bseplus.errors import BseplusError, CalculationError, InputError
from bseplus.jobs.job import Job
from bseplus.readers import AmbiguousFileError, Choice
from bseplus.spectra.results import Result
from bseplus_api.schemas.experiments import ExperimentOut, ExperimentSummary, Processed
from bseplus_api.schemas.health import Health
from bseplus_api.schemas.jobs import JobOut, JobSummary, Submitted
from bseplus_api.schemas.saved import SavedOut
from bseplus_api.schemas.spectra import SpectrumOut, SpectrumSummary
from bseplus_cli.remote import as_sent
from bseplus_client.client import OUTAGE_SECONDS as OUTAGE_SECONDS
from bseplus_client.records import Array


class ServerError(plain.ServerError, BseplusError):
    """A refusal other than of the input. ``status`` is None if the server did not answer."""


@dataclass(frozen=True)
class SpectrumArrays(plain.SpectrumArrays):
    info: SpectrumOut  # type: ignore[assignment]

    def _recorded(self, part: str) -> dict[str, Array]:
        curves = getattr(self.info.recorded, part, None) or {}
        return {method: np.array(values) for method, values in curves.items()}


@dataclass(frozen=True)
class ExperimentArrays(plain.ExperimentArrays):
    info: ExperimentOut  # type: ignore[assignment]


class Client(plain.Client):
    """``url`` and ``token`` default to ``BSEPLUS_URL`` and ``BSEPLUS_TOKEN``."""

    def submit(self, job: Job | Mapping[str, Any] | Atoms, **fields: Any) -> Any:
        """Check a job and queue it. ``fields`` are further fields of it."""
        if isinstance(job, Job):
            job = job.model_dump(exclude_unset=True)
        data: dict[str, Any] = ({"material": job} if isinstance(job, Atoms) else {**job}) | fields
        if isinstance(data.get("material"), Atoms):
            data["material"] = {"structure": data["material"]}
        return super().submit(as_sent(Job.parse(data)))


# The methods that are not named here return what the plain client's do.
_REPLIES: dict[str, Any] = {
    "health": Health,
    **dict.fromkeys(("submit", "recompute"), Submitted),
    **dict.fromkeys(("job", "wait", "cancel", "retry"), JobOut),
    "result": Result,
    "spectrum": SpectrumArrays,
    "experiment": ExperimentArrays,
    **dict.fromkeys(("upload", "add_step", "undo_step"), ExperimentOut),
    "processed": Processed,
    "job_for": Proposal,
    "compare": Comparison,
    "scan": Scan,
    "peaks": list[PeakRow],
    "assign_peaks": list[analysis.AssignedPeak],
    "bands": analysis.BandStructure,
    "dos": analysis.DensityOfStates,
    "zone": analysis.ZoneWeights,
    "warnings": list[analysis.Explained],
    "convergence": analysis.Convergence,
    **dict.fromkeys(("save_comparison", "comparison"), SavedOut),
    "comparisons": Iterator[SavedOut],
    "jobs": Iterator[JobSummary],
    "spectra": Iterator[SpectrumSummary],
    "experiments": Iterator[ExperimentSummary],
}


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        yield
    except plain.AmbiguousFileError as error:
        raise AmbiguousFileError(
            str(error), _read(list[Choice], error.choices), error.field
        ) from None
    except plain.InputError as error:
        raise InputError(str(error), error.field, code=error.code) from None
    except plain.CalculationError as error:
        raise CalculationError(str(error), error.kind) from None
    except plain.ServerError as error:
        raise ServerError(str(error), error.status, error.code) from None


def _read(kind: Any, reply: Any) -> Any:
    if get_origin(kind) is Iterator:
        return _read_each(get_args(kind)[0], reply)
    if kind is SpectrumArrays:
        return kind(reply.energy, reply.loss, reply.re, _read(SpectrumOut, reply.info))
    if kind is ExperimentArrays:
        return kind(reply.energy, reply.intensity, _read(ExperimentOut, reply.info))
    return TypeAdapter(kind).validate_python(reply, extra="ignore")  # a newer server may say more


def _read_each(kind: Any, replies: Iterator[plain.Record]) -> Iterator[Any]:
    with _library_errors():
        for reply in replies:
            yield _read(kind, reply)


def _typed(method: Callable[..., Any], kind: Any) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        with _library_errors():
            reply = method(*args, **kwargs)
        return _read(kind, reply) if kind else reply

    if kind:
        call.__annotations__ = {"return": kind}
    return call


for _name, _method in inspect.getmembers(Client, inspect.isfunction):
    if _name == "__init__" or not _name.startswith("_"):
        setattr(Client, _name, _typed(_method, _REPLIES.get(_name)))
