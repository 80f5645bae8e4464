"""Today's server and worker on the database of 801b049, used by that release's own code."""

import json
from functools import partial

import pytest

from bseplus import Result
from bseplus_cli.main import main
from tests.release.files import STORED, unpack
from tests.release.history import code_of, run_python
from tests.stack import Stack

PROGRAM = """
import json, pathlib, sys
import bseplus_api, bseplus_cli.client
from bseplus import InputError

assert all(m.__file__.startswith(sys.argv[1]) for m in (bseplus_api, bseplus_cli.client))
with bseplus_cli.client.Client() as client:
    submitted = client.submit(client.job(1).request)
    job = client.wait(submitted.id)
    assert not submitted.reused and client.submit(job.request).reused
    assert client.health().worker_count == 1 and client.log(job.id, 1)
    assert job.id in [each.id for each in client.jobs(formula="BN")]
    for each in client.spectra():
        for broadening in ({}, {"eta0": 0.8}):
            spectrum = client.spectrum(each.id, **broadening)
            assert list(spectrum.loss) == list(spectrum.re) == ["rpa", "bse", "bse_plus"]
    assert all(client.export(job.spectra[0], kind) for kind in ("csv", "json", "msa"))
    assert "older result" in client.result(1).warnings[0]
    pathlib.Path("loss.csv").write_text("energy (eV),counts\\n1,10\\n2,30\\n3,20\\n")
    upload = client.upload("loss.csv", "hBN", 0.5, name="Ours")
    assert list(client.experiment(upload.id).intensity) == [10, 30, 20]
    assert [each.id for each in client.experiments()] == [upload.id, 1]
    other = client.submit(job.request, q_points=[{"magnitude": 0.3}]).id
    client.cancel(other)
    try:
        client.submit(job.request, q_points=[{"magnitude": 50}])
    except InputError as error:
        field = error.field
    loss = client.result(job.id).spectra[0].curves.loss
    print(json.dumps({"spectrum": job.spectra[0], "loss": loss, "field": field}))
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return code_of("801b049", tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Its worker has finished the two jobs that the release left in the queue."""
    folder = tmp_path_factory.mktemp("upgraded")
    unpack("bseplus.sqlite", folder / "data")
    with Stack(folder) as running:
        assert [running.wait(job_id)["state"] for job_id in (2, 3)] == ["done"] * 2, running.logs()
        yield running


@pytest.fixture
def released_python(release, stack):
    return partial(run_python, release, stack)


def test_jobs_that_the_release_queued_end_as_current_ones(stack):
    for job in map(stack.job, (2, 3)):
        result = Result.model_validate(stack.http.get(f"/jobs/{job['id']}/result.json").json())
        assert not job["older"] and len(result.spectra) == job["spectra_expected"]
        assert all("bse_all" in spectrum.methods for spectrum in result.spectra)


def test_the_released_client_reads_every_reply(released_python, release, stack):
    read = json.loads(released_python("-c", PROGRAM, release))
    curves = stack.http.get(f"/spectra/{read['spectrum']}").json()["curves"]
    assert curves["loss_bse_all"] and read["loss"] == curves["loss"]
    assert read["field"] == "q_points.0"


def test_the_released_commands_work(released_python, stack):
    assert "hBN, Größe 6×6" in released_python("-m", "bseplus_cli", "status")
    assert "Warning: This is an older result" in released_python("-m", "bseplus_cli", "status", 1)
    assert "done" in released_python("-m", "bseplus_cli", "status", 2)
    released_python("-m", "bseplus_cli", "download", 2, "--out", "fetched")
    assert len(Result.load(stack.folder / "fetched").spectra) == 2


def test_an_older_result_is_downloaded_rebroadened_and_computed_again(stack, tmp_path, capsys):
    def command(*words):
        assert main([*map(str, words)]) == 0
        return capsys.readouterr()

    out, server = tmp_path / "out", ("--url", stack.url)
    out.mkdir()
    for name in ("model-7.npz", "model-mine.npz"):
        (out / name).touch()
    assert "bseplus recompute 1" in command("download", 1, "--out", out, *server).err
    computed = {path.name for path in (STORED / "result").iterdir()} | {"spectra.html"}
    assert {path.name for path in out.iterdir()} == computed | {"model-mine.npz"}
    for name in ("model-0.npz", "model-1.npz", "spectra.csv"):
        assert (out / name).read_bytes() == (STORED / "result" / name).read_bytes()
    command("rebroaden", out, "--out", tmp_path / "broader", "--eta0", 0.8)

    assert "(older result)" in command("status", 1, *server).out
    again = int(command("recompute", 1, "--wait", *server).out)
    assert "older" not in command("status", again, *server).out
    command("download", again, "--out", out, "--format", "msa", "--max-points", 20, *server)
    assert len(list(out.glob("*.msa"))) == 2 * 4
    assert "#NPOINTS     : 15" in next(out.glob("*-bse_all.msa")).read_text()
