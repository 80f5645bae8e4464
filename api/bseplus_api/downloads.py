"""Responses that a browser saves as a file."""

import re
from typing import Any
from urllib.parse import quote

from fastapi import Response

CSV = "text/csv"
TEXT = "text/plain"
JSON = "application/json"
BINARY = "application/octet-stream"


def attachment(filename: str) -> dict[str, str]:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    full = quote(filename, safe="", errors="replace")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{full}"}


def download(content: str | bytes, filename: str, media_type: str) -> Response:
    return Response(content, media_type=media_type, headers=attachment(filename))


def yields(media_type: str) -> dict[str, Any]:
    """Route arguments that document a body which is not JSON."""
    content = {media_type: {"schema": {"type": "string"}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}
