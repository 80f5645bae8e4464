"""A typed client of the REST API."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import httpx
import numpy as np
from ase import Atoms
from numpy.typing import NDArray
from pydantic import BaseModel

from bseplus.errors import BseplusError, CalculationError, InputError
from bseplus.jobs.job import Job
from bseplus.readers import AmbiguousFileError, Choice
from bseplus.readers.local import read_local
from bseplus.readers.structures.detect import detect
from bseplus.readers.text import decode, naming
from bseplus.response.methods import Method
from bseplus.spectra.results import Result
from bseplus_api import PREFIX
from bseplus_api.schemas.common import Page
from bseplus_api.schemas.experiments import ExperimentOut, ExperimentSummary
from bseplus_api.schemas.health import Health
from bseplus_api.schemas.jobs import JobOut, JobSummary, Submitted
from bseplus_api.schemas.spectra import SpectrumOut, SpectrumSummary
from bseplus_api.settings import is_loopback

Array = NDArray[np.float64]
Model = TypeVar("Model", bound=BaseModel)

OUTAGE_SECONDS = 300  # how long ``wait`` bears with a server that is restarting


class ServerError(BseplusError):
    """A refusal other than of the input. ``status`` is None if the server did not answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class SpectrumArrays:
    energy: Array
    loss: dict[Method, Array]
    re: dict[Method, Array]
    info: SpectrumOut  # q, excitons, settings and the rest of the provenance


@dataclass(frozen=True)
class ExperimentArrays:
    energy: Array
    intensity: Array
    info: ExperimentOut


