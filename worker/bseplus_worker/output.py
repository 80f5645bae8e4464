"""The folder of one attempt: what the engine writes there, and what it says about the run."""

import os
import re
import shutil
from pathlib import Path

from bseplus.engine.launch import KilledError, diagnose, read_progress
from bseplus.spectra.results import Progress, Result
from bseplus_store.attempts import Ending
from bseplus_worker.guard import NOT_STARTED, SILENCED

LOG_BYTES = 256 * 1024
NEARLY_FULL_BYTES = 2**20
RESERVE_BYTES = 4 * 2**20

DISK_FULL = Ending(
    "failed",
    "The disk of the worker or of the database is full. Free some space, then retry.",
    "disk_full",
)


class Output:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.job_file = folder / "job.json"
        self.log_file = folder / "engine.log"
        self._reserve = folder / "reserve"

    def prepare(self, request_json: str) -> None:
        self.folder.mkdir(parents=True)
        self._reserve.write_bytes(os.urandom(RESERVE_BYTES))  # zeros might be compressed away
        self.job_file.write_text(request_json, encoding="utf-8")

    def release_reserve(self) -> None:
        """If the disk has filled and the database is on it, this is the room to record that."""
        self._reserve.unlink(missing_ok=True)

    def progress(self) -> Progress | None:
        return read_progress(self.folder)

    def log(self) -> str:
        """The log, or its end if it is long."""
        try:
            with self.log_file.open("rb") as file:
                skipped = file.seek(max(0, file.seek(0, 2) - LOG_BYTES))
                text = file.read(LOG_BYTES).decode(errors="replace")
        except OSError:
            return ""
        return f"[the first {skipped} bytes are left out]\n{text}" if skipped else text

    def spectra(self) -> dict[int, tuple[Path, Path]]:
        """The spectrum file and model file of each spectrum that is finished."""
        names = (re.fullmatch(r"spectrum-(\d+)\.json", path.name) for path in self.folder.iterdir())
        return {
            int(name[1]): (self.folder / name[0], self.folder / f"model-{name[1]}.npz")
            for name in names
            if name
        }

    def ending(self, status: int) -> Ending:
        """Why the engine exited with this status."""
        if "result.json" in os.listdir(self.folder):  # NFS asks the server for a listing
            result = Result.load(self.folder).model_dump_json(exclude={"spectra"})
            return Ending("done", result_json=result)
        if status == SILENCED:
            message = "The worker lost contact with the database, and stopped the calculation."
            return Ending("lost", message, "worker_lost")
        cause = diagnose(self.folder, status, self.log())
        if cause and cause.kind != "internal" and not isinstance(cause, KilledError):  # it recurs
            return Ending("failed", str(cause), cause.kind)
        if shutil.disk_usage(self.folder).free < NEARLY_FULL_BYTES:
            return DISK_FULL
        if cause:
            return Ending("crashed", str(cause), cause.kind)
        if status == NOT_STARTED:
            last_line = self.log().strip().rpartition("\n")[2]
            return Ending("crashed", f"{last_line} Check BSEPLUS_LAUNCHER.", "internal")
        message = f"The calculation stopped with exit status {status}. The log may say why."
        return Ending("crashed", message, "internal")
