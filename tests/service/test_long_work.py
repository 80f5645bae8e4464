"""One user's scans, comparisons and figures do not stall the others."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import pytest
import uvicorn

import bseplus_client
from bseplus import cancellation
from bseplus_api import queues
from bseplus_api.app import create_app
from bseplus_api.queues import Busy, Queue, Task, current_task
from bseplus_api.service import Service
from bseplus_api.settings import ApiSettings
from bseplus_store.broker import Broker
from bseplus_store.database import Database
from tests.release.files import STORED
from tests.service.records import store_folder, upload
from tests.stack import PATIENCE, wait_for

VALUES = ",".join(f"{2 + n / 20}" for n in range(40))
SCAN = f"/spectra/1/scan?measurement=1&parameter=scissors&values={VALUES}"
HEAVY = [
    SCAN,
    "/spectra/1/comparison?measurement=1",
    "/spectra/1/peaks?measurement=1",
    "/spectra/1/figure",
    "/views/spectra/1/panels?high_measurement=1",
]


@pytest.fixture(scope="module")
def server(tmp_path_factory, valkey):
    """A real socket, since a client leaves by closing it. The service is in this process."""
    with closing(Database.at(tmp_path_factory.mktemp("long") / "test.sqlite")) as db:
        db.migrate()
        curves = store_folder(db, STORED / "result").spectra[0].curves
        service = Service(ApiSettings(), db, Broker(valkey.url))
        service.heavy = Queue("comparisons", at_once=1, slice_seconds=0)
        listener = socket.create_server(("127.0.0.1", 0))
        web = uvicorn.Server(uvicorn.Config(create_app(service), log_config=None, ws="none"))
        thread = threading.Thread(target=web.run, args=[[listener]])
        thread.start()
        url = "http://{}:{}".format(*listener.getsockname())
        with httpx.Client(base_url=f"{url}/api/v1", timeout=PATIENCE, trust_env=False) as http:
            rows = (f"{e},{y}\n" for e, y in zip(curves.energy, curves.loss["bse"], strict=True))
            upload(http, "energy (eV),counts\n" + "".join(rows), material="hBN").raise_for_status()
            http.service, http.url = service, url
            yield http
        web.should_exit = True
        thread.join()


@contextmanager
def sent(server, path, name):
    """A request whose client leaves at the end of the block."""
    with socket.create_connection((server.base_url.host, server.base_url.port)) as connection:
        head = f"GET /api/v1{path} HTTP/1.1\r\nHost: localhost\r\nX-Request-Id: {name}\r\n\r\n"
        connection.sendall(head.encode())
        wait_for(lambda: server.get(f"/requests/{name}").is_success, name, patience=30)
        yield


@pytest.fixture
def held_scan(monkeypatch):
    """Holds a scan after its first value, until ``go`` is set. ``fractions`` are its reports."""
    go, report = threading.Event(), Task.report
    go.fractions = []

    def held(task, fraction, stage):
        report(task, fraction, stage)
        go.fractions.append(fraction)
        if fraction:
            go.wait(PATIENCE)

    monkeypatch.setattr(Task, "report", held)
    yield go
    go.set()


def idle(service):
    return not (len(service.heavy) or len(service.scans) or service.tasks)


def test_abandoned_scans_stop_whether_they_run_or_wait(server, held_scan):
    service = server.service
    with sent(server, SCAN, "first"):
        wait_for(lambda: any(held_scan.fractions), "the first value")
        progress = server.get("/requests/first").json()
        assert (progress["state"], progress["fraction"]) == ("running", 1 / 40)
        with sent(server, SCAN, "second"):
            wait_for(lambda: len(service.scans) == 2, "the queue")
            waiting = server.get("/requests/second").json()
            assert (waiting["state"], waiting["ahead"]) == ("waiting", 1)
        wait_for(lambda: len(service.scans) == 1, "the second to go", patience=30)
        task = service.tasks["local", "first"]
    wait_for(lambda: task.abandoned, "the server to notice", patience=30)
    held_scan.set()
    wait_for(lambda: idle(service), "the scan to stop")
    assert max(held_scan.fractions) == 1 / 40
    assert server.get("/requests/first").json()["code"] == "not_found"


@pytest.mark.parametrize("path", HEAVY, ids=lambda path: path.partition("?")[0])
def test_heavy_work_waits_in_one_queue_until_its_deadline(server, monkeypatch, path):
    monkeypatch.setattr(server.service.settings, "max_request_seconds", 0.1)
    with server.service.turn():
        refusal = server.get(path)
    assert (refusal.status_code, refusal.json()["code"]) == (503, "deadline")
    assert idle(server.service)


def test_a_running_scan_stops_at_its_deadline(server, held_scan):
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(server.get, SCAN, headers={"X-Request-Id": "slow"})
        wait_for(lambda: any(held_scan.fractions), "the first value")
        server.service.tasks["local", "slow"].started -= 301
        held_scan.set()
    assert "limit of 300 s. Ask for fewer" in reply.result().json()["detail"]
    assert max(held_scan.fractions) == 1 / 40


def test_rebroadening_passes_heavy_work(server):
    with server.service.turn():
        assert server.get("/spectra/1?eta0=0.9").json()["eta0"] == 0.9


def test_the_client_follows_a_scan_and_names_its_own_timeout(server, held_scan, monkeypatch):
    monkeypatch.setattr("bseplus_client.connection.POLL_SECONDS", 0.01)
    with bseplus_client.Client(server.url, timeout=0.2) as hasty:
        with pytest.raises(bseplus_client.ServerError, match="did not answer within 0.2") as error:
            hasty.scan(1, 1, "scissors", [2, 3])
        assert error.value.code == "timeout" and "bseplus serve" not in str(error.value)

    def let_go_halfway(progress):
        if progress.fraction == 0.5:
            held_scan.set()

    held_scan.set()
    wait_for(lambda: idle(server.service), "the scan to stop")
    held_scan.clear()
    with bseplus_client.Client(server.url) as client:
        assert client.scan(1, 1, "scissors", [2, 3], progress=let_go_halfway).best in (2, 3)
    assert held_scan.is_set()


def line_up(pool, queue, user, work):
    def run():
        current_task.set(Task(user))
        with queue.turn():
            work()

    before, future = len(queue), pool.submit(run)
    wait_for(lambda: len(queue) > before or future.done(), "a place", every=0.001)
    return future


def test_users_take_turns_and_one_cannot_fill_the_queue(monkeypatch):
    monkeypatch.setattr(queues, "PLACES_PER_USER", 3)
    queue, order = Queue("scans", at_once=1), []
    with ThreadPoolExecutor(8) as pool, queue.turn():
        futures = [line_up(pool, queue, u, lambda u=u: order.append(u)) for u in "aaaabbc"]
    assert "".join(order) == "abcaba"
    assert isinstance(futures[3].exception(), Busy)


def test_long_work_gives_way_between_its_steps():
    queue, order = Queue("scans", at_once=1, slice_seconds=0), []
    with ThreadPoolExecutor() as pool, queue.turn():
        line_up(pool, queue, "b", lambda: order.append("comparison"))
        order.append("step 1")
        cancellation.check()
        order.append("step 2")
    assert order == ["step 1", "comparison", "step 2"]


def test_a_users_second_scan_leaves_the_place_to_another_user():
    queue, order = Queue("scans", at_once=2, per_user=1), []
    with ThreadPoolExecutor() as pool, queue.turn():
        line_up(pool, queue, "", lambda: order.append("own"))
        line_up(pool, queue, "b", lambda: order.append("other")).result()
        assert order == ["other"]
    assert order == ["other", "own"]
