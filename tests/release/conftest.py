"""The database of the release that a test's module names as ``RELEASE``."""

from contextlib import closing

import pytest

from bseplus_store.database import Database
from tests.release.files import unpack
from tests.service.conftest import db, empty_db, postgres, valkey  # noqa: F401
from tests.service.records import client


@pytest.fixture
def original(request, tmp_path):
    return unpack("bseplus.sqlite", tmp_path / "original", request.module.RELEASE)


@pytest.fixture
def upgraded(request, tmp_path):
    with closing(Database.at(unpack("bseplus.sqlite", tmp_path, request.module.RELEASE))) as opened:
        opened.migrate()
        yield opened


@pytest.fixture
def api(upgraded, valkey):  # noqa: F811
    return client(upgraded, valkey)
