from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from pydantic_core import to_json
from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from bseplus.analysis import Explained, explain
from bseplus.readers.acquisition import WORST_RESOLUTION
from bseplus.spectra.export import msa_notices, msa_text, recorded_csv, spectra_csv
from bseplus_api.alignment import aligned
from bseplus_api.deps import Id, ServiceDep
from bseplus_api.downloads import BINARY, CSV, JSON, TEXT, attachment, download, yields
from bseplus_api.errors import documented
from bseplus_api.query import parse_query, query_parameters
from bseplus_api.schemas.common import Page
from bseplus_api.schemas.experiments import ExperimentSummary
from bseplus_api.schemas.spectra import (
    Broadening,
    BroadeningBody,
    MsaOptions,
    Provenance,
    SpectrumOut,
    SpectrumSummary,
)
from bseplus_api.service import Service
from bseplus_store import experiments, spectra
from bseplus_store.spectra import SpectrumSearch

router = APIRouter(prefix="/spectra", tags=["spectra"], responses=documented(429))

BroadeningQuery = Annotated[Broadening, Query()]
_PROVENANCE = tuple(Provenance.model_fields)


class MsaQuery(MsaOptions):
    resolution: float = Field(
        default=0, ge=0, le=WORST_RESOLUTION, description="The instrument's Gaussian FWHM, eV"
    )
    recorded: bool = Field(default=False, description="What the microscope records, not the loss")


def _with_provenance(connection: Connection, spectrum_id: int, body: bytes | None = None) -> bytes:
    """The JSON of a ``SpectrumOut``, joined as text so that the curves are never parsed."""
    row, stored = spectra.whole(connection, spectrum_id)
    head = to_json({name: getattr(row, name) for name in _PROVENANCE})
    return b"%b,%b" % (head[:-1], (body or stored)[1:])


async def _spectrum_out(service: Service, spectrum_id: int, broadening: Broadening) -> bytes:
    body = None
    if broadening.changes():
        body = await run_in_threadpool(service.spectrum_json, spectrum_id, broadening)
    return await service.look_up(_with_provenance, spectrum_id, body)


def _page(connection: Connection, query: SpectrumSearch) -> bytes:
    rows, total = spectra.search(connection, query)
    items = [dict(zip(spectra.SUMMARY_FIELDS, row, strict=True)) for row in rows]
    return to_json({"items": items, "total": total, "limit": query.limit, "offset": query.offset})


@router.get(
    "", response_model=Page[SpectrumSummary], openapi_extra=query_parameters(SpectrumSearch)
)
async def search_spectra(request: Request, service: ServiceDep) -> Response:
    """Search the spectra. All filters must hold."""
    page = await service.look_up(_page, parse_query(request, SpectrumSearch))
    return Response(page, media_type=JSON)


@router.get("/{spectrum_id}.csv", **yields(CSV))
def export_spectrum_csv(spectrum_id: Id, changes: BroadeningQuery, service: ServiceDep) -> Response:
    """Every method as a table, with the columns of `spectra.csv`."""
    text = spectra_csv([service.spectrum(spectrum_id, changes)])
    return download(text, f"spectrum-{spectrum_id}.csv", CSV)


@router.get("/{spectrum_id}.json", response_model=SpectrumOut)
async def export_spectrum_json(
    spectrum_id: Id, changes: BroadeningQuery, service: ServiceDep
) -> Response:
    """The spectrum with its provenance, as a file."""
    content = await _spectrum_out(service, spectrum_id, changes)
    return download(content, f"spectrum-{spectrum_id}.json", JSON)


