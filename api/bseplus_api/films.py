"""The films of a request. A table does not fit an address, so a film may name a stored one."""

import json
import re
from typing import Any

from pydantic import ValidationError
from sqlalchemy.orm import Session

from bseplus.analysis.films import film_table
from bseplus.errors import InputError
from bseplus.jobs.films import MAX_FILMS, Film
from bseplus.jobs.job import explain_fault
from bseplus.jobs.microscope import Sample
from bseplus.readers import Measurement
from bseplus.spectra.results import Spectrum
from bseplus_api.schemas.experiments import SERIES_NAME, series_label, series_of
from bseplus_store import experiments, spectra
from bseplus_store.errors import NotFound


def films_of(session: Session, spectrum_id: int, side: str, given: Any) -> tuple[Film, ...]:
    """``given`` is what a job's ``sample.above`` or ``sample.below`` takes, or that as JSON.

    In place of its material a film may have ``measurement``, an uploaded table, or ``like``, a
    film of the stored spectrum such as ``below.0``.
    """
    if isinstance(given, str) and given.lstrip().startswith(("[", "{")):
        try:
            given = json.loads(given)
        except (ValueError, RecursionError):
            raise InputError(f"{side} is not valid JSON.", f"sample.{side}") from None
    if isinstance(given, dict):
        given = [given]
    if isinstance(given, list) and len(given) <= MAX_FILMS:
        given = [
            _with_material(session, spectrum_id, film, f"sample.{side}.{number}")
            for number, film in enumerate(given)
        ]
    try:
        films: tuple[Film, ...] = getattr(Sample.model_validate({side: given}), side)
    except ValidationError as error:
        field, text = explain_fault(error.errors()[0])
        raise InputError(f"{text}.", f"sample.{field}") from None
    return films


def uploaded_table(session: Session, name: str) -> dict[str, Any]:
    experiment_id, number = series_of(name)
    row = experiments.get(session, experiment_id)
    measurement = Measurement.model_validate_json(experiments.measurement_json(session, row.id))
    if not 1 <= number <= len(measurement.series):
        raise NotFound(f"Measurement {row.id} has no table {number}.")
    label = series_label(row.name, measurement, number)
    return film_table(measurement.series[number - 1], name=label)


def _with_material(session: Session, spectrum_id: int, film: Any, field: str) -> Any:
    if not (isinstance(film, dict) and film.keys() & {"measurement", "like"}):
        return film
    if len(film.keys() - {"thickness_nm"}) > 1:
        raise InputError("A film with `measurement` or `like` takes only thickness_nm too.", field)
    if "like" in film:
        sample = Spectrum.model_validate_json(spectra.body(session, spectrum_id)).sample
        material = sample.films.get(f"sample.{film['like']}") if sample else None
        if material is None:
            raise InputError(f"This spectrum has no film {str(film['like'])[:40]!r}.", field)
        return material.model_dump(exclude_none=True) | _thickness(film)
    if not re.fullmatch(SERIES_NAME, name := str(film["measurement"])):
        raise InputError("A film's measurement is the id of an uploaded table, such as 7.", field)
    try:
        return {"table": uploaded_table(session, name)} | _thickness(film)
    except (InputError, NotFound) as error:
        raise InputError(str(error), field) from None


def _thickness(film: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in film.items() if name == "thickness_nm"}
