"""A film's dielectric function from a file of optical constants."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bseplus.errors import InputError
from bseplus.jobs.films import OpticalTable
from bseplus.jobs.job import explain_fault
from bseplus.readers.local import read_single
from bseplus.readers.models import Series


def film_table(
    source: str | Path | Series, options: Mapping[str, Any] | None = None, *, name: str = ""
) -> dict[str, Any]:
    """The ``table`` of a film, from a file that the readers take with these ``options``, or from
    a series that they have read."""
    if isinstance(source, Series):
        series, name = source, name or source.name
    else:
        series, name = read_single(source, options).series[0], name or Path(source).name
    if series.n is None or series.k is None:
        raise InputError(
            f"{name or 'This file'} holds a loss spectrum. A film needs optical constants: n and "
            "k, or both parts of ε.",
            "table",
        )
    columns = {"name": name[:200], "energy": series.energy, "n": series.n, "k": series.k}
    try:
        return OpticalTable.model_validate(columns).model_dump(mode="json")
    except ValidationError as error:
        raise InputError(f"{explain_fault(error.errors()[0])[1]}.", "table") from None
