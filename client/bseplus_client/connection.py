"""Requests to the REST API, and its refusals as exceptions."""

from __future__ import annotations

import ipaddress
import json
import os
from typing import Any

import httpx

from bseplus_client.errors import AmbiguousFileError, BseplusError, InputError, ServerError
from bseplus_client.records import Record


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
        given = {name: value for name, value in (params or {}).items() if value is not None}
        try:
            response = self.http.request(method, path, params=given, **request)
        except httpx.TransportError as error:
            raise ServerError(
                f"No answer from {self.url}: {error}. Is `bseplus serve` running there?"
            ) from None
        if not response.is_success:
            raise _refusal(response)
        return response.content


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _refusal(response: httpx.Response) -> BseplusError:
    try:
        body = response.json()
        detail = body["detail"]
    except (ValueError, KeyError, TypeError):
        text = f"{response.url} answered {response.status_code} {response.reason_phrase}."
        return ServerError(text, response.status_code)
    if response.status_code == 401:
        return ServerError("This server needs a valid API token in BSEPLUS_TOKEN.", 401)
    if response.status_code != 422:
        return ServerError(detail, response.status_code)
    message = "\n".join(": ".join(filter(None, (f["field"], f["msg"]))) for f in detail)
    if choices := [Record(choice) for choice in body.get("choices", [])]:
        return AmbiguousFileError(message, choices, detail[0]["field"])
    return InputError(message, detail[0]["field"])
