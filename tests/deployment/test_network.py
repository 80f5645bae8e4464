"""A broker and a database behind a proxy that goes silent, and a broker behind TLS."""

import shutil
import ssl
import subprocess
from contextlib import closing

import pytest
import redis
from sqlalchemy import text
from sqlalchemy.exc import OperationalError

from bseplus.errors import InputError
from bseplus_store import silence
from bseplus_store.broker import Broker
from bseplus_store.database import Database
from tests.deployment.proxy import Proxy
from tests.service.servers import Postgres, Valkey
from tests.stack import Stack, wait_for


@pytest.fixture
def valkey():
    with closing(Valkey()) as server:
        yield server


def consumers(valkey):
    """The connections on which a worker is waiting for a message."""
    with redis.Redis.from_url(valkey.url) as direct:
        return [client for client in direct.client_list() if "b" in client["flags"]]


def test_a_silent_broker_is_noticed_within_a_minute_and_the_job_runs(valkey, tmp_path):
    with (
        closing(Proxy(valkey.port)) as proxy,
        Stack(tmp_path, broker_url=proxy.before(valkey.url)) as stack,
    ):
        wait_for(lambda: consumers(valkey), "the worker to listen", stack.logs)
        proxy.go_silent()
        job_id = stack.submit()
        assert (stack.health()["status"], stack.health()["broker"]) == ("degraded", False)
        wait_for(lambda: stack.job(job_id)["attempts"], "the start", stack.logs, 1, patience=60)
        assert not consumers(valkey)
        proxy.recover()
        wait_for(lambda: consumers(valkey), "a new connection", stack.logs, 0.2, patience=60)
        assert [attempt["outcome"] for attempt in stack.wait(job_id)["attempts"]] == ["done"]
        assert stack.health()["status"] == "ok"
        assert stack.stop() == []


def test_a_silent_database_is_given_up_and_a_busy_one_is_waited_for(monkeypatch):
    def one(connection, query="SELECT 1"):
        return connection.execute(text(query)).scalar()

    monkeypatch.setattr(silence, "SILENCE_SECONDS", 1)
    with (
        closing(Postgres()) as postgres,
        closing(Proxy(postgres.port)) as proxy,
        closing(Database(proxy.before(postgres.new_database()))) as db,
    ):
        with db.read() as session:
            assert one(session, "SELECT 1 FROM pg_sleep(2.5)") == db.glance(one) == 1
        proxy.recover()  # every connection in the pools is now dead, and does not know it
        with db.read() as session:
            assert one(session) == db.glance(one) == 1
        with pytest.raises(OperationalError, match="gone silent"), db.write() as session:
            proxy.go_silent()
            one(session)


def certificate(folder, name):
    """One that signs itself, for the address or host ``name``: its file, and a server's context."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    file, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=test"
    names = ["-addext", f"subjectAltName={name}", "-out", file, "-keyout", key]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file, key)
    return file, context


def test_a_broker_must_prove_who_it_is(valkey, tmp_path):
    ours, our_context = certificate(tmp_path, "IP:127.0.0.1")
    other, other_context = certificate(tmp_path, "DNS:broker.example.org")
    with closing(Proxy(valkey.port, other_context)) as proxy:
        url = proxy.before(valkey.url).replace("redis:", "rediss:")
        assert "mismatch" in Broker(url, other).trouble()
    with closing(Proxy(valkey.port, our_context)) as proxy:
        url = proxy.before(valkey.url).replace("redis:", "rediss:")
        for distrustful in (Broker(url), Broker(url, other)):
            assert "CERTIFICATE_VERIFY_FAILED" in distrustful.trouble()
            assert not distrustful.notify(1)
        assert Broker(f"{url}?ssl_ca_certs={ours}").reachable()
        with Stack(tmp_path, broker_url=url, broker_ca_file=ours) as stack:
            assert stack.health()["status"] == "ok"
            wait_for(lambda: consumers(valkey), "the worker to listen", stack.logs)
    for wrong in ((url, tmp_path / "IP:127.0.0.1.key"), (valkey.url, ours)):
        with pytest.raises(InputError, match="BSEPLUS_BROKER_CA_FILE"):
            Broker(*wrong)
