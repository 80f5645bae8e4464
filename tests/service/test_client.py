"""The Python client and the commands, against `bseplus serve` with accounts and real jobs."""

import io
import json

import numpy as np
import psutil
import pytest
from ase import Atoms
from rsciio.msa import file_reader

import bseplus_client
from bseplus.errors import CalculationError, InputError
from bseplus.jobs.materials import BUILTINS
from bseplus.readers import AmbiguousFileError
from bseplus.spectra.results import Result
from bseplus_cli.client import Client, ServerError
from bseplus_cli.main import main
from tests.service.records import TABLE
from tests.stack import TINIER_JOB, TINY_JOB, Stack, wait_for

HBN = BUILTINS["hBN"]
ATOMS = Atoms(HBN.symbols, HBN.positions, cell=HBN.cell, pbc=(True, True, False))
SHIFTED = TINY_JOB["spectrum"] | {"scissors": 3}
TWO_Q = [{"reduced": [1 / 6, 0, 0]}, {"reduced": [1 / 3, 0, 0]}]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("client"), login=True) as stack:
        stack.use_account("ana")
        yield stack
        assert stack.stop() == [] and stack.server.returncode == 0


@pytest.fixture(scope="module")
def client(stack):
    with Client(stack.url, stack.settings["token"]) as client:
        yield client


@pytest.fixture(scope="module")
def job(client):
    settings, gw = TINY_JOB["settings"], {"kpts": [3, 3, 1], "cutoff": 20, "extrapolate": False}
    submitted = client.submit(ATOMS, q_points=TWO_Q, settings=settings, spectrum=SHIFTED, gw=gw)
    return client.wait(submitted.id, timeout=300)


@pytest.fixture
def command(stack, monkeypatch, capsys):
    """Runs a command in this process. Returns its exit status and what it printed."""
    for name in ("BSEPLUS_URL", "BSEPLUS_TOKEN", "BSEPLUS_DATA"):
        monkeypatch.setenv(name, stack.environment()[name])
    for name in ("BSEPLUS_DATABASE_URL", "BSEPLUS_BROKER_URL"):
        monkeypatch.delenv(name, raising=False)

    def run(*args, stdin=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(stdin))
        status = main([str(arg) for arg in args])
        printed = capsys.readouterr()
        return status, printed.err if status else printed.out

    return run


def test_atoms_go_in_and_arrays_come_out_with_their_provenance(client, job):
    spectrum = client.spectrum(job.spectra[1])
    assert spectrum.energy.shape == spectrum.loss["bse_plus"].shape == (201,)
    info = spectrum.info
    assert info.q.reduced == pytest.approx((1 / 3, 0, 0))
    assert (info.submitter, info.crystal.symbols) == ("ana", ("B", "N"))
    assert info.settings.bse_kpts == (6, 6, 1) and "gpaw" in info.versions and info.seconds
    assert [s.id for s in client.spectra(job_id=job.id, sort="q")] == job.spectra
    assert [s.id for s in client.spectra(job_id=job.id, sort="q", limit=1)] == job.spectra[:1]


def test_a_workers_gaps_are_stored_and_can_be_switched_to(client, job):
    assert job.plan.gw.kpts == (3, 3, 1) and job.estimate.stages["gaps"] > 0
    switched = client.spectrum(job.spectra[0], gap="g0w0")
    gaps = switched.gaps
    assert switched.info.scissors == pytest.approx(gaps.g0w0.direct - gaps.pbe.direct)
    assert switched.info.scissors > 1 and client.spectrum(job.spectra[0]).info.scissors == 3


def test_the_plain_client_reads_what_the_librarys_does(stack, client, job):
    typed = client.spectrum(job.spectra[0])
    with bseplus_client.Client(stack.url, stack.settings["token"]) as plain:
        spectrum = plain.spectrum(plain.wait(job.id).spectra[0])
    assert spectrum.info.excitons[0].energy == typed.info.excitons[0].energy
    for ours, theirs in ((spectrum.loss, typed.loss), (spectrum.re, typed.re)):
        np.testing.assert_equal(ours, theirs)
    assert np.load(io.BytesIO(client.model(job.spectra[0]))).files


def test_rebroadening_needs_the_database_alone_and_matches_a_new_job(stack, client, job):
    assert not list(stack.folder.glob("data/attempts/*/model-*"))
    changes = {"scissors": 3.5, "eta0": 0.4, "energy_max": 15}
    changed = client.spectrum(job.spectra[0], **changes)
    fresh = stack.run(TINY_JOB | {"spectrum": TINY_JOB["spectrum"] | changes})
    wanted = client.spectrum(fresh["spectra"][0])
    for method, loss in wanted.loss.items():
        assert np.abs(changed.loss[method] - loss).max() < 0.01 * loss.max()
    assert client.spectrum(job.spectra[0]).info.scissors == 3
    for wrong in ({"scissors": -10}, {"scissors": 1, "direct_gap": 7}, {"energy_max": 0.01}):
        with pytest.raises(InputError):
            client.spectrum(job.spectra[0], **wrong)


