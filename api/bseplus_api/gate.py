"""The middleware that every request passes: access, the size of its body, security headers."""

from fastapi import HTTPException, Request
from sqlalchemy.exc import OperationalError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bseplus_api import PREFIX
from bseplus_api.access import admit
from bseplus_api.errors import respond
from bseplus_api.following import followed
from bseplus_api.service import Service

# Plotly writes inline styles, and exports pictures through data: and blob: URLs.
_POLICY = (
    b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    b"object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"referrer-policy", b"same-origin"),
    (b"cross-origin-resource-policy", b"same-origin"),
]
_API_HEADERS = [*_HEADERS, (b"cache-control", b"no-store")]
_FORM_OVERHEAD = 64 * 1024


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self.app, self.service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        added = _API_HEADERS if scope["path"].startswith(PREFIX) else _HEADERS

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        request = Request(scope)
        try:
            request.state.caller = await admit(request, self.service)
            limited = self._limit_body(request, receive)
        except (HTTPException, OperationalError) as error:
            response = await respond(request, error)
            return await response(scope, receive, send_with_headers)
        with followed(request, limited, self.service):
            await self.app(scope, limited, send_with_headers)

    def _limit_body(self, request: Request, receive: Receive) -> Receive:
        """Refuse a body that is declared too large, and cut off one that turns out to be."""
        settings, headers = self.service.settings, request.headers
        upload = headers.get("content-type", "").lower().startswith("multipart/form-data")
        megabytes = (
            settings.max_upload_mb if upload and request.state.caller else settings.max_json_mb
        )
        left = megabytes * 1e6 + _FORM_OVERHEAD * upload

        def check(size: int) -> None:
            if size > left:
                what = "upload" if upload else "request"
                raise HTTPException(413, f"The {what} is over the limit of {megabytes:g} MB.")

        async def counting() -> Message:
            nonlocal left
            message = await receive()
            size = len(message.get("body", b""))
            check(size)
            left -= size
            return message

        check(int(headers.get("content-length", 0)))
        return counting
