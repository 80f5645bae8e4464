"""(A + A†) x for panels of A: by ``panel_product.c`` where it compiles, and by BLAS elsewhere.

The C file is compiled by each process that needs it, in a fraction of a second, so that it suits
the processor of whichever node runs it. For nodes without a compiler,
``python -m bseplus.bse.panel_product`` compiles it ahead, for each kind of processor.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path

import numpy as np

from bseplus.arrays import Array

STRIP = 8  # vectors are handled in groups of this many
_WORTH_COMPILING = 1e5  # elements of A

_SOURCE = Path(__file__).with_suffix(".c")
# What is compiled ahead, the fastest first: the flags of /proc/cpuinfo that each version needs.
_AHEAD: dict[str, list[tuple[str, ...]]] = {
    "x86_64": [("avx512f", "avx2", "fma"), ("avx2", "fma")],
    "aarch64": [()],
}

PRODUCTS_USED: set[str] = set()  # by this process, for the provenance of its results

Panels = list[tuple[int, Array]]  # each starts on the diagonal, at the given row


def whole_strips(count: float) -> int:
    """The number of vectors that ``count`` of them cost as much as."""
    return STRIP * ceil(count / STRIP)


def panel_product(panels: Panels, x_Sr: Array) -> Array:
    large = sum(panel.size for _, panel in panels) > _WORTH_COMPILING
    if large and (routine := compiled_routine()):
        return compiled_product(routine, panels, x_Sr)
    return blas_product(panels, x_Sr)


def blas_product(panels: Panels, x_Sr: Array) -> Array:
    PRODUCTS_USED.add("BLAS")
    y_rS = np.zeros(x_Sr.shape[::-1], np.complex64)
    mirrored_rS = np.zeros_like(y_rS)
    for start, panel_SS in panels:
        rows = slice(start, start + len(panel_SS))
        y_rS[:, rows] += x_Sr[start:].T @ panel_SS.T
        mirrored_rS[:, start:] += x_Sr[rows].conj().T @ panel_SS
    return np.ascontiguousarray((y_rS + mirrored_rS.conj()).T)


def compiled_product(routine: Callable[..., None], panels: Panels, x_Sr: Array) -> Array:
    PRODUCTS_USED.add("C")
    size, count = x_Sr.shape
    strips = ceil(count / STRIP)
    spare = np.zeros(strips * size * 2 * STRIP + 8, np.complex64)
    x_pS2r = spare[-spare.ctypes.data % 64 // 8 :][: len(spare) - 8]  # starts on a cache line
    x_pS2r = x_pS2r.reshape(strips, size, 2, STRIP)
    for strip, x_S2r in enumerate(x_pS2r):
        part_Sr = x_Sr[:, strip * STRIP : (strip + 1) * STRIP]
        x_S2r[:, 0, : part_Sr.shape[1]] = part_Sr
        np.multiply(x_S2r[:, 0], 1j, out=x_S2r[:, 1])
    y_Sr = np.zeros((size, strips * STRIP), np.complex64)
    for start, panel_SS in panels:
        if start + panel_SS.shape[1] != size or len(panel_SS) > panel_SS.shape[1]:
            raise ValueError("A panel must reach from the diagonal to the last column.")
        routine(panel_SS, *panel_SS.shape, start, strips, x_pS2r, y_Sr)
    return np.ascontiguousarray(y_Sr[:, :count])


@cache
def compiled_routine() -> Callable[..., None] | None:
    """None if there is no compiler and nothing compiled ahead, or the processor does not suit."""
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return _load(_compile(Path(folder) / "panel_product.so", ["-march=native"]))
    except (OSError, subprocess.CalledProcessError) as error:
        reason = error
    with suppress(OSError):
        present = set(Path("/proc/cpuinfo").read_text().split())
        for needs, library in _ahead().items():
            if present.issuperset(needs):
                return _load(library)
    print(f"Products with H use BLAS, since their own routine did not compile: {reason}")
    return None


def compile_ahead() -> list[Path]:
    return [_compile(file, [f"-m{flag}" for flag in needs]) for needs, file in _ahead().items()]


def _ahead() -> dict[tuple[str, ...], Path]:
    """The names hold a hash of the source, so that an upgrade never finds an older routine."""
    stem = f"{_SOURCE.stem}-{hashlib.sha256(_SOURCE.read_bytes()).hexdigest()[:12]}"
    return {
        needs: _SOURCE.with_name("-".join([stem, platform.machine(), *needs]) + ".so")
        for needs in _AHEAD.get(platform.machine(), [])
    }


def _compile(library: Path, target: list[str]) -> Path:
    flags = ["-O2", *target, "-ffp-contract=fast", "-shared", "-fPIC"]
    command = [*shlex.split(os.environ.get("CC", "cc")), *flags, str(_SOURCE), f"-o{library}"]
    subprocess.run(command, check=True, capture_output=True)
    return library


def _load(library: Path) -> Callable[..., None]:
    routine = ctypes.CDLL(str(library)).add_panel_product
    array = np.ctypeslib.ndpointer(np.complex64, flags="C_CONTIGUOUS")
    routine.argtypes = [array, *[ctypes.c_ssize_t] * 4, array, array]
    routine.restype = None
    return routine


if __name__ == "__main__":
    print(*compile_ahead(), sep="\n")
