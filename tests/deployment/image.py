"""The check that ``tests/image.sh`` makes of the image: ``image FOLDER BUILDAH...``."""

import secrets
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from tests.service.servers import Postgres, Valkey, free_port
from tests.service.test_deployment import services
from tests.stack import TINY_JOB, Stack

# Enough transitions for the compiled product to be chosen.
LARGER = {"bse_kpts": [9, 9, 1], "rpa_kpts": [9, 9, 1], "valence_bands": 4, "conduction_bands": 5}
JOB = TINY_JOB | {"settings": TINY_JOB["settings"] | LARGER | {"all_bands": False}}


def check(folder, buildah):
    with ExitStack() as cleanup:
        postgres = cleanup.enter_context(closing(Postgres()))
        password, port = secrets.token_hex(12), free_port()
        compose = services(POSTGRES_PASSWORD=postgres.password, REDIS_PASSWORD=password)
        database = postgres.new_database(compose["postgres"]["environment"]["POSTGRES_DB"])
        broker = cleanup.enter_context(closing(Valkey(compose["redis"]["command"][1:], password)))
        stack = Stack(folder, worker=False, database_url=database)
        # The containers share this machine's network, so only the addresses differ.
        here = {"DATABASE_URL": database, "BROKER_URL": broker.url, "HOST": "127.0.0.1"}
        here = {f"BSEPLUS_{name}": value for name, value in (here | {"PORT": port}).items()}

        for service in ("api", "worker"):
            name = ["--name", service]
            subprocess.run([*buildah, "from", *name, "localhost/bseplus"], check=True)
            cleanup.callback(subprocess.run, [*buildah, "rm", service])
        cleanup.callback(stack.close)

        def inside(service, *command):
            variables = compose[service]["environment"] | here | {stack.mark: 1}
            options = [f"--env={name}={value or ''}" for name, value in variables.items()]
            words = [word.replace("8000", str(port)) for word in command]
            return [*buildah, "run", *options, service, "--", *words]

        stack.start(inside("api", *compose["api"]["command"]))
        assert stack.http.get("/jobs").status_code == 401
        stack.use_account("ana")
        stack.spawn(inside("worker", *compose["worker"]["command"]))
        job = stack.run(JOB)
        print(f"On {job['result']['ranks']} ranks, with {job['result']['versions']}")
        log = stack.http.get(f"/jobs/{job['id']}/attempts/1/log").text
        assert "C" in job["result"]["versions"]["product"].split(", "), log[-2000:]
        assert stack.http.get(f"/spectra/{job['spectra'][0]}", params={"eta0": 0.4}).is_success
        assert stack.http.get(f"{stack.url}/jobs/{job['id']}").is_success
        for service in ("api", "worker"):
            subprocess.run(
                inside(service, *compose[service]["healthcheck"]["test"][1:]), check=True
            )
        plain_user = 'test "$(id -u)" = 1000 && ! command -v cc'
        subprocess.run(inside("worker", "sh", "-c", plain_user), check=True)


if __name__ == "__main__":
    check(Path(sys.argv[1]), sys.argv[2:])
