"""A private PostgreSQL and a private Redis-compatible broker, which tests may crash."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg
import pytest

from bseplus_cli.children import broker_program
from bseplus_store.broker import Broker
from tests.stack import wait_for


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Postgres:
    def __init__(self):
        found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
        if not any(found):
            pytest.skip("PostgreSQL's server programs (initdb, pg_ctl) are not installed")
        self.programs = Path(next(filter(None, found))).resolve().parent
        self.user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        self.folder = Path(tempfile.mkdtemp(prefix="bseplus-postgres-"))
        self.port, self.password = free_port(), secrets.token_hex(12)
        self._reused = None
        (self.folder / "password").write_text(self.password)
        if self.user:
            for path in (self.folder, self.folder / "password"):
                shutil.chown(path, self.user)
        self._run("initdb", "-U", "bseplus", "--pwfile=password", "-A", "md5", "-E", "UTF8", "-N")
        self.start()

    def _run(self, program, *args):
        command = [self.programs / program, "-D", self.folder / "data", *args]
        done = subprocess.run(command, user=self.user, cwd=self.folder, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=off"
        self._run("pg_ctl", "-w", "-l", "log", "-o", options, "start")

    def crash(self):
        self._run("pg_ctl", "-w", "-m", "immediate", "stop")

    def close(self):
        self.crash()
        shutil.rmtree(self.folder)

    def url(self, name):
        return f"postgresql://bseplus:{self.password}@127.0.0.1:{self.port}/{name}"

    def new_database(self, name=None):
        name = name or f"test_{secrets.token_hex(6)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} STRATEGY FILE_COPY")
        return self.url(name)

    def emptied_database(self):
        """The same one each time, which is much quicker than a new one."""
        self._reused = self._reused or self.new_database()
        with psycopg.connect(self._reused, autocommit=True) as connection:
            connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        return self._reused


class Valkey:
    """It keeps nothing on disk, so a crash loses every message."""

    def __init__(self, arguments=("--save", ""), password=""):
        self.port, self.arguments = free_port(), arguments
        self.url = f"redis://:{password}@127.0.0.1:{self.port}/0"
        self.start()

    def start(self):
        address = ["--bind", "127.0.0.1", "--port", str(self.port)]
        self.process = subprocess.Popen(
            [broker_program(), *self.arguments, *address],
            stdout=subprocess.DEVNULL,
            cwd=tempfile.gettempdir(),
        )
        wait_for(Broker(self.url).reachable, "the broker")

    def close(self):
        self.process.kill()
        self.process.wait()

    crash = close
