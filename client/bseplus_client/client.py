"""One method for each thing that a script asks of a server."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from bseplus_client import bodies
from bseplus_client.connection import Connection
from bseplus_client.errors import CalculationError, InputError, ServerError
from bseplus_client.records import ExperimentArrays, Record, SpectrumArrays

OUTAGE_SECONDS = 300  # how long ``wait`` bears with a server that is restarting
_Self = TypeVar("_Self", bound="Client")
_FIGURES = {
    "spectrum": "/spectra/{}",
    "job": "/jobs/{}",
    "overlay": "/overlay",
    "comparison": "/comparisons/{}",
}


def _written(choices: Mapping[str, Any]) -> dict[str, Any]:
    """As a page's address has them: ids with commas between, and other lists as JSON."""
    written = dict(choices)
    for name, value in choices.items():
        if isinstance(value, (list, tuple)):
            ids = name in ("spectra", "measurements")
            written[name] = ",".join(map(str, value)) if ids else bodies.to_json(value)
    return written


class Client:
    """``url`` and ``token`` default to ``BSEPLUS_URL`` and ``BSEPLUS_TOKEN``."""

    def __init__(self, url: str | None = None, token: str | None = None, timeout: float = 120):
        self._server = Connection(url, token, timeout)
        self.url = self._server.url

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._server.http.close()

    def health(self) -> Record:
        return self._server.get("/health")

    def submit(self, job: Any, **fields: Any) -> Record:
        """Queue a job, given as a dict or as ``ase.Atoms``. ``fields`` are further fields of it."""
        return self._post("/jobs", bodies.job_body(job, fields))

    def job(self, job_id: int) -> Record:
        return self._server.get(f"/jobs/{job_id}")

    def wait(
        self,
        job_id: int,
        timeout: float = float("inf"),
        progress: Callable[[Record], None] | None = None,
    ) -> Record:
        """Return the job once it is done. Raises CalculationError if it fails or is cancelled."""
        start = heard = time.monotonic()
        job = self.job(job_id)
        while job.state not in ("done", "failed", "cancelled"):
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

    def cancel(self, job_id: int) -> Record:
        return self._server.record("POST", f"/jobs/{job_id}/cancel")

    def retry(self, job_id: int) -> Record:
        return self._server.record("POST", f"/jobs/{job_id}/retry")

    def recompute(self, job_id: int, changes: Mapping[str, Any] | None = None) -> Record:
        """Queue a job's request again, for today's numerics or with ``changes``, such as those of
        a warning's remedy. Returns what ``submit`` does."""
        path = f"/jobs/{job_id}/recompute"
        return (
            self._post(path, {"changes": changes}) if changes else self._server.record("POST", path)
        )

    def convergence(self, job_id: int) -> Record:
        """A finished study of convergence: its ``summary``, and the ``better`` job."""
        return self._server.get(f"/jobs/{job_id}/convergence")

    def delete_job(self, job_id: int) -> None:
        self._server.send("DELETE", f"/jobs/{job_id}")

    def log(self, job_id: int, attempt: int) -> str:
        return self._server.send("GET", f"/jobs/{job_id}/attempts/{attempt}/log").decode()

    def result(self, job_id: int) -> Record:
        return self._server.get(f"/jobs/{job_id}/result.json")

    def spectrum(self, spectrum_id: int, **broadening: Any) -> SpectrumArrays:
        """One spectrum, re-broadened if ``gap``, ``eta0``, ``above`` or the like is given."""
        path = f"/spectra/{spectrum_id}"
        if any(isinstance(value, (list, tuple, dict)) for value in broadening.values()):
            return SpectrumArrays.of(self._post(path, broadening))  # a film's table is long
        return SpectrumArrays.of(self._server.get(path, **broadening))

    def assign_peaks(self, spectrum_id: int, **options: Any) -> list[Record]:
        """Each peak's ``energy``, ``kind``, ``near``, ``hole`` and ``electron``. Here and in the
        next four, ``options`` may re-broaden the spectrum."""
        return self._rows(f"/spectra/{spectrum_id}/assignments", options)

    def bands(self, spectrum_id: int, energy: float | None = None, **options: Any) -> Record:
        """The band structure, with the ``transitions`` of the peak at ``energy``."""
        return self._server.get(f"/spectra/{spectrum_id}/bands", energy=energy, **options)

    def dos(self, spectrum_id: int, **options: Any) -> Record:
        """The density of states, by orbital."""
        return self._server.get(f"/spectra/{spectrum_id}/dos", **options)

    def zone(self, spectrum_id: int, energy: float, **options: Any) -> Record:
        """The weight over the Brillouin zone of the peak at ``energy``."""
        return self._server.get(f"/spectra/{spectrum_id}/zone", energy=energy, **options)

    def warnings(self, spectrum_id: int, **options: Any) -> list[Record]:
        """Each with its ``meaning``, and a ``remedy`` whose ``changes`` suit ``recompute``."""
        return self._rows(f"/spectra/{spectrum_id}/warnings", options)

    def export(self, spectrum_id: int, format: str, **options: Any) -> bytes:
        return self._server.send("GET", f"/spectra/{spectrum_id}.{format}", options)

    def model(self, spectrum_id: int) -> bytes:
        """A spectrum's response model, as ``model-N.npz`` holds it."""
        return self._server.send("GET", f"/spectra/{spectrum_id}/model.npz")

    def upload(
        self,
        path: str | Path,
        material: str,
        q: float | None = None,
        options: Mapping[str, Any] | None = None,
        **labels: Any,
    ) -> Record:
        """Store a measurement. ``labels`` are any that the server knows, such as ``citation``."""
        form = bodies.form({"material": material, "q": q, "options": options or {}, **labels})
        files = {"file": (Path(path).name, Path(path).read_bytes())}
        return self._server.record("POST", "/experiments", data=form, files=files)

    def experiment(self, experiment_id: int, series: int = 0) -> ExperimentArrays:
        return ExperimentArrays.of(self._server.get(f"/experiments/{experiment_id}"), series)

    def film(self, experiment_id: int, thickness_nm: float, series: int = 0) -> dict[str, Any]:
        """A film for a job's ``sample.above`` or ``sample.below``, of an uploaded optical table."""
        found = self._server.get(f"/experiments/{experiment_id}/film", series=series + 1)
        return {"thickness_nm": thickness_nm, **found}

    def add_step(self, experiment_id: int, step: str, **fields: Any) -> Record:
        """``gain``, ``crop``, ``centre``, ``remove_zero_loss`` or ``fourier_log``."""
        return self._post(f"/experiments/{experiment_id}/steps", {"step": step, **fields})

    def undo_step(self, experiment_id: int, number: int) -> Record:
        """Steps count from 1."""
        return self._server.record("DELETE", f"/experiments/{experiment_id}/steps/{number}")

    def processed(self, experiment_id: int, series: int = 0) -> Record:
        """The points after the steps, with ``notes`` and ``t_over_lambda``."""
        return self._server.get(f"/experiments/{experiment_id}/processed", series=series + 1)

    def job_for(self, experiment_id: int, **fields: Any) -> Record:
        """The ``job`` for a measurement. ``fields`` are its ``preset`` and ``material``."""
        return self._post(f"/experiments/{experiment_id}/job", fields)

    def compare(self, spectrum_id: int, measurement: int | str, **options: Any) -> Record:
        path = f"/spectra/{spectrum_id}/comparison"
        return self._server.get(path, measurement=measurement, **options)

    def scan(
        self,
        spectrum_id: int,
        measurement: int | str,
        parameter: str,
        values: Iterable[float] | None = None,
        *,
        progress: Callable[[Record], None] | None = None,
        **options: Any,
    ) -> Record:
        """The residual against one parameter. Its ``best`` value is a fit.

        ``progress`` is called from another thread, with the scan's ``state`` and ``fraction``.
        """
        if values is not None:
            options["values"] = ",".join(f"{value:.6f}" for value in values)
        query = {"measurement": measurement, "parameter": parameter, **options}
        with self._server.following(progress) as headers:
            path = f"/spectra/{spectrum_id}/scan"
            return self._server.record("GET", path, params=query, headers=headers)

    def peaks(self, spectrum_id: int, measurement: int | str, **options: Any) -> list[Record]:
        """Each ``measured`` peak, and its ``computed`` partner in each method."""
        return self._rows(f"/spectra/{spectrum_id}/peaks", {"measurement": measurement, **options})

    def figure(
        self, kind: str, subject_id: int | None = None, format: str = "pdf", **choices: Any
    ) -> bytes:
        """Of a ``spectrum``, a ``job``, an ``overlay`` or a saved ``comparison``, for a journal."""
        if kind not in _FIGURES:
            raise InputError(f"A figure is of one of {', '.join(_FIGURES)}.", "kind")
        path = _FIGURES[kind].format(subject_id)
        return self._server.send("GET", f"{path}/figure", {"format": format, **_written(choices)})

    def save_comparison(
        self,
        name: str,
        kind: str,
        subject_id: int | None = None,
        choices: Mapping[str, Any] | None = None,
    ) -> Record:
        """``kind``, ``subject_id`` and ``choices`` are as for ``figure``."""
        body = {"name": name, "kind": kind, "subject_id": subject_id}
        return self._post("/comparisons", {**body, "choices": _written(choices or {})})

    def comparison(self, comparison_id: int) -> Record:
        return self._server.get(f"/comparisons/{comparison_id}")

    def delete_comparison(self, comparison_id: int) -> None:
        self._server.send("DELETE", f"/comparisons/{comparison_id}")

    def comparisons(self, **filters: Any) -> Iterator[Record]:
        return self._search("/comparisons", filters)

    def _rows(self, path: str, query: dict[str, Any]) -> list[Record]:
        return [Record(row) for row in json.loads(self._server.send("GET", path, query))]

    def _post(self, path: str, body: Mapping[str, Any]) -> Record:
        headers = {"Content-Type": "application/json"}
        return self._server.record("POST", path, content=bodies.to_json(body), headers=headers)

    def jobs(self, **filters: Any) -> Iterator[Record]:
        return self._search("/jobs", filters)

    def spectra(self, **filters: Any) -> Iterator[Record]:
        return self._search("/spectra", filters)

    def experiments(self, **filters: Any) -> Iterator[Record]:
        return self._search("/experiments", filters)

    def _search(self, path: str, filters: dict[str, Any]) -> Iterator[Record]:
        """Every match, page after page, or the first ``limit`` of them."""
        offset, left = filters.pop("offset", 0), filters.pop("limit", None) or float("inf")
        while left:
            page = self._server.get(path, limit=min(left, 200), offset=offset, **filters)
            yield from map(Record, page["items"])
            offset, left = offset + len(page["items"]), left - len(page["items"])
            if offset >= page.total:
                return
