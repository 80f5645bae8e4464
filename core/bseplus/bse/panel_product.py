"""(A + A†) x for panels of A: by ``panel_product.c`` where it compiles, and by BLAS elsewhere.

The C file is compiled by each process that needs it, in a fraction of a second, so that it suits
the processor of whichever node runs it.
"""

import ctypes
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from math import ceil
from pathlib import Path

import numpy as np

from bseplus.arrays import Array

STRIP = 8  # vectors are handled in groups of this many
_WORTH_COMPILING = 1e5  # elements of A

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
    y_rS = np.zeros(x_Sr.shape[::-1], np.complex64)
    mirrored_rS = np.zeros_like(y_rS)
    for start, panel_SS in panels:
        rows = slice(start, start + len(panel_SS))
        y_rS[:, rows] += x_Sr[start:].T @ panel_SS.T
        mirrored_rS[:, start:] += x_Sr[rows].conj().T @ panel_SS
    return np.ascontiguousarray((y_rS + mirrored_rS.conj()).T)


def compiled_product(routine: Callable[..., None], panels: Panels, x_Sr: Array) -> Array:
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
    """None if there is no compiler, or if the code does not suit this processor."""
    source = Path(__file__).with_suffix(".c")
    flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            library = Path(folder) / "panel_product.so"
            command = [
                *shlex.split(os.environ.get("CC", "cc")),
                *flags,
                str(source),
                f"-o{library}",
            ]
            subprocess.run(command, check=True, capture_output=True)
            routine = ctypes.CDLL(str(library)).add_panel_product
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"Products with H use BLAS, since their own routine did not compile: {error}")
        return None
    array = np.ctypeslib.ndpointer(np.complex64, flags="C_CONTIGUOUS")
    routine.argtypes = [array, *[ctypes.c_ssize_t] * 4, array, array]
    routine.restype = None
    return routine
