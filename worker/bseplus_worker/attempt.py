"""Run one claimed job: start the engine, keep the claim alive, store what comes out."""

import logging
import shutil
import threading
import time
from collections.abc import Callable
from pathlib import Path

from sqlalchemy.exc import InterfaceError, OperationalError, SQLAlchemyError
from sqlalchemy.orm import Session

from bseplus.engine.launch import engine_command, slurm_ran_out_of_memory
from bseplus.errors import BseplusError
from bseplus.spectra.results import Spectrum
from bseplus_store import attempts, spectra
from bseplus_store.attempts import Claim, Ending
from bseplus_store.database import Database
from bseplus_store.errors import ClaimLost, NotFound, is_disk_full
from bseplus_worker.guard import Guarded
from bseplus_worker.output import DISK_FULL, Output
from bseplus_worker.preflight import ranks_environment
from bseplus_worker.settings import WorkerSettings

INTERRUPTED = Ending("interrupted", "The worker was stopped.")

_log = logging.getLogger(__name__)


class Attempt:
    def __init__(
        self, db: Database, settings: WorkerSettings, claim: Claim, stopping: Callable[[], bool]
    ) -> None:
        self.db, self.settings, self.claim, self.stopping = db, settings, claim, stopping
        self.output = Output(settings.scratch / claim.token)
        self.engine: Guarded | None = None
        self.stored: set[int] = set()
        self.cancelled = threading.Event()
        self.lost = threading.Event()
        self.over = threading.Event()

    def run(self) -> None:
        """Return when the attempt is closed, or lost, and its processes are gone."""
        heart = threading.Thread(target=self._beat, name="heartbeat", daemon=True)
        heart.start()
        try:
            ending = self._compute()
            try:
                self._finish(ending, self.output.log())
            except SQLAlchemyError as error:
                if not is_disk_full(error):
                    raise
                # The outcome alone may still fit into the pages that the database has.
                self._finish(DISK_FULL if ending.outcome == "done" else ending, None)
        except ClaimLost as error:
            _log.warning("%s", error)
        finally:
            self.over.set()
            heart.join(self.settings.beat_seconds)
            shutil.rmtree(self.output.folder, ignore_errors=True)

    def _compute(self) -> Ending:
        try:
            try:
                self.engine = self._start()
                ending = self._watch(self.engine)
            finally:
                if self.engine:
                    self.engine.stop()
                self.output.release_reserve()
            self._store_spectra()
            # Slurm may end the whole allocation for its memory. That must count, or the job would
            # go on to end one allocation after another.
            if ending is INTERRUPTED and slurm_ran_out_of_memory(self.output.log()):
                return self.output.ending(1)
            return ending
        except (ClaimLost, NotFound) as error:
            raise ClaimLost(str(error)) from None
        except Exception as error:
            if is_disk_full(error):
                return DISK_FULL
            _log.exception("Job %d cannot be run", self.claim.job_id)
            reason = error if isinstance(error, BseplusError | OSError) else type(error).__name__
            return Ending("crashed", f"The worker could not run the job: {reason}", "internal")

    def _start(self) -> Guarded:
        settings, output = self.settings, self.output
        output.prepare(self.claim.request_json)
        command = engine_command(
            output.job_file,
            output.folder,
            settings.cache_folder,
            ranks=self.claim.ranks,
            launcher=settings.launcher,
            memory_gb=settings.memory_gb,
        )
        # Silence and grace add up to less than the lease. So by the time that another worker
        # can claim the job, these ranks are gone, even if this process is frozen or cut off.
        lease = settings.lease_seconds
        with output.log_file.open("wb") as log:
            return Guarded(
                command,
                silence=0.75 * lease,
                grace=min(5, 0.15 * lease),
                env=ranks_environment(),
                cwd=output.folder,
                output=log,
            )

    def _watch(self, engine: Guarded) -> Ending:
        hours = self.settings.time_limit_hours
        deadline = time.monotonic() + 3600 * hours
        while (status := engine.poll()) is None:
            if self.lost.is_set():
                raise ClaimLost(f"This worker no longer holds job {self.claim.job_id}.")
            if self.cancelled.is_set():
                return Ending("cancelled")
            if self.stopping():
                return INTERRUPTED
            if time.monotonic() > deadline:
                message = (
                    f"The job reached the time limit of {hours:g} h. "
                    "A retry continues from the stages that were finished."
                )
                return Ending("failed", message, "time_limit")
            self._store_spectra()
            time.sleep(0.1)
        ending = self.output.ending(status)
        # The signal that stops this worker may have reached the ranks first.
        return INTERRUPTED if ending.outcome == "crashed" and self.stopping() else ending

    def _store_spectra(self) -> None:
        for index, (spectrum_file, model_file) in sorted(self.output.spectra().items()):
            if index not in self.stored:
                self._store(Spectrum.model_validate_json(spectrum_file.read_bytes()), model_file)
                self.stored.add(index)

    def _store(self, spectrum: Spectrum, model_file: Path) -> None:
        def add(session: Session) -> None:
            with model_file.open("rb") as model:
                spectra.add(session, self.claim, spectrum, model)

        self._persist(add)

    def _finish(self, ending: Ending, log: str | None) -> None:
        cap = self.settings.max_attempts
        self._persist(lambda session: attempts.finish(session, self.claim, ending, log, cap))
        _log.info("Job %d: %s. %s", self.claim.job_id, ending.outcome, ending.message or "")

    def _persist(self, change: Callable[[Session], None]) -> None:
        """Write to the database, waiting for it to come back if it is away."""
        while True:
            try:
                with self.db.write() as session:
                    return change(session)
            except (OperationalError, InterfaceError) as error:
                if self.stopping() or self.lost.is_set():
                    raise ClaimLost(f"Job {self.claim.job_id} is left to expire.") from None
                if is_disk_full(error):  # waiting would not help
                    raise
                _log.warning("Waiting for the database: %s", error.orig)
                time.sleep(self.settings.beat_seconds)

    def _beat(self) -> None:
        sent, no_room = "", False
        while not self.over.wait(self.settings.beat_seconds):
            log = sent if no_room else self.output.log()
            try:
                with self.db.write() as session:
                    cancelled = attempts.beat(
                        session,
                        self.claim,
                        self.settings.lease_seconds,
                        self.output.progress(),
                        log if log != sent else None,
                    )
            except ClaimLost:
                self.lost.set()
                return
            except SQLAlchemyError as error:
                _log.warning("Missed a heartbeat: %s", error.__cause__ or error)
                no_room = is_disk_full(error)
                continue
            sent, no_room = log, False
            if cancelled:
                self.cancelled.set()
            if self.engine:
                self.engine.feed()
