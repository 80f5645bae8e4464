"""Who is calling, and whether the request may come in at all.

This runs before any body is read, and closes every path under the prefix that is not listed as
open, so a new route is protected by default.
"""

import hashlib
import hmac
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from bseplus_api import PREFIX
from bseplus_api.service import Service
from bseplus_api.settings import is_loopback
from bseplus_store import accounts
from bseplus_store.models import Role

COOKIE = "bseplus_session"
CSRF_HEADER = "X-CSRF-Token"
OPEN = {("GET", f"{PREFIX}/health"), ("GET", f"{PREFIX}/session"), ("POST", f"{PREFIX}/session")}
READING = ("GET", "HEAD", "OPTIONS")


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role
    csrf_token: str | None = None  # set when the caller came with a session cookie

    def may_change(self, owner: str) -> bool:
        return self.role == "admin" or (self.role == "member" and self.name == owner)

    def must_own(self, owner: str) -> None:
        if not self.may_change(owner):
            raise HTTPException(403, f"Only {owner}, whose this is, or an admin can change it.")


LOCAL = Caller("local", "admin")


def csrf_token(session_secret: str) -> str:
    return hashlib.sha256(f"csrf {session_secret}".encode()).hexdigest()


def unauthorised(message: str) -> HTTPException:
    return HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


async def admit(request: Request, service: Service) -> Caller | None:
    """The caller; None for a stranger on an open path. Raises HTTPException to refuse."""
    login_required = service.settings.login_required
    _check_provenance(request, local_only=not login_required)
    if not login_required:
        return LOCAL
    path = request.scope["path"]
    if not path.startswith(PREFIX):
        return None
    caller = await _identify(request, service)
    if (request.method, path) in OPEN:
        return caller
    if caller is None:
        raise unauthorised("Log in, or send a valid API token as `Authorization: Bearer TOKEN`.")
    if caller.csrf_token and request.method not in READING:
        sent = request.headers.get(CSRF_HEADER, "")
        if not hmac.compare_digest(sent.encode(), caller.csrf_token.encode()):
            raise HTTPException(403, f"The {CSRF_HEADER} header is missing or stale. Reload.")
    return caller


def _check_provenance(request: Request, *, local_only: bool) -> None:
    """Keep other sites' pages, open in the user's browser, away from this server."""
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "") and "@" not in host
        same_origin = origin is None or urlsplit(origin).netloc.lower() == host.lower()
    except ValueError:
        raise HTTPException(400, "The Host or Origin header is malformed.") from None
    if local_only and not local:
        raise HTTPException(
            403,
            "Without accounts this server answers only as localhost or 127.0.0.1. "
            "Set BSEPLUS_REQUIRE_LOGIN=true to serve other names.",
        )
    # An image or a script tag on another site sends no Origin. A followed link is welcome.
    embedded = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and (
        request.headers.get("sec-fetch-mode") != "navigate" or request.method not in READING
    )
    if not same_origin or embedded:
        raise HTTPException(403, "Requests from the pages of another site are refused.")


async def _identify(request: Request, service: Service) -> Caller | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    cookie = request.cookies.get(COOKIE)
    if scheme.lower() == "bearer":
        account = await service.look_up(accounts.identify, "token", token.strip())
        return Caller(account.name, account.role) if account else None
    if cookie and (account := await service.look_up(accounts.identify, "session", cookie)):
        return Caller(account.name, account.role, csrf_token(cookie))
    return None
