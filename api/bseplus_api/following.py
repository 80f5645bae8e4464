"""Ties a request's work to its client, who can ask how far it is, and stops it by leaving."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import HTTPException, Request
from starlette.types import Receive

from bseplus_api.queues import Task, current_task
from bseplus_api.service import Service

HEADER = "X-Request-Id"
ID_PATTERN = r"^[A-Za-z0-9_-]{1,64}$"


@contextmanager
def followed(request: Request, receive: Receive, service: Service) -> Iterator[None]:
    """Most requests need no queue, so nothing listens to the connection until one does. By then
    the route has read the body, and the next message can only be that the client has gone."""
    caller, name = request.state.caller, request.headers.get(HEADER, "")
    loop, listeners = asyncio.get_running_loop(), []
    task = Task(caller.name if caller else "", service.settings.max_request_seconds)
    key = (task.user, name)

    async def listen() -> None:
        try:
            while (await receive())["type"] != "http.disconnect":
                pass
        except HTTPException:  # a body that no route reads, and that is over the limit
            pass
        task.abandon()

    def begin() -> None:
        if re.fullmatch(ID_PATTERN, name):
            service.tasks[key] = task
        listeners.append(asyncio.run_coroutine_threadsafe(listen(), loop))

    task.on_queueing = begin
    token = current_task.set(task)
    try:
        yield
    finally:
        current_task.reset(token)
        task.on_queueing = None
        task.abandon()  # at a shutdown, its thread may still be at work
        for listener in listeners:
            listener.cancel()
        if service.tasks.get(key) is task:
            del service.tasks[key]
