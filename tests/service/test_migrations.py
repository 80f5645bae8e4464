"""What an earlier version stored must open in this one, in place or from a backup."""

import json
import stat
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from bseplus.errors import BseplusError, InputError
from bseplus_store import accounts, backup
from bseplus_store.database import Database
from bseplus_store.errors import Conflict
from bseplus_store.models import Base
from tests.service.apertures import BEAM, as_msa
from tests.service.records import TABLE, client, done_job, upload

# Rows as the first two schemas held them. These files must never be written again.
FIRST_ROWS, SECOND_ROWS = (
    json.loads(Path(__file__).with_name(f"{name}_schema.json").read_text(encoding="utf-8"))
    for name in ("first", "second")
)


def fill_schema(db, revision, rows):
    db.migrate(revision)
    with db.write() as session:
        for table, row in rows.items():
            row = {k: v.encode() if k in ("data", "original") else v for k, v in row.items()}
            columns, values = ", ".join(f'"{k}"' for k in row), ", ".join(f":{k}" for k in row)
            session.execute(text(f"INSERT INTO {table} ({columns}) VALUES ({values})"), row)


def assert_first_rows_are_served(db, valkey):
    api = client(db, valkey)
    job = api.get("/jobs/1").json()
    assert (job["state"], job["spectra"], job["attempts"][0]["outcome"]) == ("done", [1], "done")
    assert job["dimensions"] == 2
    assert api.get("/spectra?formula=MoS2&text=größe").json()["total"] == 1
    stored = json.loads(FIRST_ROWS["spectrum_bodies"]["data"])
    [spectrum] = api.get("/jobs/1/result.json").json()["spectra"]
    assert spectrum["curves"] == stored["curves"] | {"loss_bse_all": None, "re_bse_all": None}
    assert api.get("/spectra/1/experiments").json()[0]["id"] == 1
    assert api.get("/experiments/1").json()["measurement"]["series"][0]["energy"] == [1, 2, 3, 4]
    assert api.get("/experiments/1/file").content == TABLE


def test_the_migrations_build_the_schema_of_the_models(db):
    with db.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Base.metadata) == []


def test_the_first_schema_is_upgraded_with_its_data(empty_db, valkey):
    fill_schema(empty_db, "0001", FIRST_ROWS)
    empty_db.migrate()
    assert_first_rows_are_served(empty_db, valkey)


def test_accounts_and_workers_of_the_second_schema_are_upgraded(empty_db, valkey):
    fill_schema(empty_db, "0002", FIRST_ROWS | SECOND_ROWS)
    empty_db.migrate()
    assert_first_rows_are_served(empty_db, valkey)
    api = client(empty_db, valkey, require_login=True)
    [worker] = api.get("/health", headers={"Authorization": "Bearer bsep_example"}).json()[
        "workers"
    ]
    assert (worker["name"], worker["disk_full"]) == ("node", False)
    assert api.post("/session", json={"name": "ana", "password": "a long password"}).is_success


@pytest.mark.parametrize("readable", [True, False])
def test_a_stored_measurement_gains_the_beam_data_of_its_file(empty_db, valkey, readable):
    file = as_msa([1, 2, 3, 4], [10, 30, 20, 25]) if readable else b"no spectrum"
    body = FIRST_ROWS["experiment_bodies"] | {"original": file.decode()}
    fill_schema(empty_db, "0001", FIRST_ROWS | {"experiment_bodies": body})
    empty_db.migrate()
    api = client(empty_db, valkey)
    found = api.get("/experiments/1").json()
    assert {name: found[name] for name in BEAM} == (BEAM if readable else dict.fromkeys(BEAM))
    assert (found["q"], found["q_stated"]) == (FIRST_ROWS["experiments"]["q"], True)
    assert api.get("/experiments/1/file").content == file


def test_a_stored_measurement_gains_its_formula_and_its_form(empty_db, valkey):
    said = dict.fromkeys(("material", "formula", "composition"), "bulk zinc oxide")
    fill_schema(empty_db, "0001", FIRST_ROWS | {"experiments": FIRST_ROWS["experiments"] | said})
    empty_db.migrate()
    assert (
        client(empty_db, valkey).get("/experiments?formula=ZnO&dimensions=3").json()["total"] == 1
    )


def test_a_database_from_a_newer_version_is_left_alone(db):
    with db.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(BseplusError, match="newer bseplus"):
        db.migrate()


def test_a_backup_of_the_first_schema_is_restored(db, valkey, tmp_path):
    with closing(Database.at(tmp_path / "old.sqlite")) as old:
        fill_schema(old, "0001", FIRST_ROWS)
        backup.back_up(old, tmp_path / "backup")
    backup.restore(db, tmp_path / "backup", tmp_path)
    assert_first_rows_are_served(db, valkey)


def contents(db):
    with db.engine.connect() as connection:
        tables = Base.metadata.sorted_tables
        return {
            t.name: connection.execute(t.select().order_by(*t.primary_key)).all() for t in tables
        }


def test_a_backup_moves_everything_to_postgresql(db, api, postgres, tmp_path):
    done_job(db, q=[0.1, 0.2], model=bytes(range(256)))
    upload(api, options='{"unit": "meV"}', q="", **BEAM).raise_for_status()
    with db.write() as session:
        accounts.create(session, "ana", "a long password", "admin")
        accounts.create_token(session, "ana", "laptop")
    file = tmp_path / "backup"
    assert backup.back_up(db, file) == {"jobs": 1, "spectra": 2, "experiments": 1, "accounts": 1}
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    with closing(Database(postgres.new_database())) as target:
        target.migrate()
        backup.restore(target, file, tmp_path)
        assert contents(target) == contents(db)
        assert done_job(target, q=[0.3]) == 2


def test_backup_and_restore_destroy_nothing(db, tmp_path):
    done_job(db)
    file = tmp_path / "backup"
    backup.back_up(db, file)
    before = contents(db)
    with pytest.raises(Conflict, match="exists"):
        backup.back_up(db, file)
    with pytest.raises(Conflict, match="not empty"):
        backup.restore(db, file, tmp_path)
    for damaged in (b"", b"not a database" * 100, file.read_bytes()[:50_000]):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match="not a bseplus backup"):
            backup.restore(db, file, tmp_path)
    assert contents(db) == before
