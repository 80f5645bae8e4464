from contextlib import closing
from functools import partial

import pytest

from bseplus_store.database import Database
from tests.service.records import client
from tests.service.servers import Postgres, Valkey


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def valkey():
    with closing(Valkey()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_db(request, tmp_path):
    """A database without tables, of each kind."""
    if request.param == "sqlite":
        db = Database.at(tmp_path / "test.sqlite")
    else:
        db = Database(request.getfixturevalue("postgres").emptied_database())
    with closing(db):
        yield db


@pytest.fixture
def db(empty_db):
    empty_db.migrate()
    return empty_db


@pytest.fixture
def make_api(db, valkey):
    return partial(client, db, valkey)


@pytest.fixture
def api(make_api):
    return make_api()
