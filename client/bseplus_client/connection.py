"""Requests to the REST API, and its refusals as exceptions."""

from __future__ import annotations

import ipaddress
import json
import os
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import httpx

from bseplus_client.bodies import to_json
from bseplus_client.errors import AmbiguousFileError, BseplusError, InputError, ServerError
from bseplus_client.records import Record

POLL_SECONDS = 0.5
LONGEST_QUERY = 60_000  # characters; the server reads an address of up to 64 kB


class Connection:
    def __init__(self, url: str | None, token: str | None, timeout: float) -> None:
        url = url or os.environ.get("BSEPLUS_URL") or "http://127.0.0.1:8000"
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        token = (token or os.environ.get("BSEPLUS_TOKEN", "")).strip()
        try:
            self.http = httpx.Client(
                base_url=f"{self.url}/api/v1",
                headers={"Authorization": f"Bearer {token}"} if token else {},
                timeout=timeout,
                # A proxy that is set for the internet cannot reach this machine's loopback.
                trust_env=not _is_loopback(httpx.URL(self.url).host),
            )
        except (httpx.InvalidURL, UnicodeError) as error:
            raise InputError(f"The URL or the token is malformed: {error}.") from None

    def get(self, path: str, **params: Any) -> Record:
        return self.record("GET", path, params=params)

    def record(self, method: str, path: str, **request: Any) -> Record:
        content = self.send(method, path, **request)
        try:
            return Record(json.loads(content))
        except (ValueError, TypeError):  # such as the login page of a proxy
            raise ServerError(f"{self.url} does not answer as a bseplus server.", 200) from None

    def send(
        self, method: str, path: str, params: dict[str, Any] | None = None, **request: Any
    ) -> bytes:
        given = {
            name: to_json(value) if isinstance(value, (list, tuple, dict)) else value
            for name, value in (params or {}).items()
            if value is not None
        }
        if len(str(httpx.QueryParams(given))) > LONGEST_QUERY:
            raise InputError(
                "The parameters are too long for an address. Upload a film's table, and give the "
                'film as {"measurement": ID, "thickness_nm": 5}.'
            )
        try:
            response = self.http.request(method, path, params=given, **request)
        except httpx.TransportError as error:
            raise self._no_answer(error, method) from None
        if not response.is_success:
            raise _refusal(response)
        return response.content

    @contextmanager
    def following(self, progress: Callable[[Record], None] | None) -> Iterator[dict[str, str]]:
        """Yields the headers of a long request, and reports on it from another thread."""
        name, over = secrets.token_hex(8), threading.Event()

        def poll() -> None:
            while progress and not over.wait(POLL_SECONDS):
                with suppress(ServerError):  # it has not begun, or has just ended
                    progress(self.get(f"/requests/{name}"))

        poller = threading.Thread(target=poll, daemon=True)
        poller.start()
        try:
            yield {"X-Request-Id": name}
        finally:
            over.set()
            poller.join()

    def _no_answer(self, error: httpx.TransportError, method: str) -> ServerError:
        if isinstance(error, (httpx.ReadTimeout, httpx.WriteTimeout, httpx.PoolTimeout)):
            code = "timeout"
            text = (
                f"{self.url} is running, but did not answer within {self.http.timeout.read:g} s. "
                "It is busy, or the work is long: try again, or give the Client a longer timeout."
            )
        elif isinstance(error, (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)):
            code = "connection_lost"
            text = f"The connection to {self.url} broke before its answer was complete: {error}"
        else:
            text = f"Cannot connect to {self.url}: {error}."
            if "SSL" in str(error):
                text += " Check the scheme; for an authority of your own, set SSL_CERT_FILE."
            else:
                text += " Is `bseplus serve` running there?"
            return ServerError(text, code="unreachable")
        if method != "GET":
            text = f"{text.rstrip('.')}. The change may have been made all the same."
        return ServerError(text, code=code)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _refusal(response: httpx.Response) -> BseplusError:
    try:
        body = response.json()
        detail, code = body["detail"], body.get("code")
    except (ValueError, KeyError, TypeError):
        text = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        return ServerError(text, response.status_code)
    if response.status_code == 401:
        return ServerError("This server needs a valid API token in BSEPLUS_TOKEN.", 401, code)
    if response.status_code != 422:
        return ServerError(detail, response.status_code, code)
    message = "\n".join(": ".join(filter(None, (f["field"], f["msg"]))) for f in detail)
    if choices := [Record(choice) for choice in body.get("choices", [])]:
        return AmbiguousFileError(message, choices, detail[0]["field"])
    return InputError(message, detail[0]["field"], detail[0].get("code"))
