"""What a site may have set up around the engine: threads, MPI, no locks, no compiler."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import bseplus
from bseplus.bse import panel_product
from bseplus.engine.cache import StageCache, evict
from bseplus.engine.launch import check_command, diagnose, engine_environment
from bseplus.errors import CalculationError
from tests.stack import TINY_JOB

THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@pytest.mark.parametrize(
    ("given", "wanted"),
    [
        ((None, None, None), ("1", "1", "1")),
        ((None, None, "4"), ("1", "1", "4")),
        ((None, "4", None), ("1", "4", "1")),
        (("4,2", None, "2"), ("4,2", "4", "2")),
        (("", "0", None), ("1", "1", "1")),
    ],
)
def test_no_library_is_left_to_start_a_thread_for_each_core(given, wanted, monkeypatch):
    for name, count in zip(THREADS, given, strict=True):
        monkeypatch.delenv(name, raising=False)
        if count is not None:
            monkeypatch.setenv(name, count)
    assert tuple(engine_environment()[name] for name in THREADS) == wanted


def test_a_file_system_without_locks_computes_and_evicts_nothing(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", flock)
    cache = StageCache(tmp_path)
    (cache.entry("stage") / "data").write_bytes(bytes(10))
    assert evict(tmp_path, 0) == 0 and (cache.entry("stage") / "data").exists()
    cache.close()


def test_the_engine_refuses_fewer_ranks_than_were_asked_for(tmp_path, monkeypatch):
    monkeypatch.setenv("BSEPLUS_LAUNCHER", "env")
    with pytest.raises(CalculationError, match="2 ranks were asked for, but MPI sees 1"):
        bseplus.compute(TINY_JOB, tmp_path, ranks=2, cache=tmp_path / "cache")


def test_a_launcher_of_another_mpi_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("BSEPLUS_LAUNCHER", "env PMIX_NAMESPACE=other PMIX_RANK=0")  # as Open MPI's
    with pytest.raises(CalculationError, match="speaks PMIx"):
        bseplus.compute(TINY_JOB, tmp_path, ranks=2, cache=tmp_path / "cache")


def test_ranks_start_from_a_shell_that_is_itself_a_rank(monkeypatch):
    for name, value in {"PMIX_NAMESPACE": "slurm.pmix.7.0", "PMIX_RANK": "0"}.items():
        monkeypatch.setenv(name, value)
    assert subprocess.run(check_command(2), env=engine_environment()).returncode == 0


def test_a_gpaw_that_cannot_be_loaded_gets_the_command_that_mends_it(tmp_path, monkeypatch):
    (tmp_path / "_gpaw.py").write_text("raise ImportError('libmpi.so.40: cannot open')")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    with pytest.raises(CalculationError, match=r"(?s)libmpi.so.40.*--force-reinstall.* gpaw=="):
        bseplus.compute(TINY_JOB, tmp_path, cache=tmp_path / "cache")


@pytest.mark.parametrize(
    "line",
    [
        "srun: error: node7: task 1: Out Of Memory",
        "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.0.",
        "[2026-01-01T00:00:00.000] error: Detected 1 oom_kill event in StepId=7.0.",
    ],
)
def test_a_kill_by_slurms_cgroup_outweighs_what_the_other_ranks_report(line, tmp_path):
    (tmp_path / "error.json").write_text('{"kind": "internal", "message": "A rank is gone."}')
    assert diagnose(tmp_path, 1, "srun: error: task 1: Exited with exit code 1").kind == "internal"
    assert diagnose(tmp_path, 1, line).kind == "out_of_memory"


def test_without_a_compiler_the_product_that_was_compiled_ahead_runs(tmp_path, monkeypatch):
    if panel_product.compiled_routine() is None:
        pytest.skip("the C routine needs a compiler, and a processor with AVX2 or NEON")
    monkeypatch.setattr(panel_product, "_SOURCE", tmp_path / "panel_product.c")
    shutil.copy(os.path.splitext(panel_product.__file__)[0] + ".c", tmp_path)
    panel_product.compile_ahead()
    monkeypatch.setenv("CC", str(tmp_path / "no-compiler"))
    random = np.random.default_rng(0)
    panels = [panel_product.Panel.rounded(0, random.normal(size=(50, 100)).astype("f4").view("c8"))]
    x_Sr = random.normal(size=(50, 6)).astype("f4").view("c8")
    product = panel_product.compiled_product(
        panel_product.compiled_routine.__wrapped__(), panels, x_Sr
    )
    np.testing.assert_allclose(product, panel_product.blas_product(panels, x_Sr), atol=1e-4)
    panel_product._SOURCE.write_text("another version")
    assert panel_product.compiled_routine.__wrapped__() is None