def test_exports_read_back(client, job, command, tmp_path):
    spectrum_id = job.spectra[0]
    spectrum = client.spectrum(spectrum_id)
    for format in ("csv", "json", "msa"):
        assert command("download", job.id, "--out", tmp_path, "--format", format)[0] == 0
    table = np.genfromtxt(tmp_path / f"spectrum-{spectrum_id}.csv", delimiter=",", names=True)
    curves = json.loads((tmp_path / f"spectrum-{spectrum_id}.json").read_bytes())["curves"]
    for method, loss in spectrum.loss.items():
        [msa] = file_reader(tmp_path / f"spectrum-{spectrum_id}-{method}.msa")
        assert (msa["axes"][0]["offset"], msa["axes"][0]["scale"]) == pytest.approx((0, 0.1))
        in_json = curves["loss"].get(method) or curves[f"loss_{method}"]
        for read in (msa["data"], table[f"loss_{method}"], in_json):
            assert read == pytest.approx(loss, rel=1e-6)

    assert command("download", job.id, "--out", tmp_path / "all")[0] == 0
    assert Result.load(tmp_path / "all").spectra[0].curves == spectrum.info.curves


def test_submit_status_cancel_and_retry(client, command, tmp_path):
    ATOMS.write(tmp_path / "layer.vasp")
    request = TINIER_JOB | {"material": {"file": "layer.vasp"}, "spectrum": SHIFTED}
    (tmp_path / "job.json").write_text(json.dumps(request))
    status, printed = command("submit", tmp_path / "job.json")
    job_id = int(printed)
    assert command("cancel", job_id)[0] == status == 0
    with pytest.raises(CalculationError, match="was cancelled"):
        client.wait(job_id)
    assert "cancelled" in command("status", job_id)[1]
    assert command("retry", job_id)[0] == 0
    assert command("submit", tmp_path / "job.json", "--wait") == (0, f"{job_id}\n")
    assert json.loads(command("status", job_id, "--json")[1])["state"] == "done"
    assert command("status")[1].split()[:2] == [str(job_id), "done"]
    assert command("status", 999) == (1, "bseplus: There is no job 999.\n")


def test_measurements_go_in_and_an_ambiguous_one_offers_its_choices(client, tmp_path):
    (tmp_path / "loss.csv").write_bytes(TABLE)
    stored = client.upload(tmp_path / "loss.csv", "hBN", 0.5, citation="Ours")
    assert client.experiment(stored.id).intensity.tolist() == [10, 30, 20, 25]
    (tmp_path / "n.txt").write_text("1,500\t2,100\n2,500\t3,300\n3,500\t1,200\n")
    with pytest.raises(AmbiguousFileError) as refusal:
        client.upload(tmp_path / "n.txt", "hBN", 0.5)
    for choice in refusal.value.choices:
        client.upload(tmp_path / "n.txt", "hBN", 0.5, choice.options)
    assert len(list(client.experiments(formula="BN"))) == 1 + len(refusal.value.choices) > 2


def test_accounts_are_managed_from_the_command_line(stack, command):
    def role_of(token):
        headers = {"Authorization": f"Bearer {token}"}
        return stack.http.get("/session", headers=headers).json()["role"]

    assert "10 to 1000 characters" in command("accounts", "add", "bo", stdin="short\n")[1]
    assert command("accounts", "add", "bo", "--role", "viewer", stdin="long enough\n")[0] == 0
    assert "already" in command("accounts", "add", "bo", stdin="long enough\n")[1]
    assert stack.http.post("/session", json={"name": "bo", "password": "long enough"}).is_success
    stack.http.cookies.clear()
    token = command("accounts", "token", "bo", "--label", "laptop")[1].strip()
    assert role_of(token) == "viewer"
    command("accounts", "role", "bo", "admin")
    assert role_of(token) == "admin"
    [line] = [line for line in command("accounts", "list")[1].splitlines() if "laptop" in line]
    command("accounts", "revoke", line.split()[1])
    with pytest.raises(ServerError, match="BSEPLUS_TOKEN"), Client(stack.url, token) as revoked:
        revoked.job(1)


def test_backup_and_restore_are_one_command_each(job, command, tmp_path):
    _, wrote = command("backup", tmp_path / "backup")
    _, restored = command("restore", tmp_path / "backup", "--data", tmp_path / "new")
    assert "spectra 0" not in wrote and wrote.endswith(restored.removeprefix("Restored"))
    assert "no database" in command("backup", tmp_path / "b", "--data", tmp_path / "typo")[1]


def test_a_second_server_is_told_what_is_in_its_way(stack):
    assert "Another `bseplus serve`" in stack.cli("serve").stderr
    assert "Address already in use" in stack.cli("serve", port=stack.http.base_url.port).stderr
    assert stack.cli("serve", cores=0).stderr.startswith("bseplus: BSEPLUS_CORES: ")


def test_the_server_replaces_a_worker_and_a_broker_that_die(stack, client):
    names = {worker.name for worker in client.health().workers}
    for guard in psutil.Process(stack.server.pid).children():
        guard.children()[0].kill()
    wait_for(lambda: {worker.name for worker in client.health().workers} - names, "a new worker")
    job = stack.run()
    assert job["attempts"][0]["worker"] not in names
