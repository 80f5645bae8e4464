"""A private Slurm of one node, with a munge of its own, on loopback."""

import getpass
import os
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.service.servers import free_port
from tests.stack import PATIENCE, wait_for

CONFIG = """
ClusterName=test
FirstJobId={first_job}
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    def __init__(self):
        path = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"
        names = ("munged", "slurmctld", "slurmd", "sbatch")
        self.programs = {name: shutil.which(name, path=path) for name in names}
        if not all(self.programs.values()):
            pytest.skip(f"Slurm and munge ({', '.join(names)}) are not installed")
        self.folder = Path(tempfile.mkdtemp(prefix="bseplus-slurm-"))
        self.config = self.folder / "slurm.conf"
        self.env = os.environ | {"SLURM_CONF": str(self.config)}
        self.daemons = []

    def start(self):
        folder = self.folder
        ports = {"controller_port": free_port(), "node_port": free_port()}
        # MPICH names its shared memory after the job, and killed ranks leave it behind. A job with
        # the id of one from an earlier run would find that, and fail as MPI starts.
        own = {"user": getpass.getuser(), "first_job": 1 + secrets.randbelow(50_000_000)}
        self.config.write_text(CONFIG.format(folder=folder, **own, **ports))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        self._daemon("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, "munge", self.logs)
        self._daemon("slurmctld", "-D")
        self._daemon("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: self("sinfo", "-h", "-o%T") == "idle", "the node", self.logs, 0.3)

    def _daemon(self, name, *args):
        with (self.folder / f"{name}.log").open("wb") as log:
            command = [self.programs[name], *args]
            self.daemons.append(subprocess.Popen(command, env=self.env, stdout=log, stderr=log))

    def __call__(self, *command, env=None):
        """What one of Slurm's commands prints."""
        env = (env or self.env) | {"SLURM_CONF": str(self.config)}
        done = subprocess.run(
            command, env=env, cwd=self.folder, capture_output=True, text=True, timeout=PATIENCE
        )
        assert done.returncode == 0, (done.stderr, self.logs())
        return done.stdout.strip()

    def submit(self, *args, env=None):
        return self("sbatch", "--parsable", "--ntasks-per-node=2", "--time=10", *args, env=env)

    def output(self, allocation):
        """What the allocation has printed, once it has ended."""
        wait_for(lambda: not self("squeue", "-h", "-j", allocation), "Slurm", self.logs, 0.3)
        return (self.folder / f"slurm-{allocation}.out").read_text()

    def clear(self):
        self("scancel", "--partition=all")
        wait_for(lambda: not self("squeue", "-h"), "an empty queue", self.logs, 0.3)

    def logs(self):
        files = [*self.folder.glob("*.log"), *self.folder.glob("*.out")]
        return "\n".join(f"--- {file.name}\n{file.read_text()[-2000:]}" for file in files)

    def close(self):
        for daemon in reversed(self.daemons):
            daemon.terminate()
            daemon.wait(PATIENCE)
        shutil.rmtree(self.folder, ignore_errors=True)
