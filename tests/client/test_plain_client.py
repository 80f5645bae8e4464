"""``bseplus_client`` against a server of a later version. tests/service has it on a real one."""

import json
import socket
import threading
from email import message_from_bytes
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from ase.build import mx2
from ase.calculators.singlepoint import SinglePointCalculator

import bseplus
import bseplus_cli.client
from bseplus.jobs.job import Job
from bseplus_client import CalculationError, Client, InputError, ServerError


class Server(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append((f"{self.command} {self.path}", self.headers, body))
        reply = self.server.replies.pop(0)
        self.send_response(200)
        self.end_headers()
        self.wfile.write(reply if isinstance(reply, bytes) else json.dumps(reply).encode())

    do_POST = do_GET


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Server) as server:
        server.requests, server.replies = [], []
        server.url = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def client(server):
    with Client(server.url) as client:
        yield client


def test_fields_states_and_curves_that_it_does_not_know(server, client):
    done = {"state": "done", "attempts": [{"gpu": {"name": "x"}}]}
    failed = {"state": "failed", "error": "No power.", "error_kind": "blackout"}
    server.replies += [{"state": "paused"}, done, failed]
    assert client.wait(1).attempts[0].gpu.name == "x"
    with pytest.raises(CalculationError, match="No power") as failure:
        client.wait(1)
    assert failure.value.kind == "blackout"

    curves = {"energy": [0, 1], "loss": {"rpa": [1, 2], "gw": [3, 4]}, "re": {"rpa": [5, 6]}}
    server.replies.append({"curves": curves | {"loss_bse_all": [7, 8], "re_bse_all": None}})
    server.replies[-1]["curves"]["loss_tddft"] = [9, 10]
    spectrum = client.spectrum(1)
    assert {method: curve[0] for method, curve in spectrum.loss.items()} == {
        "rpa": 1,
        "gw": 3,
        "bse_all": 7,
        "tddft": 9,
    }
    assert list(spectrum.re) == ["rpa"]


def test_the_librarys_client_ignores_them(server):
    server.replies.append({"id": 2, "state": "queued", "reused": False, "priority": 1})
    with bseplus_cli.client.Client(server.url) as client:
        assert client.recompute(1).id == 2
    assert server.requests[0][0] == "POST /api/v1/jobs/1/recompute"


def test_labels_pass_through_and_q_may_be_missing(server, client, tmp_path):
    (tmp_path / "a.csv").write_text("1,2")
    server.replies.append({})
    client.upload(tmp_path / "a.csv", "hBN", beam_kev=np.int64(60), sample={"layers": 2}, name=None)
    _, headers, body = server.requests[0]
    form = message_from_bytes(f"Content-Type: {headers['Content-Type']}\n\n".encode() + body)
    assert {
        part.get_param("name", header="Content-Disposition"): part.get_payload()
        for part in form.get_payload()
    } == {
        "material": "hBN",
        "options": "{}",
        "beam_kev": "60",
        "sample": '{"layers": 2}',
        "file": "1,2",
    }


def test_atoms_travel_as_the_library_would_send_them(server, client):
    atoms = mx2("MoS2", vacuum=5)
    atoms.set_initial_magnetic_moments([-1, 0, 0])
    server.replies.append({})
    client.submit(atoms, q_points=[{"reduced": np.array([0.1, 0, 0])}])
    wanted = {"material": {"structure": atoms}, "q_points": [{"reduced": [0.1, 0, 0]}]}
    assert Job.parse(json.loads(server.requests[0][2])) == Job.parse(wanted)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda atoms: atoms.info.update(occupancy={"0": {"Mo": 0.5, "W": 0.5}}), "occupancy"),
        (lambda atoms: atoms.info.update(charge=1), "charged"),
        (lambda atoms: atoms.set_initial_charges([1, 0, 0]), "charged"),
        (lambda atoms: atoms.set_masses([183.84, 32.06, 32.06]), "mass of W"),
        (lambda atoms: setattr(atoms, "calc", SinglePointCalculator(atoms, magmom=2)), "magnet"),
    ],
)
def test_what_atoms_state_beyond_their_positions_reaches_the_checks(server, client, state, words):
    atoms = mx2("MoS2", vacuum=5)
    state(atoms)
    server.replies.append({})
    client.submit(atoms, q_points=[{"magnitude": 0}])
    with pytest.raises(bseplus.InputError, match=words):
        Job.parse(json.loads(server.requests[0][2]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_structure_file_in_the_encodings_of_windows(server, client, tmp_path, encoding):
    (tmp_path / "POSCAR").write_bytes("a = 2.5 Å\r\n".encode(encoding))
    server.replies.append({})
    client.submit({"material": {"file": tmp_path / "POSCAR"}})
    assert json.loads(server.requests[0][2])["material"] == {"text": "a = 2.5 Å\r\n"}


def test_a_server_that_is_away_is_told_from_one_that_is_slow_or_breaks_off():
    def failure(client):
        with pytest.raises(ServerError) as error:
            client.cancel(1)
        assert error.value.status is None
        return error.value.code, str(error.value)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"127.0.0.1:{listener.getsockname()[1]}"
        code, words = failure(Client(url, timeout=0.05))
        assert code == "timeout" and "within 0.05 s" in words and "may have been made" in words
        listener.accept()[0].close()
        closer = threading.Thread(target=lambda: listener.accept()[0].close())
        closer.start()
        assert failure(Client(url))[0] == "connection_lost"
        closer.join()
    code, words = failure(Client(url))
    assert code == "unreachable" and "Is `bseplus serve` running" in words


def test_what_cannot_be_sent_or_read_is_named(server, client, tmp_path):
    mx2("MoS2").write(tmp_path / "a.traj")
    for job, words in [
        ({"material": {"file": tmp_path / "a.traj"}}, "ase convert"),
        ({"material": {"file": tmp_path / "missing"}}, "Cannot read"),
        ({"spectrum": {"eta0": float("nan")}}, "cannot be sent"),
        ("job.json", "not a str"),
    ]:
        with pytest.raises(InputError, match=words):
            client.submit(job)
    server.replies.append(b"<html>Please log in</html>")
    with pytest.raises(ServerError, match="does not answer as a bseplus server"):
        client.health()
