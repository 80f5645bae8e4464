"""A worker that cannot compute says so when it starts, rather than fail the queue job by job."""

import logging
import tempfile
import time

from bseplus.engine.launch import check_command, engine_environment, refusal
from bseplus.errors import BseplusError
from bseplus_worker.guard import NOT_STARTED, Guarded
from bseplus_worker.settings import WorkerSettings

_PATIENCE_SECONDS = 120

_log = logging.getLogger(__name__)


def ranks_environment() -> dict[str, str]:
    secret = ("BSEPLUS_DATABASE_URL", "BSEPLUS_BROKER_URL")
    return {name: value for name, value in engine_environment().items() if name not in secret}


def check_engine(settings: WorkerSettings) -> None:
    """Raises if the cause is sure. A launcher that only fails or dawdles may do better later."""
    command = check_command(min(2, settings.cores), settings.launcher)
    with tempfile.TemporaryFile() as output:
        trial = Guarded(
            command,
            grace=2,
            silence=_PATIENCE_SECONDS,
            env=ranks_environment(),
            cwd=settings.scratch,
            output=output,
        )
        try:
            while (status := trial.poll()) is None:
                time.sleep(0.05)
        finally:
            trial.stop()
        output.seek(0)
        said = output.read().decode(errors="replace").strip()
    if reason := refusal(said):
        raise BseplusError(reason)
    if status == NOT_STARTED:
        raise BseplusError(f"{said} Check BSEPLUS_LAUNCHER.")
    if status:
        _log.warning("A trial of the launcher ended with status %d. %s", status, said[-2000:])
