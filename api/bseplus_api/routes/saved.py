"""Comparisons that are saved under a name, with every choice in them."""

from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bseplus.errors import InputError
from bseplus_api.access import Caller
from bseplus_api.deps import CallerDep, Id, MemberDep, ServiceDep
from bseplus_api.errors import documented
from bseplus_api.schemas.common import Page
from bseplus_api.schemas.saved import SavedIn, SavedOut
from bseplus_api.service import Service
from bseplus_api.views.overlay import OverlayQuery, overlay, overlay_file
from bseplus_api.views.panels import Controls, Panels, panels_file
from bseplus_api.views.printing import PICTURE, Formatted
from bseplus_api.views.series import SeriesQuery, series, series_file
from bseplus_store import comparisons, experiments, jobs, spectra
from bseplus_store.comparisons import ComparisonSearch
from bseplus_store.models import ComparisonRow

router = APIRouter(prefix="/comparisons", tags=["saved comparisons"], responses=documented(429))

Model = TypeVar("Model", bound=BaseModel)
# The spectrum page has these in its address too, for a plot that is no part of its figure.
_OPTICAL = ("quantity", "table", "optical_to", "thickness", "optical_view")


class Reprint(Formatted):
    model_config = ConfigDict(extra="forbid")

    columns: int | None = Field(default=None, ge=1, le=2, description="By default as it was saved")


def _read(model: type[Model], choices: dict[str, str]) -> Model:
    if model is Controls:
        choices = {k: value for k, value in choices.items() if k not in _OPTICAL}
    try:
        return model.model_validate(choices)
    except ValidationError as error:
        fault = error.errors()[0]
        field = ".".join(map(str, ("choices", *fault["loc"])))
        raise InputError(f"{field}: {fault['msg']}.", field) from None


def _out(row: ComparisonRow, caller: Caller) -> SavedOut:
    saved = SavedOut.model_validate(row)
    saved.can_change = caller.may_change(row.submitter)
    return saved


def _settled(service: Service, body: SavedIn) -> tuple[dict[str, str], str, list[str]]:
    """The choices, the formula, and the words to find it by. It is drawn once, to check it.

    The measurements that a page would pick by itself are named, so that no later upload changes it.
    """
    choices, subject = body.choices, body.subject_id
    if (subject is None) != (body.kind == "overlay"):
        raise InputError(
            "A spectrum or a job is named by its id; an overlay has none.", "subject_id"
        )
    if subject is None:
        entries = overlay(service, _read(OverlayQuery, choices)).entries
        with service.db.read() as session:
            find = spectra.summary if entries[0].kind == "spectra" else experiments.get
            formula = find(session, entries[0].id).formula
        return choices, formula, [entry.label for entry in entries]
    if body.kind == "job":
        view = series(service, subject, _read(SeriesQuery, choices))
        chosen = [offer for offer in view.offers if offer.chosen]
        with service.db.read() as session:
            job = jobs.get(session, subject)
        named = {"measurements": ",".join(str(offer.id) for offer in chosen) or "none"}
        return choices | named, job.formula, [job.name, *(offer.label for offer in chosen)]
    panels = Panels(service, subject, _read(Controls, choices))
    panels.check_drawn()
    labels = [panel.picked.label for panel in (panels.low, panels.high) if panel.picked]
    named = {"low_measurement": "none", "high_measurement": "none"}
    return named | choices, panels.high.spectrum.crystal.formula, labels


@router.post("", status_code=201)
def save_comparison(body: SavedIn, service: ServiceDep, caller: MemberDep) -> SavedOut:
    """Keep a page's choices under a name. Everyone with an account can find and open it."""
    settled = _settled(service, body)
    with service.db.write() as session:
        row = comparisons.add(session, body.name, caller.name, body.kind, body.subject_id, *settled)
        return _out(row, caller)


@router.get("")
def search_comparisons(
    query: Annotated[ComparisonSearch, Query()], service: ServiceDep, caller: CallerDep
) -> Page[SavedOut]:
    """Search the saved comparisons. `text` also finds the sources of their measurements."""
    with service.db.read() as session:
        rows, total = comparisons.search(session, query)
        items = [_out(row, caller) for row in rows]
    return Page(items=items, total=total, limit=query.limit, offset=query.offset)


@router.get("/{comparison_id}")
def get_comparison(comparison_id: Id, service: ServiceDep, caller: CallerDep) -> SavedOut:
    """A saved comparison's choices, and the page that shows it."""
    with service.db.read() as session:
        return _out(comparisons.get(session, comparison_id), caller)


@router.get("/{comparison_id}/figure", **PICTURE)
def print_comparison(
    comparison_id: Id, query: Annotated[Reprint, Query()], service: ServiceDep
) -> Response:
    """Its figure, from the spectra and the measurements as they are now."""
    with service.db.read() as session:
        row = comparisons.get(session, comparison_id)
    choices = row.choices | ({"columns": str(query.columns)} if query.columns else {})
    if row.subject_id is None:
        return overlay_file(service, _read(OverlayQuery, choices), query.format)
    if row.kind == "job":
        return series_file(service, row.subject_id, _read(SeriesQuery, choices), query.format)
    return panels_file(service, row.subject_id, _read(Controls, choices), query.format)


@router.delete("/{comparison_id}", status_code=204)
def delete_comparison(comparison_id: Id, service: ServiceDep, caller: MemberDep) -> None:
    """Delete a saved comparison. Its spectra and measurements stay."""
    with service.db.write() as session:
        row = comparisons.get(session, comparison_id)
        caller.must_own(row.submitter)
        session.delete(row)
