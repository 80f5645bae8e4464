"""How ``stored/`` was made. It must never be written again: a later release gets another folder.

With the packages of commit 801b049, and its root, first on PYTHONPATH:

    python tests/release/record_801b049.py tests/release/stored
"""

import gzip
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import surface

import bseplus
from bseplus.resolve import resolve
from bseplus_store import attempts, jobs, spectra
from tests.stack import TINY_JOB, Stack

JOB = TINY_JOB | {
    "name": "hBN, Größe 6×6",
    "q_points": [{"reduced": [1 / 6, 0, 0]}, {"magnitude": 0}],
    "settings": TINY_JOB["settings"] | {"response_cutoff": 12},
    "spectrum": {"energy_max": 12, "energy_step": 0.2, "eta0": 0.4},
}
TABLE = b"energy (eV),counts\n5.0,10\n6.0,30\n7.0,20\n8.0,25\n"


def pack(source, target):
    target.write_bytes(gzip.compress(source.read_bytes(), mtime=0))


def record(target, scratch):
    target.mkdir()
    for part in surface.PARTS:
        (target / f"{part.__name__}.txt").write_text("\n".join(sorted(set(part()))) + "\n")

    # GPAW's log names the machine. With the ground state in the cache, no later log has it.
    halved = JOB | {"spectrum": JOB["spectrum"] | {"scissors": 2}}
    first = bseplus.compute(halved, scratch / "first", cache=scratch / "cache").spectra[0]
    bseplus.compute(JOB, scratch / "result", cache=scratch / "cache")
    shutil.copytree(scratch / "result", target / "result", ignore=shutil.ignore_patterns("*.html"))

    with Stack(scratch, login=True, worker=False, cache=scratch / "cache") as stack:
        stack.use_account("ana")
        worker = stack.add_worker("node")
        stack.run(JOB)
        worker.terminate()
        worker.wait()
        form = {"material": "hBN", "q": 0.48, "citation": "Made up"}
        stack.http.post("/experiments", data=form, files={"file": ("loss.csv", TABLE)})
        with stack.database() as db, db.write() as session:
            # Job 2 was interrupted after one spectrum, and job 3 has not started.
            for request in map(bseplus.Job.parse, (halved, JOB | {"q_points": [{"magnitude": 0}]})):
                jobs.submit(session, request, resolve(request), "ana", 10)
            held = attempts.claim(session, 2, "node", 1, 60)
            with (scratch / "first" / "model-0.npz").open("rb") as model:
                spectra.add(session, held, first, model)
            attempts.finish(session, held, attempts.Ending("interrupted"), "", 3)
        assert stack.cli("backup", scratch / "backup").returncode == 0
    with closing(sqlite3.connect(scratch / "data" / "bseplus.sqlite")) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    pack(scratch / "data" / "bseplus.sqlite", target / "bseplus.sqlite.gz")
    pack(scratch / "backup", target / "backup.gz")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(sys.argv[1]), Path(folder))
