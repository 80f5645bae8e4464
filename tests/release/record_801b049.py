"""How ``stored/`` was made. It must never be written again: a later release gets another folder.

With the packages of commit 801b049, and its root, first on PYTHONPATH:

    python tests/release/record_801b049.py tests/release/stored
"""

import shutil
import sys
import tempfile
from pathlib import Path

import recording

import bseplus
from tests.stack import TINY_JOB, Stack

JOB = TINY_JOB | {
    "name": "hBN, Größe 6×6",
    "q_points": [{"reduced": [1 / 6, 0, 0]}, {"magnitude": 0}],
    "settings": TINY_JOB["settings"] | {"response_cutoff": 12},
    "spectrum": {"energy_max": 12, "energy_step": 0.2, "eta0": 0.4},
}


def record(target, scratch):
    recording.write_surface(target)

    # GPAW's log names the machine. With the ground state in the cache, no later log has it.
    halved = JOB | {"spectrum": JOB["spectrum"] | {"scissors": 2}}
    bseplus.compute(halved, scratch / "first", cache=scratch / "cache")
    bseplus.compute(JOB, scratch / "result", cache=scratch / "cache")
    shutil.copytree(scratch / "result", target / "result", ignore=shutil.ignore_patterns("*.html"))

    with Stack(scratch, login=True, worker=False, cache=scratch / "cache") as stack:
        recording.run_and_upload(stack, [JOB])
        queued = JOB | {"q_points": [{"magnitude": 0}]}
        recording.leave_unfinished(stack, (halved, queued), scratch / "first")
        assert stack.cli("backup", scratch / "backup").returncode == 0
    recording.pack_database(scratch, target)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(sys.argv[1]), Path(folder))