@router.get("/{spectrum_id}.msa", **yields(TEXT))
def export_spectrum_msa(
    spectrum_id: Id, options: Annotated[MsaQuery, Query()], service: ServiceDep
) -> Response:
    """The loss of one method in the EMSA/MSA format. A file with more points than the format
    allows says so in a comment, and the reply in `X-Notice`."""
    with service.db.read() as session:
        row = spectra.summary(session, spectrum_id)
    spectrum = service.spectrum(spectrum_id, options)
    text = msa_text(
        spectrum,
        options.method,
        owner=row.submitter,
        created=row.created_at,
        max_points=options.max_points,
        resolution=options.resolution,
        recorded=options.recorded,
    )
    response = download(text, f"spectrum-{spectrum_id}-{spectrum.method(options.method)}.msa", TEXT)
    for notice in msa_notices(len(spectrum.curves.energy), options.max_points):
        response.headers.append("X-Notice", f"{notice.code}: {notice.message}")
    return response


@router.get("/{spectrum_id}/recorded.csv", **yields(CSV))
def export_recorded_csv(spectrum_id: Id, changes: BroadeningQuery, service: ServiceDep) -> Response:
    """What the microscope records, with the columns of `recorded.csv`."""
    text = recorded_csv([service.spectrum(spectrum_id, changes)])
    return download(text, f"spectrum-{spectrum_id}-recorded.csv", CSV)


@router.get("/{spectrum_id}/job")
def export_aligned_job(
    spectrum_id: Id, changes: BroadeningQuery, service: ServiceDep
) -> dict[str, Any]:
    """The request of this spectrum's job, with these changes in it. It is not started."""
    return aligned(service, spectrum_id, changes)[0]


@router.get("/{spectrum_id}/warnings")
def explain_warnings(
    spectrum_id: Id, changes: BroadeningQuery, service: ServiceDep
) -> list[Explained]:
    """What each warning means for the spectrum, and any change to its `/job` that mends it."""
    spectrum = service.spectrum(spectrum_id, changes)
    return explain(spectrum.notices, aligned(service, spectrum_id, changes)[0], spectrum)


@router.get("/{spectrum_id}/model.npz", **yields(BINARY))
def export_response_model(spectrum_id: Id, service: ServiceDep) -> Response:
    """The response model, which `bseplus.rebroaden` takes."""
    with service.db.read() as session:
        index = spectra.summary(session, spectrum_id).index
        count, size = spectra.model_size(session, spectrum_id)

    def chunks() -> Iterator[bytes]:
        for position in range(count):
            with service.db.read() as session:  # a slow reader must not hold a connection
                chunk = spectra.model_chunk(session, spectrum_id, position)
            yield chunk

    headers = attachment(f"model-{index}.npz") | {"Content-Length": str(size)}
    return StreamingResponse(chunks(), headers=headers, media_type=BINARY)


@router.get(
    "/{spectrum_id}", response_model=SpectrumOut, openapi_extra=query_parameters(Broadening)
)
async def get_spectrum(spectrum_id: Id, request: Request, service: ServiceDep) -> Response:
    """One spectrum with its provenance. Any parameter re-broadens it, which takes seconds."""
    content = await _spectrum_out(service, spectrum_id, parse_query(request, Broadening))
    return Response(content, media_type=JSON)


@router.post("/{spectrum_id}", response_model=SpectrumOut)
async def rebroaden_spectrum(
    spectrum_id: Id, changes: BroadeningBody, service: ServiceDep
) -> Response:
    """As the GET, with the parameters in the body, where a film's table has room."""
    return Response(await _spectrum_out(service, spectrum_id, changes), media_type=JSON)


@router.get("/{spectrum_id}/experiments")
def list_nearby_experiments(
    spectrum_id: Id,
    service: ServiceDep,
    tolerance: Annotated[
        float | None, Query(ge=0, le=100, description="Å⁻¹; by default 0.15 or q/4, if larger")
    ] = None,
) -> list[ExperimentSummary]:
    """Measurements of this material at a nearby q or through a similar aperture, nearest first."""
    with service.db.read() as session:
        rows = experiments.near(session, spectrum_id, tolerance)
        return [ExperimentSummary.of(row) for row in rows]
