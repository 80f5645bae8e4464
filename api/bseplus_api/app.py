"""Assemble the API."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from anyio import to_thread
from fastapi import FastAPI
from sqlalchemy.exc import SQLAlchemyError

from bseplus import __version__
from bseplus_api import PREFIX, errors, views
from bseplus_api.access import COOKIE, CSRF_HEADER, OPEN
from bseplus_api.gate import Gate
from bseplus_api.queues import PLACES
from bseplus_api.routes import (
    comparisons,
    experiments,
    figures,
    health,
    jobs,
    materials,
    origins,
    proposals,
    requests,
    saved,
    session,
    spectra,
    steps,
    tokens,
)
from bseplus_api.service import Service
from bseplus_store import attempts

_DESCRIPTION = """\
RPA, BSE and BSE+ energy-loss spectra, and the measurements to compare them with.
Units are eV and Å; times are UTC. A server on loopback needs no credentials.
Routes under `/views` serve the browser pages and may change with them."""

_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer", "description": "An API token"},
    "session": {
        "type": "apiKey",
        "in": "cookie",
        "name": COOKIE,
        "description": f"Set by a login. Requests that change anything also need {CSRF_HEADER}.",
    },
}
_log = logging.getLogger(__name__)


class Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The schema, with the credentials that the middleware asks for."""
        schema = super().openapi()
        schema["components"]["securitySchemes"] = _SCHEMES
        schema["security"] = [{name: []} for name in _SCHEMES]
        for method, path in OPEN:
            schema["paths"][path][method.lower()]["security"] = []
        return schema


def create_app(service: Service) -> FastAPI:
    app = Api(
        title="bseplus",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,  # FastAPI's own load from the internet; the pages have /docs
        redoc_url=None,
        lifespan=_lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.add_middleware(Gate, service=service)
    errors.install(app)
    common = errors.documented(400, 401, 403, 404, 413, 422, 503)
    for module in (
        spectra,
        origins,
        jobs,
        experiments,
        steps,
        proposals,
        materials,
        comparisons,
        figures,
        saved,
        session,
        tokens,
        requests,
        health,
        views,
    ):
        app.include_router(module.router, prefix=PREFIX, responses=common)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    # Requests that wait in the three queues must leave threads for all the others.
    to_thread.current_default_thread_limiter().total_tokens = 40 + 3 * PLACES
    reaper = asyncio.create_task(_reap(app.state.service))
    yield
    reaper.cancel()


async def _reap(service: Service) -> None:
    """Workers do this too. Here it keeps a job from seeming to run when the last one has died."""
    while True:
        await asyncio.sleep(service.settings.beat_seconds)
        try:
            await asyncio.to_thread(attempts.reap, service.db, service.settings.max_attempts)
        except SQLAlchemyError as error:
            _log.warning("Cannot use the database: %s", error.__cause__ or error)
