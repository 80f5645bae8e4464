"""The stage cache: one folder for each stage's output, named by a hash of what it depends on.

A run holds a shared lock on every entry that it uses, and eviction needs the exclusive one. The
operating system drops the locks of a process that dies.
"""

import fcntl
import hashlib
import json
import os
import shutil
import uuid
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

# Raise this with any change that alters the numbers or the layout of a cached stage.
# If spectra change with it, also raise ``bseplus.spectra.results.NUMERICS``.
_VERSION = 1

_LOCK = ".lock"


def default_cache() -> Path:
    """``BSEPLUS_CACHE``, or ``bseplus`` in the user's cache folder."""
    if chosen := os.environ.get("BSEPLUS_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bseplus"


class StageCache:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._versions = (_VERSION, version("gpaw"), version("gpaw-data"))
        self._held: dict[Path, BinaryIO] = {}

    def entry(self, stage: str, *inputs: object) -> Path:
        """The folder of ``stage`` for these inputs, safe from eviction until it is released."""
        text = json.dumps([self._versions, inputs], sort_keys=True)
        folder = self.root / f"{stage}-{hashlib.sha256(text.encode()).hexdigest()[:24]}"
        while folder not in self._held:
            folder.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # evicted under our hands: make it again
                lock = (folder / _LOCK).open("a+b")
                fcntl.flock(lock, fcntl.LOCK_SH)
                if os.path.samestat(os.fstat(lock.fileno()), (folder / _LOCK).stat()):
                    os.utime(folder / _LOCK)
                    self._held[folder] = lock
        return folder

    def release(self, folder: Path) -> None:
        self._held.pop(folder).close()

    def close(self) -> None:
        for folder in list(self._held):
            self.release(folder)


def remove_unused(folder: Path) -> bool:
    """Delete an entry unless a run holds it."""
    try:
        with (folder / _LOCK).open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # Renamed first, so that no run ever finds half an entry.
            doomed = folder.rename(folder.with_name(f"evicted-{uuid.uuid4().hex}"))
    except (BlockingIOError, FileNotFoundError):
        return False
    shutil.rmtree(doomed, ignore_errors=True)
    return True


def evict(cache: str | Path, max_bytes: float, *, at_least: float = 0) -> int:
    """Delete the least recently used entries until ``cache`` fits and ``at_least`` bytes are
    freed, or none is left that may go. Returns the bytes freed."""
    entries = []
    for lock in Path(cache).glob(f"*-*/{_LOCK}"):
        with suppress(FileNotFoundError):
            entries.append((lock.stat().st_mtime, _size(lock.parent), lock.parent))
    excess = max(at_least, sum(size for _, size, _ in entries) - max_bytes)
    freed = 0
    for _, size, folder in sorted(entries):
        if freed < excess and remove_unused(folder):
            freed += size
    return freed


def _size(folder: Path) -> int:
    total = 0
    for file in folder.iterdir():
        with suppress(FileNotFoundError):
            total += file.stat().st_size
    return total
