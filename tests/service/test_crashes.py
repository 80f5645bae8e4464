"""Real processes are killed, frozen and raced. Each job must still end once, and cleanly."""

import contextlib
import signal
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
from sqlalchemy import text

import bseplus
from bseplus.jobs.methods import PAPER_METHODS
from bseplus_store.broker import Broker
from tests.service.ranks import freeze_in_mid_run, ranks, thaw
from tests.service.servers import Postgres, Valkey
from tests.stack import TINIER_JOB, Stack, shared_cache, wait_for

LEASE = 6
SECOND_JOB = TINIER_JOB | {"spectrum": TINIER_JOB["spectrum"] | {"energy_max": 25}}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The tiny job's spectrum, computed with no service."""
    out = tmp_path_factory.mktemp("direct")
    return bseplus.compute(TINIER_JOB, out, cache=shared_cache()).spectra[0].curves


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, expected):
    """An API, PostgreSQL and a broker. Workers have data folders of their own."""
    with closing(Postgres()) as postgres, closing(Valkey()) as broker:
        urls = {"database_url": postgres.new_database(), "broker_url": broker.url}
        folder = tmp_path_factory.mktemp("cluster")
        with Stack(folder, worker=False, lease_seconds=LEASE, **urls) as stack:
            stack.postgres, stack.broker = postgres, broker
            yield stack


@pytest.fixture
def stack(cluster):
    """The cluster with no jobs and no workers. Afterwards only its server may be left."""
    yield cluster
    for worker in cluster.children[1:]:
        worker.send_signal(signal.SIGCONT)
        worker.terminate()
    for worker in cluster.children[1:]:
        worker.wait(60)
    left = [process.cmdline() for process in cluster.processes()]
    for job in cluster.http.get("/jobs").json()["items"]:
        cluster.http.post(f"/jobs/{job['id']}/cancel")
        cluster.wait(job["id"])
        cluster.http.delete(f"/jobs/{job['id']}").raise_for_status()
    assert left == [cluster.server.args]


def worker_is_up(stack, name):
    wait_for(lambda: name in [w["name"] for w in stack.health()["workers"]], name, stack.logs)


def assert_one_correct_result(stack, job_id, expected, outcomes):
    job = stack.wait(job_id)
    assert job["state"] == "done", (job["error"], stack.logs())
    assert [attempt["outcome"] for attempt in job["attempts"]] == outcomes
    [stored] = stack.http.get("/spectra", params={"job_id": job_id}).json()["items"]
    loss = stack.http.get(f"/spectra/{stored['id']}").json()["curves"]["loss"]
    for method in PAPER_METHODS:
        wanted = np.array(expected.loss[method])
        error = float(np.abs(loss[method][: len(wanted)] - wanted).max() / wanted.max())
        assert error < 5e-3, method
    return job


def test_kill_9_of_a_rank_resumes_from_the_stage_cache(stack, expected, tmp_path):
    def finished_stages():
        return {p: p.stat().st_mtime_ns for p in tmp_path.glob("*/*") if p.name[0] != "."}

    def past_the_dft(out):
        progress = out / "progress.json"
        return progress.exists() and "screening" in progress.read_text()

    stack.add_worker("a", cores=2, cache=tmp_path)
    job_id = stack.submit()
    frozen = freeze_in_mid_run(stack, 2, past_the_dft)
    ground = {p: t for p, t in finished_stages().items() if p.parent.name.startswith("ground")}
    frozen[0].resume()
    frozen[1].kill()
    job = assert_one_correct_result(stack, job_id, expected, ["crashed", "done"])
    assert job["result"]["ranks"] == 2 and not ranks(stack)
    assert ground and ground.items() <= finished_stages().items()


def test_kill_9_of_the_worker(stack, expected):
    first = stack.add_worker("a")
    job_id = stack.submit()
    freeze_in_mid_run(stack)
    first.kill()
    wait_for(lambda: not ranks(stack), "the ranks to follow their worker")
    assert stack.job(job_id)["state"] == "running"  # they were gone before the claim was
    stack.add_worker("b")
    job = assert_one_correct_result(stack, job_id, expected, ["lost", "done"])
    assert [attempt["worker"] for attempt in job["attempts"]] == ["a", "b"]


def test_a_frozen_worker_loses_its_ranks_before_its_job(stack, expected):
    first = stack.add_worker("a")
    job_id = stack.submit()
    freeze_in_mid_run(stack)
    first.send_signal(signal.SIGSTOP)
    wait_for(lambda: not ranks(stack), "the guard to end the ranks")
    assert len(stack.job(job_id)["attempts"]) == 1
    stack.add_worker("b")
    stack.wait(job_id)
    first.send_signal(signal.SIGCONT)
    wait_for(lambda: "no longer holds" in first.log.read_text(), "the refusal", stack.logs)
    assert_one_correct_result(stack, job_id, expected, ["lost", "done"])


def test_kill_9_of_the_whole_service(tmp_path, expected):
    with Stack(tmp_path, lease_seconds=LEASE) as stack:
        job_id = stack.submit()
        freeze_in_mid_run(stack)
        for process in stack.processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        wait_for(lambda: not stack.processes(), "every process to end")
        stack.start()
        assert_one_correct_result(stack, job_id, expected, ["lost", "done"])
        # This time the server alone: the worker and the broker must follow it.
        stack.server.kill()
        wait_for(lambda: not stack.processes(), "the children to end", stack.logs)


