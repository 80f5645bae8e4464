import pytest

from bseplus.readers.measurements import binary


@pytest.fixture
def no_child(monkeypatch, tmp_path):
    """Parse binary files in this process, which saves a second for each."""

    def read_binary(data, format):
        (path := tmp_path / f"upload.{format}").write_bytes(data)
        return binary.parse(path)

    monkeypatch.setattr(binary, "read_binary", read_binary)
