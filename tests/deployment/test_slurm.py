"""The worker's script and `bseplus compute` under a real Slurm."""

import json
import os
import shlex
from contextlib import closing
from pathlib import Path

import pytest

from tests.deployment.slurm import Slurm
from tests.service.ranks import freeze_in_mid_run, ranks
from tests.stack import BSEPLUS, TINY_JOB, Stack, wait_for, write_command

SCRIPT = Path(__file__).parents[2] / "docker/slurm-worker.sh"


@pytest.fixture(scope="module")
def cluster():
    with closing(Slurm()) as slurm:
        slurm.start()
        yield slurm


@pytest.fixture
def slurm(cluster):
    yield cluster
    cluster.clear()


@pytest.fixture(scope="module")
def stack(cluster, tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("slurm"), worker=False, max_attempts=1) as stack:
        write_command(stack.folder)
        yield stack


def submit_worker(slurm, stack, launcher=""):
    data = stack.settings["data"]
    settings = {
        "PATH": f"{stack.folder}{os.pathsep}{os.environ['PATH']}",
        "BSEPLUS_DATABASE_URL": f"sqlite:///{data}/bseplus.sqlite",
        "BSEPLUS_BROKER_URL": (data / "broker.url").read_text(),
        "BSEPLUS_DATA": str(stack.folder / "node"),
        "BSEPLUS_LAUNCHER": launcher,
    }
    file = stack.folder / "worker.env"
    file.write_text("".join(f"{name}={shlex.quote(text)}\n" for name, text in settings.items()))
    return slurm.submit("--mem=3000", SCRIPT, file, env=stack.environment(cores=None))


def test_a_job_outlasts_its_allocation_and_ends_on_two_ranks_of_the_next(slurm, stack):
    first = submit_worker(slurm, stack)
    job_id = stack.submit()
    frozen = freeze_in_mid_run(stack, 2)
    assert {rank.environ()["SLURM_PROCID"] for rank in frozen} == {"0", "1"}
    [worker] = stack.health()["workers"]
    assert (worker["name"], worker["cores"], worker["memory_gb"]) == (f"slurm-{first}", 2, 2.7)

    slurm("scontrol", "update", f"JobId={first}", "TimeLimit=1")  # its last minute has begun
    assert "interrupted" in slurm.output(first)
    assert "JobState=COMPLETED" in slurm("scontrol", "show", "job", first)
    assert stack.job(job_id)["state"] == "queued"
    wait_for(lambda: not ranks(stack), "the ranks to end")

    second = submit_worker(slurm, stack)
    job = stack.wait(job_id)
    assert [(a["worker"], a["outcome"]) for a in job["attempts"]] == [
        (f"slurm-{first}", "interrupted"),
        (f"slurm-{second}", "done"),
    ]
    assert job["result"]["ranks"] == 2 and len(job["spectra"]) == 1


def test_a_worker_whose_launcher_starts_separate_programs_does_not_start(slurm, stack):
    said = slurm.output(submit_worker(slurm, stack, "srun --ntasks={ranks}"))
    assert "bseplus: 2 ranks were asked for, but MPI sees 1" in said and "--mpi=pmi2" in said


def test_a_step_that_slurm_kills_for_its_memory_is_named(slurm, stack):
    submit_worker(slurm, stack, "srun --mpi=pmi2 --ntasks={ranks} --mem=100")
    job = stack.wait(stack.submit(TINY_JOB | {"q_points": [{"magnitude": 0.2}]}))
    assert (job["state"], job["error_kind"]) == ("failed", "out_of_memory"), slurm.logs()
    assert job["error"].startswith("Slurm killed")


def test_compute_keeps_to_the_memory_of_its_allocation(slurm, tmp_path):
    job = {"material": {"builtin": "MoS2"}, "q_points": [{"magnitude": 0.1}], "preset": "standard"}
    (tmp_path / "job.json").write_text(json.dumps(job | {"settings": {"bse_kpts": [60, 60, 1]}}))
    command = [*BSEPLUS, "compute", f"{tmp_path}/job.json", "--out", str(tmp_path)]
    allocation = slurm.submit("--mem-per-cpu=300", "--wrap", shlex.join(command))
    assert "there are 0.6 GB" in slurm.output(allocation)
