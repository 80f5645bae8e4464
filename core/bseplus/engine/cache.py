"""The stage cache: one folder for each stage's output, named by a hash of what it depends on.

A run holds a shared lock on every entry that it uses, and eviction needs the exclusive one. The
operating system drops the locks of a process that dies.
"""

import errno
import fcntl
import hashlib
import json
import os
import shutil
import time
import uuid
from contextlib import ExitStack, suppress
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

import numpy as np
from pydantic import BaseModel

# Raise this with any change that alters the numbers or the layout of a cached stage.
# If spectra change with it, also raise ``bseplus.spectra.results.NUMERICS``.
_VERSION = 5

_LOCK = ".lock"
_EVICTED = "evicted-"
_GONE = (errno.ENOENT, errno.ESTALE)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # NFS without lockd, Lustre's noflock
_NFS_MEMORY_SECONDS = 65  # by default a node may go by what it saw of a folder for a minute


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
        text = json.dumps([self._versions, inputs], sort_keys=True, default=_describe)
        folder = self.root / f"{stage}-{hashlib.sha256(text.encode()).hexdigest()[:24]}"
        deadline = time.monotonic() + _NFS_MEMORY_SECONDS
        while folder not in self._held:
            try:
                self._held[folder] = _hold(folder)
            except OSError as error:  # if evicted under our hands, make it again
                if error.errno not in _GONE or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
        return folder

    def release(self, folder: Path) -> None:
        self._held.pop(folder).close()

    def discard(self, folder: Path) -> None:
        """Release an entry that is needed no more, and delete it unless another run holds it."""
        self.release(folder)
        remove_unused(folder)

    def close(self) -> None:
        for folder in list(self._held):
            self.release(folder)


def _describe(value: object) -> object:
    """An input that JSON does not know, in parts that it may. See :mod:`bseplus.engine.stage`."""
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value) if field.compare}
    if isinstance(value, BaseModel):
        return dict(value)  # model_dump would leave out the fields that are kept from clients
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return (value.round(10) + 0.0).tolist()  # adding zero turns −0 into 0
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be part of a cache key.")


def _hold(folder: Path) -> BinaryIO:
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as on_failure:
        lock = on_failure.enter_context((folder / _LOCK).open("a+b"))
        try:
            fcntl.flock(lock, fcntl.LOCK_SH)
        except OSError as error:  # eviction cannot lock either, and leaves everything alone
            if error.errno not in _NO_LOCKS:
                raise
        if not os.path.samestat(os.fstat(lock.fileno()), (folder / _LOCK).stat()):
            raise FileNotFoundError(errno.ENOENT, "The entry was evicted", str(folder))
        os.utime(folder / _LOCK)
        on_failure.pop_all()
    return lock


def remove_unused(folder: Path) -> bool:
    """Delete an entry unless a run may hold it. Never raises: no job should end for this."""
    try:
        with (folder / _LOCK).open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # Renamed first, so that no run ever finds half an entry.
            folder.rename(folder.with_name(f"{_EVICTED}{uuid.uuid4().hex}"))
    except OSError:
        return False
    _sweep(folder.parent)
    return True


def _sweep(cache: Path) -> None:
    """NFS keeps a deleted file under a hidden name while it is open or mapped, and with it the
    folder. So each sweep also takes what earlier ones had to leave."""
    with suppress(OSError):
        for folder in cache.glob(f"{_EVICTED}*"):
            shutil.rmtree(folder, ignore_errors=True)


def evict(cache: str | Path, max_bytes: float, *, at_least: float = 0) -> int:
    """Delete the least recently used entries until ``cache`` fits and ``at_least`` bytes are
    freed, or none is left that may go. Returns the bytes freed."""
    _sweep(Path(cache))
    entries = []
    for lock in Path(cache).glob(f"*-*/{_LOCK}"):
        with suppress(OSError):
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
        with suppress(OSError):
            total += file.stat().st_size
    return total
