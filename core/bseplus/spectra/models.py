"""A spectrum's ``model-N.npz``: its response model, and those at the other q of its aperture.

Its ``format`` is 1 with the paper's three methods, 2 with all bands, and 3 with an aperture. The
first model's fields stand at the top, the others' under ``q1.``, ``q2.`` and so on. Under
``solved.`` each may have its response at the spectrum's frequencies, which only saves time.
"""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bseplus.arrays import assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.errors import InputError
from bseplus.microscope.sampling import Sampling
from bseplus.response.model import ResponseModel
from bseplus.spectra.responses import Response

_NEWEST_FORMAT = 3


@dataclass(frozen=True)
class Models:
    """In the order of ``sampling``. Without an aperture there is one."""

    at_q: list[ResponseModel]
    sampling: Sampling | None = None
    responses: Sequence[Response | None] = ()

    @property
    def own(self) -> ResponseModel:
        return self.at_q[0]

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {"format": 3 if self.sampling else 2 if self.own.correction else 1}
        for n, model in enumerate(self.at_q):
            arrays |= flatten(model, _prefix(n))
        for n, response in enumerate(self.responses):
            arrays |= response.arrays(f"{_prefix(n)}solved.") if response else {}
        save_arrays(path, arrays | (flatten(self.sampling, "sampling.") if self.sampling else {}))

    @classmethod
    def load(cls, path: Path) -> "Models":
        try:
            values = with_scalars(load_arrays(path))
            written = values["format"]
            if written <= _NEWEST_FORMAT:
                sampling = assemble(Sampling, values, "sampling.") if written == 3 else None
                count = len(sampling.q_n) if sampling else 1
                prefixes = [_prefix(n) for n in range(count)]
                return cls(
                    [ResponseModel.within(values, prefix) for prefix in prefixes],
                    sampling,
                    [Response.within(values, f"{prefix}solved.") for prefix in prefixes],
                )
        except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path.name} cannot be read as a response model: {error}") from error
        raise InputError(f"{path.name} has format {written}. It needs a newer bseplus.")


def fingerprint(path: Path) -> tuple[tuple[str, int, int], ...]:
    """Equal for copies of one file: the name, size and checksum that it lists for each array."""
    with zipfile.ZipFile(path) as archive:
        return tuple((each.filename, each.file_size, each.CRC) for each in archive.infolist())


def _prefix(n: int) -> str:
    return f"q{n}." if n else ""
