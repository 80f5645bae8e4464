"""Which program `serve` runs as its broker."""

import pytest

from bseplus_cli.children import broker_program, embedded_broker
from bseplus_store.broker import Broker
from bseplus_store.settings import Settings


@pytest.mark.parametrize(
    ("script", "taken"),
    [
        ("echo Redis server v=7.0.15 sha=0", True),
        ("echo Redis server v=10.0.1 sha=0", True),
        ("echo Redis server v=6.0.16 sha=0", False),
        ("echo Usage", False),
        ("exit 1", False),
    ],
)
def test_the_systems_broker_is_taken_if_it_is_new_enough(tmp_path, monkeypatch, script, taken):
    program = tmp_path / "redis-server"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (broker_program() == str(program)) == taken


def test_a_machine_without_a_broker_gets_one(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with embedded_broker(Settings(data=tmp_path)) as url:
        assert Broker(url).reachable()
    assert not Broker(url).reachable()
