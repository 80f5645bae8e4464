"""Files of named arrays: ordinary ``.npz``, written atomically and read without a copy."""

import io
import mmap
import os
import struct
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import lru_cache
from math import prod
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")

_ALIGNMENT = 64  # BLAS takes a mapped array as it is only when it is aligned
_LOCAL_HEADER = 30
_ZIP64_FIELD = 20


@contextmanager
def atomic(path: Path, *, replace: bool = True) -> Iterator[Path]:
    """Yield a scratch name whose file becomes ``path`` in one step.

    With ``replace=False`` the first writer wins, so that the file never changes once it exists.
    """
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        yield scratch
        if replace:
            scratch.replace(path)
        else:
            _publish_once(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _publish_once(scratch: Path, path: Path) -> None:
    try:
        with suppress(FileExistsError):
            os.link(scratch, path)
    except OSError:  # a file system without hard links
        if not path.exists():
            scratch.replace(path)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def save_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write ``path`` unless it exists. Bloch states carry arbitrary phases, so two runs that share
    a cache must both go on from the same copy: read the file back rather than keep ``arrays``."""
    with (
        atomic(path, replace=False) as scratch,
        scratch.open("wb") as file,
        zipfile.ZipFile(file, "w") as archive,
    ):
        for name, value in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            header = _LOCAL_HEADER + len(member.filename) + _ZIP64_FIELD + 4
            padding = -(file.tell() + header) % _ALIGNMENT
            member.extra = struct.pack("<HH", 0xD935, padding) + bytes(padding)
            with archive.open(member, "w", force_zip64=True) as stream:
                np.lib.format.write_array(
                    stream, np.asarray(value, order="C"), version=(1, 0), allow_pickle=False
                )


def load_arrays(path: Path) -> dict[str, Array]:
    """Map a file from :func:`save_arrays`. The arrays are read-only and are paged in on use, so
    the ranks of a node share one copy."""
    with path.open("rb") as file:
        members = zipfile.ZipFile(file).infolist()
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    arrays = {}
    for member in members:
        lengths = struct.unpack_from("<HH", data, member.header_offset + _LOCAL_HEADER - 4)
        start = member.header_offset + _LOCAL_HEADER + sum(lengths)
        end = start + 10 + struct.unpack_from("<H", data, start + 8)[0]
        shape, dtype = _parse_header(data[start:end])
        flat = np.frombuffer(data, dtype, prod(shape), end)
        arrays[member.filename.removesuffix(".npy")] = flat.reshape(shape)
    return arrays


def with_scalars(arrays: dict[str, Array]) -> dict[str, Any]:
    """The same, with numbers in place of the arrays that have no axes."""
    return {name: array if array.ndim else array.item() for name, array in arrays.items()}


def flatten(record: Any, prefix: str = "") -> dict[str, Any]:
    """The fields of a dataclass, with those of the ones inside it under dotted names.

    A field that has been renamed keeps its name in files with ``metadata={"stored_as": old}``.
    """
    arrays: dict[str, Any] = {}
    for field in fields(record):
        name, value = prefix + _stored_name(field), getattr(record, field.name)
        if is_dataclass(value):
            arrays |= flatten(value, f"{name}.")
        elif value is not None:
            arrays[name] = value
    return arrays


def assemble(kind: type[T], values: Mapping[str, Any], prefix: str = "", **given: Any) -> T:
    """The reverse of :func:`flatten`, for all the fields but the ``given`` ones.

    A field that ``values`` lack takes its default, or None if its type allows that, so a file still
    opens after its class has gained such a field. Any other raises ``KeyError``.
    """
    for field in fields(kind):  # type: ignore[arg-type]
        if field.name in given:
            continue
        name, types = prefix + _stored_name(field), _types(kind)[field.name]  # type: ignore[arg-type]
        inner = next(filter(is_dataclass, types), None)
        if isinstance(inner, type) and any(key.startswith(f"{name}.") for key in values):
            given[field.name] = assemble(inner, values, f"{name}.")
        elif name in values:
            given[field.name] = values[name]
        elif field.default is MISSING and field.default_factory is MISSING:
            if type(None) not in types:
                raise KeyError(name)
            given[field.name] = None
    return kind(**given)


def _stored_name(field: Field[Any]) -> str:
    return str(field.metadata.get("stored_as", field.name))


@lru_cache(256)
def _types(kind: type) -> dict[str, tuple[Any, ...]]:
    """The types that each field may have: several for a union."""
    hints = get_type_hints(kind).items()
    return {name: get_args(t) if type(None) in get_args(t) else (t,) for name, t in hints}


@lru_cache(4096)
def _parse_header(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    stream = io.BytesIO(header)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    return shape, dtype
