"""Binary files, parsed in a child process with limits on time and memory.

Their parsers trust the sizes that a file declares, and HDF5's is C code that a damaged file can
crash. Neither may take the server with it.
"""

import json
import os
import re
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from bseplus.errors import InputError
from bseplus.readers.limits import MAX_FILE_BYTES
from bseplus.readers.measurements.containers import load
from bseplus.readers.measurements.signals import Signal
from bseplus.readers.text import check_size

_SECONDS = 120
_MEMORY = 4 * 2**30
_FORMATS = {  # how a file starts, and what to call it
    "hdf5": (rb"(MATLAB.{506})?\x89HDF\r\n\x1a\n", "HDF5 (HyperSpy, Velox, EMD or MATLAB)"),
    "dm3": (rb"\0\0\0\x03.{4}\0\0\0", "Gatan dm3"),
    "dm4": (rb"\0\0\0\x04.{8}\0\0\0", "Gatan dm4"),
    "ser": (rb"II\x97\x01", "TIA"),
    "npy": (rb"\x93NUMPY", "NumPy"),
    "mat": (rb"MATLAB 5\.0 MAT", "MATLAB"),
    "zip": (rb"PK\x03\x04.{26}([^\0]{0,200}?\.npy|metadata\.json)", "NumPy or Nion"),
}


def binary_format(data: bytes) -> str | None:
    return next((key for key, (sign, _) in _FORMATS.items() if re.match(sign, data, re.S)), None)


def _unreadable(format: str) -> InputError:
    return InputError(
        f"the {_FORMATS[format][1]} file is cut off or damaged, or holds more than plain arrays. "
        "Export the spectrum as EMSA/MSA, or as a text table of energies and intensities."
    )


def read_binary(data: bytes, format: str) -> tuple[str, list[Signal]]:
    with TemporaryDirectory(prefix="bseplus-") as name:
        folder = Path(name)
        (path := folder / f"upload.{format}").write_bytes(data)
        quiet = {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__, str(path)],
                env=os.environ | quiet,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_SECONDS,
                check=True,
            )
        except subprocess.SubprocessError:
            raise _unreadable(format) from None
        reply = json.loads((folder / "reply.json").read_text())
        if isinstance(reply, str):
            raise InputError(reply)
        return reply[0], [
            s | {"data": np.load(folder / f"{i}.npy")} for i, s in enumerate(reply[1])
        ]


def parse(path: Path) -> tuple[str, list[Signal]]:
    """What the child process does."""
    try:
        format, signals = load(path)
        check_size(sum(signal["data"].nbytes for signal in signals), MAX_FILE_BYTES)
        return format, [signal for signal in signals if signal["data"].dtype.kind in "iuf"]
    except InputError:
        raise
    except Exception:  # the libraries raise whatever a damaged file runs into
        raise _unreadable(path.suffix[1:]) from None


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _main(path: Path) -> None:
    if sys.platform == "linux":
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY if hard < 0 else min(_MEMORY, hard), hard))
    try:
        reply: Any = parse(path)
        for number, signal in enumerate(reply[1]):
            np.save(path.with_name(f"{number}.npy"), signal.pop("data"))
    except InputError as error:
        reply = str(error)
    path.with_name("reply.json").write_text(json.dumps(reply, default=_plain))


if __name__ == "__main__":
    _main(Path(sys.argv[1]))
