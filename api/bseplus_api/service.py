"""What the routes share: the database, the broker, and the checks that a job must pass."""

import asyncio
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any

from sqlalchemy import Connection

from bseplus.errors import InputError
from bseplus.jobs.job import Job, Material, SpectrumOptions
from bseplus.jobs.plan import Plan
from bseplus.planning.estimate import Estimate, check_fits, visits
from bseplus.planning.machine import available_cores
from bseplus.planning.resolve import resolve
from bseplus.readers import Measurement
from bseplus.spectra.broadening import Variations
from bseplus.spectra.results import Spectrum
from bseplus_api.films import films_of
from bseplus_api.queues import Queue, Task, current_task
from bseplus_api.schemas.spectra import FILM_SIDES, Broadening
from bseplus_api.settings import ApiSettings
from bseplus_store import experiments, spectra, workers
from bseplus_store.broker import Broker
from bseplus_store.database import Answer, Arguments, Database


class Service:
    def __init__(self, settings: ApiSettings, db: Database, broker: Broker) -> None:
        self.settings, self.db, self.broker = settings, db, broker
        self._rebroadened = lru_cache(maxsize=32)(self._rebroaden)
        self._variations = lru_cache(maxsize=4)(self._evaluate)
        self.light = Queue("re-broadening", at_once=2)
        # On a small machine, heavy work leaves a core for the light. Its short slices let a
        # comparison finish between the steps of a scan.
        cores = 2 if available_cores() > 3 else 1
        self.heavy = Queue("comparisons and figures", at_once=cores, slice_seconds=0.25)
        # A scan that gives way keeps its response models in memory, so few are begun.
        self.scans = Queue("scans", at_once=3, per_user=1)
        self.tasks: dict[tuple[str, str], Task] = {}  # by user and X-Request-Id
        self._glancing = asyncio.Lock()
        self._look_ups = ThreadPoolExecutor(2, "look-up")

    async def look_up(
        self, query: Callable[[Connection, *Arguments], Answer], *args: *Arguments
    ) -> Answer:
        """Run a query of a millisecond or two, first come first served.

        In the server's large thread pool such queries would spend their time taking the
        interpreter lock from each other. SQLite's readers wait for no lock and no network, so
        they need no thread at all.
        """

        def glance() -> Answer:
            return self.db.glance(query, *args)

        if self.db.embedded:
            async with self._glancing:
                await asyncio.sleep(0)  # the loop sends the last answer and serves other routes
                return glance()
        return await asyncio.get_running_loop().run_in_executor(self._look_ups, glance)

    def plan(self, job: Job) -> Plan:
        """Resolve a job that came over the network."""
        if job.material.file is not None:
            raise InputError(
                "The server reads no paths. Send the file's content as material.text, "
                "as `bseplus submit` does.",
                "material.file",
            )
        members = len(job.study.counts or job.study.grids or [1]) if job.study else 1
        self._check_limit(members * len(job.q_points), "q_points", "q_points", "Split the job.")
        if job.material.structure:
            self._check_atoms(len(job.material.structure.symbols))
        self._check_axis(job.spectrum.energy_max, job.spectrum.energy_step, "spectrum.energy_step")
        plan = resolve(job)
        self._check_atoms(len(plan.crystal.symbols))
        for name in ("bse_kpts", "rpa_kpts", "ground_kpts"):
            points = max(prod(getattr(variant.settings, name)) for variant in plan.variants)
            studied = job.study and job.study.grids and name != "ground_kpts"
            field = "study.grids" if studied else f"settings.{name}"
            self._check_limit(points, "k_points", field, "Take a coarser grid.")
        if plan.microscope:
            remedy = "Each aperture takes several. Split the job, or take a smaller aperture."
            self._check_limit(visits(plan)["spectra"], "q_points", "microscope", remedy)
        return plan

    def plan_material(self, material: Material) -> Plan:
        """Check a material alone."""
        return self.plan(Job.parse({"material": material, "q_points": [{"magnitude": 0}]}))

    def estimate(self, plan: Plan) -> Estimate:
        with self.db.read() as session:
            return workers.cost(session, plan)

    def check_fits(self, plan: Plan) -> None:
        """Refuse a job that no worker could run."""
        with self.db.read() as session:
            worker = workers.largest(session)
        if memory_gb := self.settings.max_job_memory_gb or (worker and worker.memory_gb):
            check_fits(plan, memory_gb, 1)

    def spectrum(self, spectrum_id: int, broadening: Broadening | None = None) -> Spectrum:
        return Spectrum.model_validate_json(self.spectrum_json(spectrum_id, broadening))

    def spectrum_json(self, spectrum_id: int, broadening: Broadening | None = None) -> bytes:
        with self.db.read() as session:
            stored = spectra.body(session, spectrum_id)
        if broadening and (changes := self.changes(spectrum_id, broadening)):
            return self._rebroadened(spectrum_id, tuple(changes.items()))
        return stored

    def changes(self, spectrum_id: int, broadening: Broadening) -> dict[str, Any]:
        """The arguments of ``rebroaden``, with the films that the request names."""
        changes = broadening.changes()
        for side in (side for side in FILM_SIDES if side in changes):
            with self.db.read() as session:
                changes[side] = films_of(session, spectrum_id, side, changes[side])
        return changes

    def measurement(self, experiment_id: int) -> Measurement:
        with self.db.read() as session:
            text = experiments.measurement_json(session, experiment_id)
        return Measurement.model_validate_json(text)

    def turn(self) -> AbstractContextManager[None]:
        """A turn at heavy work: a scan, a comparison or a figure."""
        return self.heavy.turn()

    @contextmanager
    def model_file(self, spectrum_id: int) -> Iterator[Path]:
        with tempfile.NamedTemporaryFile(suffix=".npz") as model:
            with self.db.read() as session:
                spectra.copy_model(session, spectrum_id, model)
            model.flush()
            yield Path(model.name)

    def _evaluate(self, spectrum_id: int, **changes: Any) -> Variations:
        spectrum = self.spectrum(spectrum_id)
        axis = spectrum.curves.energy
        step = changes.get("energy_step", axis[1] - axis[0])
        self._check_axis(changes.get("energy_max", axis[-1]), step, "energy_step")
        with self.model_file(spectrum_id) as model:
            return Variations(spectrum, model, **changes)

    def _rebroaden(self, spectrum_id: int, changes: tuple[tuple[str, Any], ...]) -> bytes:
        axis = {name: value for name, value in changes if name in SpectrumOptions.model_fields}
        setup = {name: value for name, value in changes if name not in axis}
        task = current_task.get()
        with nullcontext() if task and self.heavy in task.held else self.light.turn():
            variations = self._variations(spectrum_id, **axis)
            return variations.spectrum(**setup).model_dump_json().encode()

    def _check_atoms(self, count: int) -> None:
        self._check_limit(count, "atoms", "material", "Use the primitive cell.")

    def _check_axis(self, energy_max: float, step: float, field: str) -> None:
        remedy = "Raise energy_step or lower energy_max."
        self._check_limit(round(energy_max / step) + 1, "frequencies", field, remedy)

    def _check_limit(self, count: int, what: str, field: str, remedy: str) -> None:
        limit = getattr(self.settings, f"max_{what}")
        if count > limit:
            things = what.replace("_", "-")
            raise InputError(f"{count} {things} are over the limit of {limit}. {remedy}", field)
