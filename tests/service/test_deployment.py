"""The Compose file, run as plain processes with the same environment."""

import os
import re
import secrets
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from tests.service.servers import Valkey, free_port
from tests.stack import Stack, write_command

ROOT = Path(__file__).parents[2]
COMPOSE = ROOT / "docker-compose.yml"
SLURM = ROOT / "docker/slurm-worker.sh"
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def services(**dot_env):
    """The services after Compose's ``${NAME:-default}`` and ``${NAME:?message}``."""

    def value(match):
        return dot_env[match[1]] if match[2] == "?" else dot_env.get(match[1], match[3])

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])(.*?)\}", value, COMPOSE.read_text()))[
        "services"
    ]


def test_the_files_are_valid():
    for command in (
        ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE],
        ["shellcheck", SLURM, *ROOT.glob("tests/*.sh")],
    ):
        done = subprocess.run(command, env={"PATH": PATH}, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("allocation", "gigabytes"),
    [
        ({"MEM_PER_NODE": "64000"}, 57.6),
        ({"MEM_PER_CPU": "1000", "JOB_CPUS_PER_NODE": "16(x3)"}, 14.4),
        ({"MEM_PER_CPU": "1000", "JOB_CPUS_PER_NODE": "20(x2),8"}, 7.2),
        ({"MEM_PER_CPU": "1000"}, 14.4),
    ],
)
def test_a_slurm_worker_has_every_nodes_cores_and_one_nodes_memory(tmp_path, allocation, gigabytes):
    (tmp_path / "bseplus").write_text('#!/bin/sh\necho "$BSEPLUS_CORES" "$BSEPLUS_MEMORY_GB"\n')
    (tmp_path / "bseplus").chmod(0o755)
    (tmp_path / "env").write_text("BSEPLUS_DATABASE_URL=x BSEPLUS_BROKER_URL=x BSEPLUS_DATA=x")
    allocation = allocation | {"JOB_ID": "1", "JOB_NUM_NODES": "3", "NTASKS": "48"}
    env = {f"SLURM_{name}": value for name, value in allocation.items()}
    env["PATH"] = f"{tmp_path}{os.pathsep}{PATH}"
    said = subprocess.check_output(["bash", SLURM, tmp_path / "env"], env=env, text=True)
    assert [float(word) for word in said.split()] == [48, gigabytes]


def test_no_service_runs_as_root_or_with_a_default_secret():
    for missing, given in (("POSTGRES", "REDIS"), ("REDIS", "POSTGRES")):
        with pytest.raises(KeyError, match=f"{missing}_PASSWORD"):
            services(**{f"{given}_PASSWORD": "x"})
    dockerfile = (ROOT / "docker/Dockerfile").read_text()
    for service in services(POSTGRES_PASSWORD="x", REDIS_PASSWORD="y").values():
        user = re.findall("USER (.*)", dockerfile)[-1] if "build" in service else service["user"]
        assert user not in ("root", "0") and service["healthcheck"]["test"]
    for path in re.findall(r"/src/(\S+)", dockerfile):
        assert (ROOT / path).exists()


def test_the_compose_commands_run_a_job(postgres, tmp_path, monkeypatch):
    write_command(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{PATH}")
    password, port = secrets.token_hex(12), free_port()
    compose = services(POSTGRES_PASSWORD=postgres.password, REDIS_PASSWORD=password)
    postgres.new_database(compose["postgres"]["environment"]["POSTGRES_DB"])
    with closing(Valkey(compose["redis"]["command"][1:], password)) as broker:

        def local(text, service):
            """Only what a container would give differs: addresses, ports and the volume."""
            return (
                text.replace("postgres:5432", f"127.0.0.1:{postgres.port}")
                .replace("redis:6379", f"127.0.0.1:{broker.port}")
                .replace("0.0.0.0", "127.0.0.1")
                .replace("/data", str(tmp_path / service))
                if "8000" not in text or "@" in text
                else text.replace("8000", str(port))
            )

        def settings(service):
            pairs = compose[service]["environment"].items()
            return {k.removeprefix("BSEPLUS_").lower(): local(v or "", service) for k, v in pairs}

        def healthy(service):
            command = [local(word, service) for word in compose[service]["healthcheck"]["test"][1:]]
            env = stack.environment(**settings(service))
            return subprocess.run(command, env=env, capture_output=True).returncode == 0

        with closing(Stack(tmp_path, worker=False, **settings("api"))) as stack:
            stack.start(compose["api"]["command"])
            assert stack.http.get("/jobs").status_code == 401
            stack.use_account("ana")
            assert healthy("api") and not healthy("worker")
            worker = stack.spawn(compose["worker"]["command"], **settings("worker"))
            stack.run()
            assert healthy("worker")
            worker.terminate()
            assert worker.wait(60) == 0
            assert stack.stop() == []
