"""The ranks that work on a job. This communicator is serial; ``engine/mpi.py`` has MPI's."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from bseplus.arrays import Array
from bseplus.errors import CalculationError

T = TypeVar("T")


class Communicator:
    rank = 0
    size = 1

    def __init__(self) -> None:
        self.report: Callable[[float], None] = lambda fraction: None

    def sum(self, array: Array) -> Array:
        """Add a contiguous array over the ranks, in place."""
        return array

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0; an empty list elsewhere."""
        return [value]

    def allgather(self, value: T) -> list[T]:
        return [value]

    def exchange(self, values: list[T]) -> list[T]:
        """Send ``values[r]`` to rank r, and return what each rank sent here."""
        return values

    def barrier(self) -> None:
        """Wait for the other ranks."""

    def abort(self) -> None:
        """End every other rank."""

    def share(self, items: Sequence[T]) -> Sequence[T]:
        """This rank's contiguous part of ``items``."""
        first, last = (len(items) * r // self.size for r in (self.rank, self.rank + 1))
        return items[first:last]

    def track(self, items: Sequence[T]) -> Iterator[T]:
        """Iterate, reporting the fraction done."""
        for done, item in enumerate(items, 1):
            yield item
            self.report(done / len(items))

    @contextmanager
    def part(self, start: float, end: float) -> Iterator[None]:
        """What is reported inside fills this range of the whole."""
        outer = self.report
        self.report = lambda fraction: outer(start + fraction * (end - start))
        try:
            yield
        finally:
            self.report = outer

    def missing(self, files: Sequence[Path]) -> list[bool]:
        """Which files are not there, as rank 0 sees it, so that all ranks take the same branch.

        It lists their folders. Over NFS, a node that had asked for a file by name would go on
        hearing "not there" after another node wrote it.
        """
        if self.rank:
            return self.broadcast([True] * len(files))
        names = {folder: set(os.listdir(folder)) for folder in {file.parent for file in files}}
        return self.broadcast([file.name not in names[file.parent] for file in files])

    @contextmanager
    def together(self) -> Iterator[None]:
        """Around work that each rank does alone: all wait here, and all raise if one did."""
        cause = None
        try:
            yield
        except CalculationError as error:
            cause = str(error), error.kind
        if causes := [found for found in self.allgather(cause) if found]:
            raise CalculationError(*causes[0])