class Client:
    """``url`` and ``token`` default to ``BSEPLUS_URL`` and ``BSEPLUS_TOKEN``."""

    def __init__(self, url: str | None = None, token: str | None = None, timeout: float = 120):
        url = url or os.environ.get("BSEPLUS_URL") or "http://127.0.0.1:8000"
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        token = (token or os.environ.get("BSEPLUS_TOKEN", "")).strip()
        try:
            self._http = httpx.Client(
                base_url=self.url + PREFIX,
                headers={"Authorization": f"Bearer {token}"} if token else {},
                timeout=timeout,
                # A proxy that is set for the internet cannot reach this machine's loopback.
                trust_env=not is_loopback(httpx.URL(self.url).host),
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(f"The URL or the token is malformed: {error}.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def health(self) -> Health:
        return self._get(Health, "/health")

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
        return Submitted.model_validate_json(self._send("POST", "/jobs", json=body))

    def job(self, job_id: int) -> JobOut:
        return self._get(JobOut, f"/jobs/{job_id}")

    def wait(
        self,
        job_id: int,
        timeout: float = float("inf"),
        progress: Callable[[JobOut], None] | None = None,
    ) -> JobOut:
        """Return the job once it is done. Raises CalculationError if it fails or is cancelled."""
        start = heard = time.monotonic()
        job = self.job(job_id)
        while job.state in ("queued", "running"):
            if progress:
                progress(job)
            waited = time.monotonic() - start
            if waited > timeout:
                raise TimeoutError(f"Job {job_id} is still {job.state} after {timeout:g} s.")
            time.sleep(min(2, 0.2 + waited / 20))
            try:
                job, heard = self.job(job_id), time.monotonic()
            except ServerError as error:
                if (error.status or 503) < 502 or time.monotonic() - heard > OUTAGE_SECONDS:
                    raise
        if job.state != "done":
            reason = job.error or f"Job {job_id} was cancelled."
            raise CalculationError(reason, job.error_kind or "cancelled")
        return job

    def cancel(self, job_id: int) -> JobOut:
        return JobOut.model_validate_json(self._send("POST", f"/jobs/{job_id}/cancel"))

    def retry(self, job_id: int) -> JobOut:
        return JobOut.model_validate_json(self._send("POST", f"/jobs/{job_id}/retry"))

    def delete_job(self, job_id: int) -> None:
        self._send("DELETE", f"/jobs/{job_id}")

    def log(self, job_id: int, attempt: int) -> str:
        return self._send("GET", f"/jobs/{job_id}/attempts/{attempt}/log").decode()

    def result(self, job_id: int) -> Result:
        return self._get(Result, f"/jobs/{job_id}/result.json")

    def spectrum(self, spectrum_id: int, **broadening: float) -> SpectrumArrays:
        """One spectrum, re-broadened if ``scissors``, ``eta0`` or the like is given."""
        info = self._get(SpectrumOut, f"/spectra/{spectrum_id}", **broadening)
        loss, re = (
            {method: np.array(values) for method, values in part.items()}
            for part in (info.curves.loss, info.curves.re)
        )
        return SpectrumArrays(np.array(info.curves.energy), loss, re, info)

    def export(
        self, spectrum_id: int, format: Literal["csv", "json", "msa"], **options: float | str
    ) -> bytes:
        return self._send("GET", f"/spectra/{spectrum_id}.{format}", params=options)

    def upload(
        self,
        path: str | Path,
        material: str,
        q: float,
        options: Mapping[str, Any] | None = None,
        **labels: str,
    ) -> ExperimentOut:
        """Store a measurement. ``labels``: name, direction, citation, description."""
        form = {"material": material, "q": str(q), "options": json.dumps(options or {}), **labels}
        files = {"file": (Path(path).name, Path(path).read_bytes())}
        return ExperimentOut.model_validate_json(
            self._send("POST", "/experiments", data=form, files=files)
        )

    def experiment(self, experiment_id: int, series: int = 0) -> ExperimentArrays:
        info = self._get(ExperimentOut, f"/experiments/{experiment_id}")
        points = info.measurement.series[series]
        return ExperimentArrays(np.array(points.energy), np.array(points.intensity), info)

    def jobs(self, **filters: Any) -> Iterator[JobSummary]:
        return self._search(Page[JobSummary], "/jobs", filters)

    def spectra(self, **filters: Any) -> Iterator[SpectrumSummary]:
        return self._search(Page[SpectrumSummary], "/spectra", filters)

    def experiments(self, **filters: Any) -> Iterator[ExperimentSummary]:
        return self._search(Page[ExperimentSummary], "/experiments", filters)

    def _search(
        self, kind: type[Page[Model]], path: str, filters: dict[str, Any]
    ) -> Iterator[Model]:
        """Every match, page after page, or the first ``limit`` of them."""
        offset, left = filters.pop("offset", 0), filters.pop("limit", None) or float("inf")
        while left:
            page = self._get(kind, path, limit=min(left, 200), offset=offset, **filters)
            yield from page.items
            offset, left = offset + len(page.items), left - len(page.items)
            if offset >= page.total:
                return

    def _get(self, kind: type[Model], path: str, **params: Any) -> Model:
        given = {name: value for name, value in params.items() if value is not None}
        return kind.model_validate_json(self._send("GET", path, params=given))

    def _send(self, method: str, path: str, **request: Any) -> bytes:
        try:
            response = self._http.request(method, path, **request)
        except httpx.TransportError as error:
            raise ServerError(
                f"No answer from {self.url}: {error}. Is `bseplus serve` running there?"
            ) from None
        if not response.is_success:
            raise _refusal(response)
        return response.content


def _as_text(path: Path, format: str | None) -> dict[str, str | None]:
    """A server reads no paths, so a structure file travels as text."""
    with naming(path.name):
        text = decode(read_local(path), [])
    return {"text": text, "format": format or detect(text, path.name)}


def _refusal(response: httpx.Response) -> BseplusError:
    try:
        body = response.json()
        detail = body["detail"]
    except (ValueError, KeyError, TypeError):
        text = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        return ServerError(text, response.status_code)
    if response.status_code == 401:
        return ServerError("This server needs a valid API token in BSEPLUS_TOKEN.", 401)
    if response.status_code != 422:
        return ServerError(detail, response.status_code)
    message = "\n".join(": ".join(filter(None, (f["field"], f["msg"]))) for f in detail)
    if choices := [Choice(**choice) for choice in body.get("choices", [])]:
        return AmbiguousFileError(message, choices, detail[0]["field"])
    return InputError(message, detail[0]["field"])
