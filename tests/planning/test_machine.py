"""The limits of containers and batch jobs, from the files that the kernel shows for them."""

import os

import pytest

from bseplus.planning import machine

UNLIMITED = str(2**63 - 4096)


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)

    def write(groups, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "1000000000"}),
        ("0::/job/step", {"job/memory.max": "1000000000", "job/step/memory.max": "max"}),
        ("5:memory:/docker/abc\n0::/", {"memory/memory.limit_in_bytes": "1000000000"}),
        (
            "6:cpu,cpuacct:/\n5:memory:/slurm/job_7/step_0",
            {
                "memory/memory.limit_in_bytes": UNLIMITED,
                "memory/slurm/job_7/memory.limit_in_bytes": "1000000000",
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED,
                "memory/slurm/job_8/memory.limit_in_bytes": "1000",
            },
        ),
    ],
)
def test_the_memory_of_any_enclosing_group_counts(lay_out, groups, files):
    lay_out(groups, files)
    assert machine.machine_memory_gb() == pytest.approx(0.9)


def test_slurm_limits_memory_without_a_group_and_zero_means_all(lay_out, monkeypatch):
    everything = machine.machine_memory_gb()
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert machine.machine_memory_gb() == everything
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1024")
    assert machine.machine_memory_gb() == pytest.approx(0.9 * 2**30 / 1e9)


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/a", {"a/cpu.max": "250000 100000"}, 3),
        ("0::/a", {"a/cpu.max": "max 100000"}, 8),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 8),
    ],
)
def test_a_quota_limits_the_cores(lay_out, monkeypatch, groups, files, cores):
    monkeypatch.setattr("psutil.cpu_count", lambda logical: 8)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(16))
    lay_out(groups, files)
    assert machine.available_cores() == cores
