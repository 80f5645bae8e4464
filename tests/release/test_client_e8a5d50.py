"""Both releases' clients read today's server on the database of e8a5d50, and today's fields."""

import json

import pytest

from bseplus import Result
from bseplus.jobs.gaps import Gap, Gaps
from tests.release.files import unpack
from tests.release.history import code_of, run_python
from tests.service.records import claim, finish, store_spectra
from tests.stack import Stack

NEW_JOB = {
    "material": {"builtin": "MoTe2"},
    "q_points": [{"reduced": [0.04, 0.04]}],
    "microscope": {"beam_kev": 60, "collection_mrad": 1},
    "sample": {"below": [{"builtin": "carbon", "thickness_nm": 5}]},
    "settings": {"semicore": True},
    "spectrum": {"gap": "g0w0"},
    "gw": {"extrapolate": False},
}

EVERY_RECORD = """
import sys
import bseplus_api, bseplus_cli.client

assert all(m.__file__.startswith(sys.argv[1]) for m in (bseplus_api, bseplus_cli.client))
with bseplus_cli.client.Client() as client:
    jobs = [client.job(each.id) for each in client.jobs()]
    spectra = [client.spectrum(each.id) for each in client.spectra()]
    assert client.result(4).spectra and client.spectrum(5, eta0=0.8).info.eta0 == 0.8
    print(len(jobs), len(spectra))
"""

LATER_CALLS = """
import json, sys
import bseplus_client
from bseplus_cli.client import Client

assert bseplus_client.__file__.startswith(sys.argv[1])
read = []
for kind in (Client, bseplus_client.Client):
    with kind() as client:
        assert client.submit(client.job(6).request).reused and client.health().version
        assert client.model(1) and all(client.export(1, kind) for kind in ("csv", "json", "msa"))
        read.append(client.spectrum(5, thickness_nm=50).recorded["bse_plus"].tolist())
        assert "bse_all" in client.spectrum(1).loss and client.experiment(1).energy.size == 4
        assert client.compare(1, 1).residuals and client.peaks(1, 1) is not None
        assert len(client.scan(1, 1, "scissors", [2.8, 3, 3.2]).residuals) == 3
        assert client.job_for(1).job and client.processed(1)
        assert [each.name for each in client.comparisons()] == [client.comparison(1).name]
        assert client.figure("comparison", 1).startswith(b"%PDF")
print(json.dumps(read))
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """With one job more, which has all that no release knew. Its spectrum is made up."""
    folder = tmp_path_factory.mktemp("upgraded")
    unpack("bseplus.sqlite", folder / "data", "e8a5d50")
    with Stack(folder, worker=False) as running, running.database() as db:
        held, gap = claim(db, running.submit(NEW_JOB)), Gap(direct=1, fundamental=1)
        gaps = Gaps(pbe=gap, g0w0=gap, gw0=gap, kohn_sham=gap, default="g0w0")
        store_spectra(db, held, gaps=gaps, gap_source="g0w0")
        finish(db, held, "cancelled")
        yield running


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    return code_of("e8a5d50", tmp_path_factory.mktemp("e8a5d50"))


def test_both_clients_read_every_job_and_spectrum(stack, second, tmp_path):
    assert stack.http.get("/spectra/9").json()["semicore"] == ["Te.16"]
    for code in (code_of("801b049", tmp_path), second):
        assert run_python(code, stack, "-c", EVERY_RECORD, code).split() == ["9", "9"]


def test_the_later_calls_work_in_both_its_clients(stack, second):
    read = json.loads(run_python(second, stack, "-c", LATER_CALLS, second))
    recorded = stack.http.get("/spectra/5?thickness_nm=50").json()["recorded"]
    assert read == [recorded["single"]["bse_plus"]] * 2


def test_its_command_downloads_a_result(stack, second):
    run_python(second, stack, "-m", "bseplus_cli", "download", 4, "--out", "fetched")
    assert Result.load(stack.folder / "fetched").spectra[0].recorded
