"""The schema is complete, and no request that Schemathesis draws from it ends in a 500."""

import os
import subprocess
import sys

from tests.release.files import FOLDERS
from tests.service.records import store_folder, submit, upload
from tests.stack import Stack

# FUZZ_THOROUGH=1 adds the 5,000 boundary cases of the coverage phase, and takes minutes.
THOROUGH = bool(os.environ.get("FUZZ_THOROUGH"))
PHASES, EXAMPLES = ("examples,coverage,fuzzing", "100") if THOROUGH else ("examples,fuzzing", "15")
EXISTING = '[parameters]\n"path.spectrum_id" = 1\n"path.experiment_id" = 1\n'


def test_every_operation_is_described(api):
    schema = api.app.openapi()
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            assert operation.get("description") or "/views/" in path, path
            assert {"401", "422"} <= operation["responses"].keys(), path
    [example] = schema["components"]["schemas"]["Job"]["examples"]
    assert api.post("/jobs", json=example).status_code == 201


def test_schemathesis_finds_no_server_error(postgres, tmp_path):
    with Stack(tmp_path, login=True, worker=False, database_url=postgres.new_database()) as stack:
        # Spectrum 1 is real, so that it can be re-broadened. The fuzzer's own jobs are never run.
        stack.use_account("ana")
        with stack.database() as db:
            store_folder(db, FOLDERS["e8a5d50"] / "result", "ana")
            submit(db, "ana")
        upload(stack.http, material="hBN", q=0.5).raise_for_status()

        (tmp_path / "schemathesis.toml").write_text(EXISTING)

        def fuzz(*selection):
            command = [sys.executable, "-m", "schemathesis.cli", "run", f"{stack.url}/openapi.json"]
            command += ["--header", f"Authorization: Bearer {stack.settings['token']}"]
            command += ["--checks", "not_a_server_error"]
            command += ["--phases", PHASES, "--max-examples", EXAMPLES]
            command += ["--seed", "1", "--suppress-health-check", "all", "--request-timeout", "120"]
            done = subprocess.run(
                [*command, *selection], cwd=tmp_path, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout + done.stderr + stack.logs()

        # Deletions come last, so that the other routes find records.
        fuzz("--exclude-method", "DELETE")
        fuzz("--include-method", "DELETE")
        assert "Traceback" not in stack.server.log.read_text()
