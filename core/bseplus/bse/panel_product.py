"""(A + A†) x for panels of A: by ``panel_product.c`` where it compiles, and by BLAS elsewhere.

``python -m bseplus.bse.panel_product`` compiles the C file ahead, for each kind of processor.
Failing that, each process that needs it compiles it for its own, in a fraction of a second.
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
from dataclasses import dataclass
from functools import cache
from math import ceil
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, atomic

_STRIP = 16  # real vectors are handled in groups of this many, and complex ones of half as many
_SPARE_ROWS = 6  # ROWS in the C file
_WORTH_COMPILING = 5e5  # real numbers in A: BLAS is done with fewer before the compiler is

_SOURCE = Path(__file__).with_suffix(".c")
# What is compiled ahead, the fastest first: the flags of /proc/cpuinfo that each version needs.
_AHEAD: dict[str, list[tuple[str, ...]]] = {
    "x86_64": [("avx512f", "avx2", "fma"), ("avx2", "fma")],
    "aarch64": [()],
}

PRODUCTS_USED: set[str] = set()  # by this process, for the provenance of its results


@dataclass(frozen=True)
class Panel:
    """Rows of A from the diagonal on, in 16-bit multiples of ``step``.

    Rounding moves an element by at most 2⁻¹⁶ of the panel's largest, and has no bias.
    """

    start: int
    step: float
    integer_SSp: Array  # p is the real part and, if A is complex, the imaginary one

    @classmethod
    def rounded(cls, start: int, matrix_SS: Array) -> "Panel":
        parts = matrix_SS.itemsize // 4
        real_SSp = matrix_SS.view(np.float32).reshape(*matrix_SS.shape, parts)
        step = max(real_SSp.max(initial=0), -real_SSp.min(initial=0), 1e-20) / 32767
        integer_SSp = np.empty(real_SSp.shape, np.int16)
        for real_Sp, integer_Sp in zip(real_SSp, integer_SSp, strict=True):
            integer_Sp[:] = np.rint(real_Sp / np.float32(step))
        return cls(start, float(step), integer_SSp)

    def matrix(self) -> Array:
        real_SSp = self.integer_SSp * np.float32(self.step)
        return (real_SSp.view(np.complex64) if real_SSp.shape[2] == 2 else real_SSp)[..., 0]


Panels = list[Panel]


def whole_strips(count: float, real: bool = False) -> int:
    """The number of vectors that ``count`` of them cost as much as."""
    strip = _STRIP if real else _STRIP // 2
    return strip * ceil(count / strip)


def panel_product(panels: Panels, x_Sr: Array) -> Array:
    """x is real or complex as A is, in single precision."""
    large = sum(panel.integer_SSp.size for panel in panels) > _WORTH_COMPILING
    if large and (routine := compiled_routine(x_Sr.itemsize // 4)):
        return compiled_product(routine, panels, x_Sr)
    return blas_product(panels, x_Sr)


def blas_product(panels: Panels, x_Sr: Array) -> Array:
    PRODUCTS_USED.add("BLAS")
    y_rS = np.zeros(x_Sr.shape[::-1], x_Sr.dtype)
    mirrored_rS = np.zeros_like(y_rS)
    for panel in panels:
        start, panel_SS = panel.start, panel.matrix()
        rows = slice(start, start + len(panel_SS))
        y_rS[:, rows] += x_Sr[start:].T @ panel_SS.T
        mirrored_rS[:, start:] += x_Sr[rows].conj().T @ panel_SS
    return np.ascontiguousarray((y_rS + mirrored_rS.conj()).T)


def compiled_product(routine: Callable[..., None], panels: Panels, x_Sr: Array) -> Array:
    PRODUCTS_USED.add("C")
    size, parts = len(x_Sr), x_Sr.itemsize // 4
    count = parts * x_Sr.shape[1]
    strips = ceil(count / _STRIP)
    spare = np.zeros(strips * size * parts * _STRIP + 16, np.float32)
    x_tSpr = spare[-spare.ctypes.data % 64 // 4 :][: len(spare) - 16]  # starts on a cache line
    x_tSpr = x_tSpr.reshape(strips, size, parts, _STRIP)
    for part, factor in enumerate((1, 1j)[:parts]):
        real_Sr = np.ascontiguousarray(x_Sr * factor).view(np.float32)
        for strip, x_Spr in enumerate(x_tSpr):
            some_Sr = real_Sr[:, strip * _STRIP : (strip + 1) * _STRIP]
            x_Spr[:, part, : some_Sr.shape[1]] = some_Sr
    y_Sr = np.zeros((size + _SPARE_ROWS, strips * _STRIP), np.float32)
    for panel in panels:
        height, width, own_parts = panel.integer_SSp.shape
        if panel.start + width != size or height > width or own_parts != parts:
            raise ValueError("A panel must reach from the diagonal to the last column.")
        shape = height, width, parts, panel.start, strips
        routine(panel.integer_SSp, panel.step, *shape, x_tSpr, y_Sr)
    return np.ascontiguousarray(y_Sr[:size, :count]).view(x_Sr.dtype)


@cache
def compiled_routine(parts: int = 0) -> Callable[..., None] | None:
    """None if there is no compiler and nothing compiled ahead, or the processor does not suit.

    With ``parts`` it need only serve elements of that many real numbers.
    """
    with suppress(OSError):
        present = set(Path("/proc/cpuinfo").read_text().split())
        for needs, library in _ahead().items():
            if present.issuperset(needs):
                return _load(library)
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            flags = ["-march=native", f"-DONLY={parts}"]
            return _load(_compile(Path(folder) / "panel_product.so", flags))
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"Products with H use BLAS, since their own routine did not compile: {error}")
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
    compiler = shlex.split(os.environ.get("CC", "cc"))
    with atomic(library) as scratch:  # a running job may have loaded the old one
        command = [*compiler, *flags, str(_SOURCE), f"-o{scratch}"]
        subprocess.run(command, check=True, capture_output=True)
    return library


def _load(library: Path) -> Callable[..., None]:
    routine = ctypes.CDLL(str(library)).add_panel_product
    panel, array = (np.ctypeslib.ndpointer(kind, flags="C_CONTIGUOUS") for kind in ("i2", "f4"))
    routine.argtypes = [panel, ctypes.c_float, *[ctypes.c_ssize_t] * 5, array, array]
    routine.restype = None
    return routine


if __name__ == "__main__":
    print(*compile_ahead(), sep="\n")
