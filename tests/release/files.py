"""What version 0.1, commit 801b049, wrote. See ``record.py``."""

import gzip
from pathlib import Path

STORED = Path(__file__).with_name("stored")


def unpack(name, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(gzip.decompress((STORED / f"{name}.gz").read_bytes()))
    return folder / name
