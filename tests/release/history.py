"""A release's own code, from the repository's history."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.stack import PATIENCE

_FIRST = ("core", "store", "worker", "api", "frontend", "cli")
PACKAGES = {"801b049": _FIRST, "e8a5d50": (*_FIRST, "client")}


def code_of(release, folder):
    command = ["git", "-C", Path(__file__).parents[2], "archive", release, *PACKAGES[release]]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs git, and a clone that has the released commit {release}")
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, **({"filter": "data"} if hasattr(tarfile, "data_filter") else {}))
    return folder


def run_python(code, stack, *words):
    """What Python prints, with the packages in ``code`` and the server of ``stack``."""
    done = subprocess.run(
        [sys.executable, *map(str, words)],
        env=stack.environment() | {"PYTHONPATH": os.pathsep.join(map(str, code.iterdir()))},
        cwd=stack.folder,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
