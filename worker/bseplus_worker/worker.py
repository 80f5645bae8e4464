"""The worker process: a Celery consumer that runs one job at a time, and its housekeeping."""

import logging
import secrets
import socket
import threading
import time
import warnings
from typing import Any

from celery import signals
from celery.exceptions import SecurityWarning
from sqlalchemy.exc import SQLAlchemyError

from bseplus.errors import InputError
from bseplus_store import attempts, jobs, workers
from bseplus_store.attempts import Claim
from bseplus_store.broker import SHARED_QUEUE, TASK, Broker
from bseplus_store.database import Database
from bseplus_store.errors import NotFound
from bseplus_worker import disk
from bseplus_worker.attempt import Attempt
from bseplus_worker.preflight import check_engine
from bseplus_worker.settings import WorkerSettings

EVICT_EVERY_SECONDS = 300
BROKER_PATIENCE_SECONDS = 20  # then a waiting job is taken without a message

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, settings: WorkerSettings) -> None:
        self.settings = settings
        self.broker = Broker(_broker_url(settings), settings.broker_ca_file)
        self.db = Database.open(settings)
        self.own_queue = f"{SHARED_QUEUE}.{secrets.token_hex(8)}"
        self.ranks_by_plan: dict[str, int] = {}
        self.working = threading.Lock()
        self.waiting_since: float | None = None  # of a job that fits, while this worker is idle
        self.stopping = False  # set in a signal handler, where taking a lock could hang

    def run(self) -> int:
        """Work until SIGTERM or SIGINT, which put the present job back in the queue."""
        settings, app = self.settings, self.broker.app
        settings.scratch.mkdir(parents=True, exist_ok=True)
        settings.cache_folder.mkdir(parents=True, exist_ok=True)
        check_engine(settings)

        @app.task(name=TASK, shared=False)
        def look_at_job(job_id: int) -> None:
            self.look_at(job_id)

        signals.worker_shutting_down.connect(self._on_stop)
        signals.setup_logging.connect(_keep_logging)
        # Celery's warning to root recommends an option that this command does not have.
        warnings.simplefilter("ignore", SecurityWarning)
        housekeeper = threading.Thread(target=self._keep_house, name="housekeeper", daemon=True)
        housekeeper.start()
        _log.info(
            "Worker %s: %d cores, %g GB", settings.worker_name, settings.cores, settings.memory_gb
        )
        consumer = app.Worker(
            hostname=f"bseplus@{settings.worker_name}",
            queues=[SHARED_QUEUE, self.own_queue],
            # The consumer must keep running beside the job: it is what sends the early
            # acknowledgement, and what notices that the broker has gone.
            pool="threads",
            concurrency=1,
            quiet=True,
            without_mingle=True,
            without_gossip=True,
            without_heartbeat=True,
        )
        try:
            consumer.start()
        finally:
            self.stopping = True
            housekeeper.join(10)
            self.working.acquire()  # a job that was taken without a message goes back too
        return int(consumer.exitcode or 0)

    def look_at(self, job_id: int) -> None:
        """The task. Jobs start in order, so an earlier one that fits goes before ``job_id``."""
        if not self.working.acquire(blocking=False):
            return
        try:
            if not self.stopping and (claim := self._claim()):
                _log.info("Job %d: started on %d ranks", claim.job_id, claim.ranks)
                Attempt(self.db, self.settings, claim, lambda: self.stopping).run()
                disk.free_space(self.db, self.settings)
        except (SQLAlchemyError, OSError) as error:
            _log.warning("Cannot look at job %d: %s", job_id, error.__cause__ or error)
        finally:
            self.waiting_since = None
            self.working.release()

    def _claim(self) -> Claim | None:
        settings = self.settings
        while candidate := self._next_job():
            job_id, ranks = candidate
            with self.db.write() as session:
                claim = attempts.claim(
                    session, job_id, settings.worker_name, ranks, settings.lease_seconds
                )
            if claim:
                return claim
        return None

    def _next_job(self) -> tuple[int, int] | None:
        """The id of the first waiting job that fits this worker, and the ranks to run it on."""
        if disk.is_full(self.settings):  # or it would fail the whole queue, job after job
            return None
        with self.db.read() as session:
            for job_id, digest in jobs.queue(session):
                if digest not in self.ranks_by_plan:
                    try:
                        plan = jobs.plan_of(jobs.get(session, job_id))
                    except NotFound:
                        continue
                    self.ranks_by_plan[digest] = workers.ranks_for(
                        plan, self.settings.cores, self.settings.memory_gb
                    )
                if ranks := self.ranks_by_plan[digest]:
                    return job_id, ranks
        return None

    def _keep_house(self) -> None:
        next_announcement = next_eviction = 0.0
        while not self.stopping:
            try:
                if time.monotonic() > next_announcement:
                    if time.monotonic() > next_eviction or disk.is_full(self.settings):
                        next_eviction = time.monotonic() + EVICT_EVERY_SECONDS
                        disk.free_space(self.db, self.settings)
                    self._announce(self.settings.lease_seconds)
                    next_announcement = time.monotonic() + self.settings.lease_seconds / 6
                attempts.reap(self.db, self.settings.max_attempts)
                self._see_to_waiting_jobs()
            except SQLAlchemyError as error:
                _log.warning("Cannot use the database: %s", error.__cause__ or error)
            except Exception:
                _log.exception("Housekeeping failed")
            time.sleep(self.settings.beat_seconds)
        try:
            self._announce(0)
        except SQLAlchemyError:
            _log.warning("Cannot sign off; this worker will be listed until its lease ends")

    def _see_to_waiting_jobs(self) -> None:
        """The message for one may have been lost, or read by a smaller worker. And the broker may
        be out of this worker's reach alone, where the server's /health cannot see it."""
        if self.working.locked() or not (candidate := self._next_job()):
            self.waiting_since = None
            return
        self.waiting_since = since = self.waiting_since or time.monotonic()
        if time.monotonic() - since < BROKER_PATIENCE_SECONDS:
            self.broker.notify(candidate[0], self.own_queue)
        else:
            _log.warning("No message comes from the broker; taking job %d without", candidate[0])
            threading.Thread(target=self.look_at, args=[candidate[0]], name="job").start()

    def _announce(self, lease: float) -> None:
        settings, full = self.settings, disk.is_full(self.settings)
        with self.db.write() as session:
            workers.announce(
                session, settings.worker_name, settings.cores, settings.memory_gb, lease, full
            )
            workers.forget_old(session)

    def _on_stop(self, **_: Any) -> None:
        self.stopping = True


def is_alive(settings: WorkerSettings) -> bool:
    """Whether the worker that these settings name, or else any on this host, is reporting."""
    with Database.open(settings, migrate=False).read() as session:
        names = [worker.name for worker in workers.alive(session)]
    if "worker_name" in settings.model_fields_set:
        return settings.worker_name in names
    return any(name.rpartition("-")[0] == socket.gethostname() for name in names)


def _keep_logging(**_: Any) -> None:
    """With a receiver for this signal, Celery leaves the logging set-up alone."""


def _broker_url(settings: WorkerSettings) -> str:
    if settings.broker_url:
        return settings.broker_url
    try:
        return settings.broker_file.read_text()
    except FileNotFoundError:
        raise InputError(
            "Set BSEPLUS_BROKER_URL and BSEPLUS_DATABASE_URL, "
            "or give the --data folder of a `bseplus serve` that runs on this machine."
        ) from None
