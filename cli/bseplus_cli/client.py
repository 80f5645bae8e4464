"""``bseplus_client`` with the library's own types: its jobs, its results and its errors."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar

import numpy as np
from ase import Atoms
from pydantic import BaseModel

import bseplus_client as plain
from bseplus.errors import BseplusError, CalculationError, InputError
from bseplus.jobs.job import Job
from bseplus.readers import AmbiguousFileError, Choice, structure_text
from bseplus.readers.local import read_local
from bseplus.readers.structures.detect import detect
from bseplus.response.methods import Method
from bseplus.spectra.results import Result
from bseplus_api.schemas.experiments import ExperimentOut, ExperimentSummary, Processed
from bseplus_api.schemas.health import Health
from bseplus_api.schemas.jobs import JobOut, JobSummary, Submitted
from bseplus_api.schemas.saved import SavedOut
from bseplus_api.schemas.spectra import SpectrumOut, SpectrumSummary
from bseplus_client.client import OUTAGE_SECONDS as OUTAGE_SECONDS
from bseplus_client.records import Array

if TYPE_CHECKING:  # slow to import
    from bseplus.analysis import Comparison, PeakRow, Proposal, Scan

Model = TypeVar("Model", bound=BaseModel)


class ServerError(plain.ServerError, BseplusError):
    """A refusal other than of the input. ``status`` is None if the server did not answer."""


@dataclass(frozen=True)
class SpectrumArrays:
    energy: Array
    loss: dict[Method, Array]
    re: dict[Method, Array]
    info: SpectrumOut  # q, excitons, settings and the rest of the provenance

    @property
    def recorded(self) -> dict[Method, Array]:
        """What the microscope records in single scattering, by method; empty at a sharp q."""
        single = self.info.recorded.single if self.info.recorded else {}
        return {method: np.array(values) for method, values in single.items()}


@dataclass(frozen=True)
class ExperimentArrays:
    energy: Array
    intensity: Array
    info: ExperimentOut


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        yield
    except plain.AmbiguousFileError as error:
        choices = [_read(Choice, choice) for choice in error.choices]
        raise AmbiguousFileError(str(error), choices, error.field) from None
    except plain.InputError as error:
        raise InputError(str(error), error.field) from None
    except plain.CalculationError as error:
        raise CalculationError(str(error), error.kind) from None
    except plain.ServerError as error:
        raise ServerError(str(error), error.status) from None


def _read(kind: type[Model], record: plain.Record) -> Model:
    return kind.model_validate(record, extra="ignore")  # a newer server may say more


def _read_each(kind: type[Model], records: Iterator[plain.Record]) -> Iterator[Model]:
    with _library_errors():
        for record in records:
            yield _read(kind, record)


class Client:
    """``url`` and ``token`` default to ``BSEPLUS_URL`` and ``BSEPLUS_TOKEN``."""

    @_library_errors()
    def __init__(self, url: str | None = None, token: str | None = None, timeout: float = 120):
        self._plain = plain.Client(url, token, timeout)
        self.url = self._plain.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._plain.close()

    @_library_errors()
    def health(self) -> Health:
        return _read(Health, self._plain.health())

    @_library_errors()
    def submit(self, job: Job | Mapping[str, Any] | Atoms, **fields: Any) -> Submitted:
        """Queue a job. ``fields`` are further fields of it, such as ``q_points`` for ``Atoms``."""
        if isinstance(job, Job):
            job = job.model_dump(exclude_unset=True)
        data: dict[str, Any] = ({"material": job} if isinstance(job, Atoms) else {**job}) | fields
        if isinstance(data.get("material"), Atoms):
            data["material"] = {"structure": data["material"]}
        body = Job.parse(data).model_dump(mode="json", exclude_unset=True)
        if path := body["material"].pop("file", None):
            body["material"] |= _as_text(Path(path), body["material"].get("format"))
        return _read(Submitted, self._plain.submit(body))

    @_library_errors()
    def job(self, job_id: int) -> JobOut:
        return _read(JobOut, self._plain.job(job_id))

    @_library_errors()
    def wait(
        self,
        job_id: int,
        timeout: float = float("inf"),
        progress: Callable[[JobOut], None] | None = None,
    ) -> JobOut:
        """Return the job once it is done. Raises CalculationError if it fails or is cancelled."""
        report = (lambda job: progress(_read(JobOut, job))) if progress else None
        return _read(JobOut, self._plain.wait(job_id, timeout, report))

    @_library_errors()
    def cancel(self, job_id: int) -> JobOut:
        return _read(JobOut, self._plain.cancel(job_id))

    @_library_errors()
    def retry(self, job_id: int) -> JobOut:
        return _read(JobOut, self._plain.retry(job_id))

    @_library_errors()
    def recompute(self, job_id: int) -> Submitted:
        """Queue a job's request again, for today's numerics."""
        return _read(Submitted, self._plain.recompute(job_id))

    @_library_errors()
    def delete_job(self, job_id: int) -> None:
        self._plain.delete_job(job_id)

    @_library_errors()
    def log(self, job_id: int, attempt: int) -> str:
        return self._plain.log(job_id, attempt)

    @_library_errors()
    def result(self, job_id: int) -> Result:
        return _read(Result, self._plain.result(job_id))

    @_library_errors()
    def spectrum(self, spectrum_id: int, **broadening: float) -> SpectrumArrays:
        """One spectrum, re-broadened if ``scissors``, ``eta0``, ``layers`` or the like is given."""
        info = _read(SpectrumOut, self._plain.spectrum(spectrum_id, **broadening).info)
        loss, re = (
            {method: np.array(values) for method, values in part.items()}
            for part in (info.curves.loss, info.curves.re)
        )
        return SpectrumArrays(np.array(info.curves.energy), loss, re, info)

    @_library_errors()
    def export(
        self, spectrum_id: int, format: Literal["csv", "json", "msa"], **options: float | str
    ) -> bytes:
        return self._plain.export(spectrum_id, format, **options)

    @_library_errors()
    def model(self, spectrum_id: int) -> bytes:
        """A spectrum's response model, as ``model-N.npz`` holds it."""
        return self._plain.model(spectrum_id)

    @_library_errors()
    def upload(
        self,
        path: str | Path,
        material: str,
        q: float | None = None,
        options: Mapping[str, Any] | None = None,
        **labels: Any,
    ) -> ExperimentOut:
        """Store a measurement. ``labels`` are any that the server knows, such as ``citation``."""
        return _read(ExperimentOut, self._plain.upload(path, material, q, options, **labels))

    @_library_errors()
    def experiment(self, experiment_id: int, series: int = 0) -> ExperimentArrays:
        found = self._plain.experiment(experiment_id, series)
        return ExperimentArrays(found.energy, found.intensity, _read(ExperimentOut, found.info))

    @_library_errors()
    def add_step(self, experiment_id: int, step: str, **fields: Any) -> ExperimentOut:
        return _read(ExperimentOut, self._plain.add_step(experiment_id, step, **fields))

    @_library_errors()
    def undo_step(self, experiment_id: int, number: int) -> ExperimentOut:
        return _read(ExperimentOut, self._plain.undo_step(experiment_id, number))

    @_library_errors()
    def processed(self, experiment_id: int, series: int = 0) -> Processed:
        return _read(Processed, self._plain.processed(experiment_id, series))

    @_library_errors()
    def job_for(self, experiment_id: int, **fields: Any) -> "Proposal":
        from bseplus.analysis import Proposal

        return _read(Proposal, self._plain.job_for(experiment_id, **fields))

    @_library_errors()
    def compare(self, spectrum_id: int, measurement: int | str, **options: Any) -> "Comparison":
        from bseplus.analysis import Comparison

        return _read(Comparison, self._plain.compare(spectrum_id, measurement, **options))

    @_library_errors()
    def scan(
        self,
        spectrum_id: int,
        measurement: int | str,
        parameter: str,
        values: Iterable[float] | None = None,
        **options: Any,
    ) -> "Scan":
        from bseplus.analysis import Scan

        return _read(Scan, self._plain.scan(spectrum_id, measurement, parameter, values, **options))

    @_library_errors()
    def peaks(self, spectrum_id: int, measurement: int | str, **options: Any) -> "list[PeakRow]":
        from bseplus.analysis import PeakRow

        return [
            _read(PeakRow, row) for row in self._plain.peaks(spectrum_id, measurement, **options)
        ]

    @_library_errors()
    def figure(
        self, kind: str, subject_id: int | None = None, format: str = "pdf", **choices: Any
    ) -> bytes:
        return self._plain.figure(kind, subject_id, format, **choices)

    @_library_errors()
    def save_comparison(
        self,
        name: str,
        kind: str,
        subject_id: int | None = None,
        choices: Mapping[str, Any] | None = None,
    ) -> SavedOut:
        return _read(SavedOut, self._plain.save_comparison(name, kind, subject_id, choices))

    @_library_errors()
    def comparison(self, comparison_id: int) -> SavedOut:
        return _read(SavedOut, self._plain.comparison(comparison_id))

    @_library_errors()
    def delete_comparison(self, comparison_id: int) -> None:
        self._plain.delete_comparison(comparison_id)

    def comparisons(self, **filters: Any) -> Iterator[SavedOut]:
        return _read_each(SavedOut, self._plain.comparisons(**filters))

    def jobs(self, **filters: Any) -> Iterator[JobSummary]:
        return _read_each(JobSummary, self._plain.jobs(**filters))

    def spectra(self, **filters: Any) -> Iterator[SpectrumSummary]:
        return _read_each(SpectrumSummary, self._plain.spectra(**filters))

    def experiments(self, **filters: Any) -> Iterator[ExperimentSummary]:
        return _read_each(ExperimentSummary, self._plain.experiments(**filters))


def _as_text(path: Path, format: str | None) -> dict[str, str | None]:
    """The library's reader knows trajectories, and more encodings than the plain client."""
    text = structure_text(read_local(path), path.name)
    return {"text": text, "format": format or detect(text, path.name)}
