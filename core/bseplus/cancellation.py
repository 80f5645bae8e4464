"""Lets whoever waits for a long calculation follow it and stop it.

A thread cannot be stopped from outside, so long loops call :func:`check` or :func:`progress` a few
times a second. Both do nothing unless the caller has installed a watcher with :func:`watched`, as
the server does for each request.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from bseplus.errors import BseplusError


class Cancelled(BseplusError):
    """Nobody waits for the result any more. Code that catches errors must let this one pass."""


class Watcher(Protocol):
    def check(self) -> None:
        """Raise :class:`Cancelled` to stop the work. It may also block, to let other work run."""

    def report(self, fraction: float, stage: str) -> None: ...


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def check() -> None:
    """A place where the work may be stopped or paused. Hold no lock while calling it."""
    if watcher := _watcher.get():
        watcher.check()


def progress(done: float, total: float, stage: str = "") -> None:
    """:func:`check`, for the outermost loop: ``done`` of about ``total`` steps are finished."""
    if watcher := _watcher.get():
        watcher.report(min(done / total, 1.0) if total > 0 else 0.0, stage)
        watcher.check()
