"""The worker's disk space: what it frees, and when it has too little to take a job."""

import re
import shutil
from pathlib import Path

from bseplus.engine.cache import evict
from bseplus_store import attempts
from bseplus_store.database import Database
from bseplus_worker.settings import WorkerSettings


def is_full(settings: WorkerSettings) -> bool:
    return any(_shortfall(folder, settings) for folder in (settings.cache_folder, settings.scratch))


def free_space(db: Database, settings: WorkerSettings) -> None:
    """Remove what killed workers left behind, and as much of the cache as the limits ask for.

    Nothing here writes to the database, which may be on the disk that is full.
    """
    folders = list(settings.scratch.iterdir())  # before the query: a claim comes first
    with db.read() as session:
        tokens = {attempt.token for attempt in attempts.running(session)}
    for folder in folders:
        if re.fullmatch("[0-9a-f]{32}", folder.name) and folder.name not in tokens:
            shutil.rmtree(folder, ignore_errors=True)
    cache = settings.cache_folder
    evict(cache, settings.cache_gb * 1e9, at_least=_shortfall(cache, settings))


def _shortfall(folder: Path, settings: WorkerSettings) -> float:
    """The bytes that the folder's disk lacks of the least free space."""
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return max(0, settings.min_free_gb * 1e9 - shutil.disk_usage(existing).free)
