"""A throwaway service of real processes on loopback, for tests and benchmarks."""

import atexit
import contextlib
import functools
import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx

from bseplus_store import accounts
from bseplus_store.database import Database
from bseplus_store.settings import Settings
from bseplus_worker.guard import kill_marked, marked

TINY_JOB = {
    "material": {"builtin": "hBN"},
    "q_points": [{"reduced": [1 / 6, 0, 0]}],
    "settings": {
        "pw_cutoff": 200,
        "ground_kpts": [3, 3, 1],
        "bse_kpts": [6, 6, 1],
        "rpa_kpts": [6, 6, 1],
        "response_cutoff": 20,
        "screening_bands": 10,
        "rpa_bands": 10,
        "valence_bands": 1,
        "conduction_bands": 1,
        "soc": False,
    },
    "spectrum": {"energy_max": 20, "energy_step": 0.1, "eta0": 0.2},
}
# For tests of the queue and the workers, to which the curves are all the same.
TINIER_JOB = TINY_JOB | {"settings": TINY_JOB["settings"] | {"all_bands": False}}
BSEPLUS = [sys.executable, "-m", "bseplus_cli"]
PATIENCE = 180  # seconds; only a hang should reach it


@functools.cache
def shared_cache():
    """One stage cache for the whole test run, so that the ground state is computed once."""
    if of_all_processes := os.environ.get("TEST_STAGE_CACHE"):
        return Path(of_all_processes)
    folder = tempfile.mkdtemp(prefix="bseplus-test-cache-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def wait_for(condition, what, explain=lambda: "", every=0.05, patience=PATIENCE):
    """Poll until ``condition()`` is true, and return its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {patience} s for {what}.\n{explain()}")
        time.sleep(every)
    return value


def write_command(folder):
    """Put a ``bseplus`` into the folder: this checkout's, whether or not it is installed."""
    program = Path(folder) / "bseplus"
    program.write_text(f'#!/bin/sh\nexec {shlex.join(BSEPLUS)} "$@"\n')
    program.chmod(0o755)


class Stack:
    """``bseplus serve`` in a folder of its own. ``settings`` become ``BSEPLUS_*`` variables."""

    def __init__(self, folder, *, login=False, worker=True, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.with_worker = worker
        self.mark = f"TEST_STACK_{secrets.token_hex(8)}"
        self.settings = {
            "data": self.folder / "data",
            "cache": shared_cache(),
            "cores": 1,
            "port": 0,
            "require_login": login,
        } | settings
        self.children = []
        self.server = self.url = self.http = None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *_):
        self.close()

    def environment(self, **settings):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("BSEPLUS_")}
        chosen = {"url": self.url} | self.settings | settings
        own = {f"BSEPLUS_{k.upper()}": str(v) for k, v in chosen.items() if v is not None}
        return inherited | own | {self.mark: "1"}

    def spawn(self, command, **settings):
        """Start a process that ends with the stack. Its output goes to its ``log`` file."""
        log = self.folder / f"process-{len(self.children)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                command,
                env=self.environment(**settings),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        process.log = log
        self.children.append(process)
        return process

    def start(self, command=None):
        """Start the server, or start it again on the same data."""
        command = command or [*BSEPLUS, "serve", *([] if self.with_worker else ["--no-worker"])]
        self.server = self.spawn(command)

        def printed_url():
            assert self.server.poll() is None, self.logs()
            return re.search(r"running at (http://\S+)\n", self.server.log.read_text())

        self.url = wait_for(printed_url, "the server", self.logs)[1]
        if self.http:
            self.http.close()
        self.http = httpx.Client(base_url=f"{self.url}/api/v1", timeout=PATIENCE, trust_env=False)
        wait_for(
            lambda: self.health()["worker_count"] >= self.with_worker, "a worker", self.logs, 0.2
        )
        return self

    def add_worker(self, name, command=(*BSEPLUS, "worker"), **settings):
        """Start ``bseplus worker``, with a data folder of its own if the database is a server."""
        if "database_url" in self.settings:
            settings = {"data": self.folder / name} | settings
        return self.spawn(command, worker_name=name, **settings)

    def health(self):
        return self.http.get("/health").json()

    def cli(self, *args, input=None, **settings):
        return subprocess.run(
            [*BSEPLUS, *map(str, args)],
            env=self.environment(**settings),
            cwd=self.folder,
            input=input or "",
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )

    @contextlib.contextmanager
    def database(self):
        url = self.settings.get("database_url")
        db = Database.open(Settings(data=self.settings["data"], database_url=url))
        with contextlib.closing(db):
            yield db

    def add_account(self, name, role="member"):
        """Returns its password."""
        password = secrets.token_urlsafe(12)
        with self.database() as db, db.write() as session:
            accounts.create(session, name, password, role)
        return password

    def use_account(self, name, role="member"):
        """Add an account, and let ``http`` act as it. Returns its password."""
        password = self.add_account(name, role)
        with self.database() as db, db.write() as session:
            _, token = accounts.create_token(session, name, "tests")
        self.settings["token"] = token
        self.http.headers["Authorization"] = f"Bearer {token}"
        return password

    def submit(self, job=TINIER_JOB):
        response = self.http.post("/jobs", json=job)
        assert response.is_success, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.http.get(f"/jobs/{job_id}").raise_for_status().json()

    def wait(self, job_id):
        """The job, once it has ended."""

        def ended():
            job = self.job(job_id)
            return job if job["state"] not in ("queued", "running") else None

        return wait_for(ended, f"job {job_id}", self.logs, every=0.2)

    def run(self, job=TINIER_JOB):
        """The job, once it is done."""
        job = self.wait(self.submit(job))
        if job["state"] != "done":
            log = self.http.get(f"/jobs/{job['id']}/attempts/1/log").text
            raise AssertionError(f"The job is {job['state']}: {job['error']}\n{log}\n{self.logs()}")
        return job

    def processes(self):
        """Every living process that this stack started, however indirectly."""
        return marked(self.mark)

    def logs(self):
        return "\n".join(f"--- {p.args}\n{p.log.read_text()[-4000:]}" for p in self.children)

    def stop(self):
        """Ctrl-C for the server and every worker. Returns the processes that outlive it."""
        for process in self.children:
            process.send_signal(signal.SIGINT)
        for process in self.children:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(60)
        return self.processes()

    def close(self):
        if self.http:
            self.http.close()
        self.stop()
        kill_marked(self.mark)
