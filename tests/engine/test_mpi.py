"""What the ranks leave on their node."""

import subprocess
import sys
from pathlib import Path

import pytest

from bseplus.engine.launch import check_command, engine_environment

RANK = """
import os, sys
import numpy as np
from bseplus.engine.startup import start_mpi

comm = start_mpi()
assert comm.sum(np.ones(100_000)).min() == comm.size
if comm.rank == 0:
    with open(sys.argv[1], "w") as file:
        print(*(line.split()[5] for line in open("/proc/self/maps") if "/shm/" in line), file=file)
comm.barrier()
if sys.argv[2] == "killed":
    os.kill(os.getpid(), 9)
"""


@pytest.mark.parametrize("end", ["clean", "killed"])
@pytest.mark.parametrize("ranks", [1, 2])
def test_no_shared_memory_outlives_the_ranks(tmp_path, ranks, end):
    command = check_command(ranks)
    launcher = command[: command.index(sys.executable)]
    done = subprocess.run(
        [*launcher, sys.executable, "-c", RANK, tmp_path / "mapped", end],
        env=engine_environment(),
        capture_output=True,
        timeout=120,
    )
    assert (done.returncode == 0) == (end == "clean"), done.stderr
    mapped = (tmp_path / "mapped").read_text().split()
    assert mapped
    assert not [name for name in mapped if Path(name).exists()]
