"""The service on a small disk of its own, which really fills."""

import os
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from bseplus.engine.cache import StageCache
from bseplus_worker import disk
from bseplus_worker.settings import WorkerSettings
from tests.service.ranks import freeze_in_mid_run, ranks, thaw
from tests.service.records import upload
from tests.stack import BSEPLUS, Stack, wait_for


def on_a_small_disk(folder, command):
    """A command for which, and for whose children, ``folder`` holds 40 MB."""
    mount = 'mount -t tmpfs -o size=40m none "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("`unshare` is missing, or may not mount a tmpfs")
    return [*prefix, *command]


def fill(folder):
    descriptor, name = tempfile.mkstemp(dir=folder)
    with open(descriptor, "wb", buffering=0) as file, pytest.raises(OSError, match="No space"):
        while True:
            file.write(bytes(2**16))
    return name


def test_a_full_disk_is_named_and_the_queue_waits_for_space(tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    command = on_a_small_disk(data, [*BSEPLUS, "serve"])
    with closing(Stack(tmp_path, lease_seconds=12, min_free_gb=0.02)) as stack:
        stack.start(command)
        inside = Path(f"/proc/{stack.server.pid}/root{data}")
        job_id = stack.submit()
        frozen = freeze_in_mid_run(stack, folder=inside.parent)
        ballast = fill(inside)
        thaw(frozen)
        job = stack.wait(job_id)
        assert (job["state"], job["error_kind"]) == ("failed", "disk_full")
        assert not ranks(stack)

        large = b"".join(b"%.3f,%d\n" % (n / 1000, n % 97) for n in range(1, 300_000))
        refusal = upload(stack.http, large)
        assert refusal.status_code == 503 and "is full" in refusal.json()["detail"]

        stack.http.post(f"/jobs/{job_id}/retry").raise_for_status()
        wait_for(lambda: "is full" in stack.job(job_id)["waiting_reason"], "a reason", stack.logs)
        assert stack.health()["status"] == "degraded"

        os.unlink(ballast)
        job = stack.wait(job_id)
        assert [attempt["outcome"] for attempt in job["attempts"]] == ["failed", "done"]
        assert len(job["spectra"]) == 1


def test_the_cache_gives_way_when_the_disk_is_short(db, tmp_path):
    roomy = WorkerSettings(data=tmp_path, cache=tmp_path / "cache", min_free_gb=0)
    short = roomy.model_copy(update={"min_free_gb": 1e9})
    roomy.scratch.mkdir()
    cache = StageCache(roomy.cache_folder)
    idle, held = (cache.entry("stage", name) for name in ("idle", "held"))
    cache.release(idle)
    for settings, full, left in ((roomy, False, {idle, held}), (short, True, {held})):
        disk.free_space(db, settings)
        assert disk.is_full(settings) == full
        assert set(roomy.cache_folder.iterdir()) == left
    cache.close()
