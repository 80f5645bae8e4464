"""Errors as HTTP responses."""

import json
import logging
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.encoders import jsonable_encoder
from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.exceptions import HTTPException

from bseplus.cancellation import Cancelled
from bseplus.errors import InputError
from bseplus.jobs.job import explain_fault
from bseplus.readers import AmbiguousFileError
from bseplus_api.queues import Busy, Overdue
from bseplus_api.schemas.common import Invalid, Refusal
from bseplus_store.errors import Conflict, NotFound, Throttled, is_disk_full

# The status and the code of each refusal. A subclass stands before its base.
_REFUSALS: dict[type[Exception], tuple[int, str]] = {
    NotFound: (404, "not_found"),
    Conflict: (409, "conflict"),
    Busy: (429, "busy"),
    Throttled: (429, "limit_reached"),
    Overdue: (503, "deadline"),
    Cancelled: (499, "cancelled"),  # nobody is there to read it
}
_CODES = {
    400: "malformed",
    401: "unauthorised",
    403: "forbidden",
    404: "not_found",
    405: "wrong_method",
    413: "too_large",
}
_MEANING = {
    400: "The request is malformed",
    401: "No valid session or token",
    403: "Not allowed for this role, owner or origin",
    404: "No such record",
    409: "The record's state does not allow this",
    413: "The body is too large",
    422: "A field is wrong: `detail` names it and the remedy",
    429: "A limit is reached for now",
    503: "The database cannot be reached, a disk is full, or the work reached its deadline",
}
_log = logging.getLogger(__name__)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The ``responses`` of a route that can refuse with these statuses."""
    return {
        status: {"description": _MEANING[status], "model": Invalid if status == 422 else Refusal}
        for status in statuses
    }


def install(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, InputError, OperationalError, PoolTimeout):
        app.add_exception_handler(kind, respond)
    for refusal in _REFUSALS:
        app.add_exception_handler(refusal, respond)
    app.add_exception_handler(OSError, _respond_to_full_disk)


async def respond(request: Request, error: Exception) -> Response:
    if is_disk_full(error):
        _log.error("A disk is full: %s", error.__cause__ or error)
        message = "The disk of the server or of its database is full. Try again once it has space."
        return _json(503, {"detail": message, "code": "disk_full"})
    if isinstance(error, HTTPException):
        code = _CODES.get(error.status_code, "refused")
        return _json(error.status_code, {"detail": error.detail, "code": code}, error.headers)
    if isinstance(error, RequestValidationError):
        faults = [_fault(fault) for fault in error.errors()[:20]]
        return _json(422, {"detail": faults, "code": "invalid"})
    if isinstance(error, InputError):
        place = "query" if request.method == "GET" else "body"
        loc = [place, *(error.field.split(".") if error.field else ())]
        fault = {"field": error.field, "msg": str(error), "loc": loc, "type": "input"}
        fault["code"] = error.code or "input"
        choices = jsonable_encoder(getattr(error, "choices", []))
        code = "ambiguous_file" if isinstance(error, AmbiguousFileError) else "invalid"
        return _json(422, {"detail": [fault], "choices": choices, "code": code})
    for kind, (status, code) in _REFUSALS.items():
        if isinstance(error, kind):
            return _json(status, {"detail": str(error), "code": code})
    _log.error("Cannot reach the database: %s", error.__cause__ or error)
    message = "The database cannot be reached. Try again shortly."
    return _json(503, {"detail": message, "code": "database_away"})


async def _respond_to_full_disk(request: Request, error: Exception) -> Response:
    if not is_disk_full(error):
        raise error
    return await respond(request, error)


def _fault(fault: Mapping[str, Any]) -> dict[str, Any]:
    place, *path = fault["loc"]
    if fault["type"] == "json_invalid":
        field, text = "", f"The body is not JSON: {fault['ctx']['error']} at character {path[0]}"
    elif fault["type"] == "extra_forbidden" and place != "body":
        field, text = path[0], "Unknown parameter"
    else:
        field, text = explain_fault({**fault, "loc": path})
    said = {"field": field or None, "msg": f"{text}.", "code": fault["type"]}
    return said | {"loc": fault["loc"], "type": fault["type"]}


def _json(status: int, content: object, headers: Mapping[str, str] | None = None) -> Response:
    # Escaped to ASCII, because a message may quote text that is not valid Unicode.
    return Response(json.dumps(content), status, headers, "application/json")
