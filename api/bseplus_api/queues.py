"""Queues for the work that takes a core of the server: who goes next, and when work is given up.

Each request is a :class:`Task`. Its calculation runs in a thread and calls
``bseplus.cancellation.check`` now and then, which is where the task stops if its client has left
or its deadline has passed, and where it lets others have the core.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from math import inf

from bseplus.cancellation import Cancelled, watched
from bseplus_store.errors import Throttled

PLACES_PER_USER = 16
PLACES = 48  # in one queue. Each holds a thread of the server while it waits


class Overdue(Cancelled):
    """The request has reached its deadline."""


class Busy(Throttled):
    """A queue is full."""


@dataclass(eq=False)
class Task:
    """One request. ``on_queueing`` is called when it first needs a queue."""

    user: str = ""
    limit_seconds: float = inf
    on_queueing: Callable[[], object] | None = None
    started: float = field(default_factory=time.monotonic)
    fraction: float | None = None
    stage: str = ""
    abandoned: bool = False
    held: "list[Queue]" = field(default_factory=list)  # where it has a turn, outermost first
    waits_in: "Queue | None" = None
    turn_began: float = 0.0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def abandon(self) -> None:
        self.abandoned = True
        if (queue := self.waits_in) is not None:
            queue.wake()

    def stop_if_unwanted(self) -> None:
        if self.abandoned:
            raise Cancelled("The client has left.")
        if self.seconds > self.limit_seconds:
            cause = (
                "The server is busy with other work: try again later."
                if self.waits_in is not None
                else "Ask for fewer values, energies or points, or download the job and use the "
                "bseplus command."
            )
            raise Overdue(f"This was stopped at the limit of {self.limit_seconds:g} s. {cause}")

    def check(self) -> None:
        self.stop_if_unwanted()
        if self.held:
            self.held[-1].give_way(self)

    def report(self, fraction: float, stage: str) -> None:
        self.fraction, self.stage = fraction, stage


current_task: ContextVar[Task | None] = ContextVar("task", default=None)


class Queue:
    """``at_once`` tasks have a turn, and the others wait. Users take turns: one user's second
    task goes behind another's first, and at most ``per_user`` of a user's have a turn. After
    ``slice_seconds`` a task lets those that wait go first.
    """

    def __init__(
        self, work: str, at_once: int, per_user: float = inf, slice_seconds: float = inf
    ) -> None:
        self._work, self._at_once, self._per_user = work, at_once, per_user
        self._slice_seconds = slice_seconds
        self._changed = threading.Condition()
        self._running: list[Task] = []
        self._waiting: list[Task] = []

    def __len__(self) -> int:
        with self._changed:
            return len(self._running) + len(self._waiting)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for the present request's turn. Asking again within a turn changes nothing."""
        task = current_task.get() or Task()
        if self in task.held:
            yield
            return
        if task.on_queueing:
            task.on_queueing()
            task.on_queueing = None
        with self._changed:
            everyone = self._running + self._waiting
            own = sum(other.user == task.user for other in everyone)
            if own >= PLACES_PER_USER or len(everyone) >= PLACES:
                raise Busy(f"The server is busy with other {self._work}. Try again shortly.")
            self._wait(task)
        task.held.append(self)
        token = current_task.set(task)
        try:
            with watched(task):
                yield
        finally:
            current_task.reset(token)
            task.held.remove(self)
            with self._changed:
                if task in self._running:  # it is not if it was stopped while it gave way
                    self._running.remove(task)
                self._changed.notify_all()

    def give_way(self, task: Task) -> None:
        if time.monotonic() - task.turn_began < self._slice_seconds:
            return
        with self._changed:
            if self._waiting:
                self._running.remove(task)
                self._changed.notify_all()
                self._wait(task, behind_all=True)

    def ahead_of(self, task: Task) -> int:
        """How many tasks have a turn, or will get one, before this one does."""
        with self._changed:
            return len(self._running) + self._waiting.index(task) if task in self._waiting else 0

    def wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _wait(self, task: Task, behind_all: bool = False) -> None:
        self._waiting.insert(len(self._waiting) if behind_all else self._place_for(task), task)
        task.waits_in = self
        try:
            task.stop_if_unwanted()
            while self._next() is not task:
                self._changed.wait(min(task.limit_seconds - task.seconds, 60))
                task.stop_if_unwanted()
        finally:
            task.waits_in = None
            self._waiting.remove(task)
            self._changed.notify_all()
        self._running.append(task)
        task.turn_began = time.monotonic()

    def _next(self) -> Task | None:
        users = [task.user for task in self._running]
        if len(users) >= self._at_once:
            return None
        return next((t for t in self._waiting if users.count(t.user) < self._per_user), None)

    def _place_for(self, task: Task) -> int:
        """Before the first waiting task whose user has more tasks ahead than this one's has."""
        users = [other.user for other in self._running]
        own = users.count(task.user) + sum(other.user == task.user for other in self._waiting)
        for place, other in enumerate(self._waiting):
            if users.count(other.user) > own:
                return place
            users.append(other.user)
        return len(self._waiting)
