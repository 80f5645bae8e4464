"""What the ``record_*.py`` have in common. It runs on a release's own packages."""

import gzip
import sqlite3
from contextlib import closing

import surface

import bseplus
from bseplus.resolve import resolve
from bseplus_store import attempts, jobs, spectra

_TABLE = b"energy (eV),counts\n5.0,10\n6.0,30\n7.0,20\n8.0,25\n"


def write_surface(target):
    target.mkdir()
    for part in surface.PARTS:
        (target / f"{part.__name__}.txt").write_text("\n".join(sorted(set(part()))) + "\n")


def run_and_upload(stack, done):
    """Run these jobs on a worker that then stops, and upload one measurement."""
    stack.use_account("ana")
    worker = stack.add_worker("node")
    for job in done:
        stack.run(job)
    worker.terminate()
    worker.wait()
    form = {"material": "hBN", "q": 0.48, "citation": "Made up"}
    stack.http.post("/experiments", data=form, files={"file": ("loss.csv", _TABLE)})


def leave_unfinished(stack, two_jobs, folder):
    """Queue a job that was interrupted after the first spectrum in ``folder``, and one that has
    not started."""
    with stack.database() as db, db.write() as session:
        half, _ = (
            jobs.submit(session, request, resolve(request), "ana", 10)[0]
            for request in map(bseplus.Job.parse, two_jobs)
        )
        held = attempts.claim(session, half.id, "node", 1, 60)
        with (folder / "model-0.npz").open("rb") as model:
            spectra.add(session, held, bseplus.Result.load(folder).spectra[0], model)
        attempts.finish(session, held, attempts.Ending("interrupted"), "", 3)


def pack_database(scratch, target):
    database = scratch / "data" / "bseplus.sqlite"
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    for file in (database, scratch / "backup"):
        (target / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes(), mtime=0))