def test_a_broker_restart_that_loses_its_data(stack, expected):
    before = stack.submit()
    stack.add_worker("a")
    frozen = freeze_in_mid_run(stack)
    stack.broker.crash()
    assert stack.health()["status"] == "degraded"
    thaw(frozen)
    assert_one_correct_result(stack, before, expected, ["done"])
    unannounced = stack.submit(SECOND_JOB)
    assert "broker cannot be reached" in stack.job(unannounced)["waiting_reason"]
    stack.broker.start()
    assert_one_correct_result(stack, unannounced, expected, ["done"])


def test_a_database_restart(stack, expected):
    worker = stack.add_worker("a", lease_seconds=60)
    job_id = stack.submit()
    frozen = freeze_in_mid_run(stack)
    stack.http.get("/spectra").raise_for_status()  # leaves a connection that the crash will break
    stack.postgres.crash()
    try:
        assert stack.http.get(f"/jobs/{job_id}").status_code == 503
        assert stack.health()["status"] == "down"
        thaw(frozen)
        wait_for(lambda: "Waiting for the database" in worker.log.read_text(), "the result")
    finally:
        stack.postgres.start()
    assert_one_correct_result(stack, job_id, expected, ["done"])


@contextlib.contextmanager
def no_room_for_logs_or_spectra(stack):
    """PostgreSQL answers as it does on a full disk, where only small changes still fit."""
    refuse = """
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN RAISE disk_full; END';
        CREATE TRIGGER refuse BEFORE UPDATE OF log ON attempts EXECUTE FUNCTION refuse();
        CREATE TRIGGER refuse BEFORE INSERT ON spectra EXECUTE FUNCTION refuse();
    """
    with stack.database() as db:
        with db.write() as session:
            session.execute(text(refuse))
        try:
            yield
        finally:
            with db.write() as session:
                session.execute(text("DROP FUNCTION refuse CASCADE"))


def test_a_full_database_is_not_blamed_on_the_worker(stack, expected):
    with no_room_for_logs_or_spectra(stack):
        stack.add_worker("a")
        job_id = stack.submit()
        frozen = freeze_in_mid_run(stack)
        time.sleep(LEASE)  # the claim lasts only if heartbeats get through without the log
        thaw(frozen)
        assert stack.wait(job_id)["error_kind"] == "disk_full"
    stack.http.post(f"/jobs/{job_id}/retry").raise_for_status()
    assert_one_correct_result(stack, job_id, expected, ["failed", "done"])


def test_two_workers_race_for_a_duplicated_message(stack, expected):
    racers = [stack.add_worker(name) for name in "ab"]
    for name in "ab":
        worker_is_up(stack, name)
    broker = Broker(stack.broker.url)
    job_id = stack.submit()
    assert all(broker.notify(job_id) for _ in range(10))
    assert_one_correct_result(stack, job_id, expected, ["done"])
    # Once more, now that it is done; the next job shows that the messages have been read.
    assert broker.notify(job_id) and broker.notify(10**6)
    assert_one_correct_result(stack, stack.submit(SECOND_JOB), expected, ["done"])
    assert_one_correct_result(stack, job_id, expected, ["done"])
    assert sum(racer.log.read_text().count(f"Job {job_id}: started") for racer in racers) == 1


def test_cancel_in_mid_run_then_retry_on_a_worker_that_is_stopped(stack, expected):
    worker = stack.add_worker("a", cores=2)
    job_id = stack.submit()
    freeze_in_mid_run(stack, 2)
    stack.http.post(f"/jobs/{job_id}/cancel").raise_for_status()
    assert stack.wait(job_id)["state"] == "cancelled"
    assert not ranks(stack)

    stack.http.post(f"/jobs/{job_id}/retry").raise_for_status()
    freeze_in_mid_run(stack, 2)
    worker.terminate()
    assert worker.wait(60) == 0 and not ranks(stack)
    assert (stack.job(job_id)["state"], stack.health()["workers"]) == ("queued", [])
    assert not list(stack.folder.glob("a/attempts/*"))
    stack.add_worker("b")
    assert_one_correct_result(stack, job_id, expected, ["cancelled", "interrupted", "done"])


def test_a_worker_takes_only_what_fits_and_keeps_to_its_time_limit(stack):
    job_id = stack.submit()
    stack.add_worker("small", memory_gb=0.01)
    wait_for(lambda: "more memory" in stack.job(job_id)["waiting_reason"], "the small worker")
    stack.add_worker("hasty", time_limit_hours=1e-5)
    job = stack.wait(job_id)
    assert (job["state"], job["error_kind"]) == ("failed", "time_limit")
    assert [attempt["worker"] for attempt in job["attempts"]] == ["hasty"]
    assert not ranks(stack)


def test_a_job_that_is_always_killed_fails_after_its_attempts(stack):
    stack.add_worker("a", launcher="sh -c 'echo on {ranks} rank; kill -9 $$'")
    job = stack.wait(stack.submit())
    assert (job["state"], job["error_kind"], len(job["attempts"])) == ("failed", "out_of_memory", 3)
    assert stack.http.get(f"/jobs/{job['id']}/attempts/3/log").text == "on 1 rank\n"


def test_a_cause_in_the_physics_fails_at_once_and_is_named(stack):
    stack.add_worker("a")
    job = stack.wait(stack.submit(TINIER_JOB | {"spectrum": {"direct_gap": 0.3}}))
    assert (job["state"], job["error_kind"]) == ("failed", "unstable_exciton")
    assert "at or below zero" in job["error"] and len(job["attempts"]) == 1
