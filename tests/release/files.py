"""What the releases wrote. See the ``record_*.py``."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

FOLDERS = {
    "801b049": Path(__file__).with_name("stored"),
    "e8a5d50": Path(__file__).with_name("stored_e8a5d50"),
}
STORED = FOLDERS["801b049"]


def unpack(name, folder, release="801b049"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(gzip.decompress((FOLDERS[release] / f"{name}.gz").read_bytes()))
    return folder / name


def rows(file, table):
    with closing(sqlite3.connect(file)) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(f"SELECT * FROM {table}")]


def assert_holds(new, old, path="reply"):
    """Every stored key is there with its value. Warnings may have been added."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path}.{key} is gone"
            assert_holds(new[key], value, f"{path}.{key}")
    elif path.endswith((".warnings", ".notices")):
        assert all(warning in new for warning in old), path
    elif isinstance(old, list):
        for inner_new, inner_old in zip(new, old, strict=True):
            assert_holds(inner_new, inner_old, path)
    else:
        assert new == old, path


def codes(reply):
    return [notice["code"] for notice in reply["notices"]]
