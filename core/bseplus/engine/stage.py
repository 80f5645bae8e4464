"""A stage of a calculation, whose cache key is what it is given.

A stage is a frozen dataclass. Its fields are its inputs, earlier stages among them, and it sees
nothing else of the job. So a new input changes the key with no further step. A field is left out
of the key with ``field(compare=False)``, which is right only if it cannot change the numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, RootModel

from bseplus.arrays import write_text
from bseplus.engine.cache import StageCache
from bseplus.parallel import Communicator

Record = TypeVar("Record", bound=BaseModel)


@dataclass(frozen=True)
class Workspace:
    """The cache and the ranks. All ranks call its methods together."""

    cache: StageCache
    comm: Communicator

    def entry(self, name: str, *inputs: object) -> Path:
        """The cache's folder for these inputs. Rank 0 holds the lock for all."""
        return self.comm.broadcast(Path() if self.comm.rank else self.cache.entry(name, *inputs))

    def discard(self, entry: Path) -> None:
        """Delete an entry that has served, unless another run holds it."""
        self.comm.barrier()
        if not self.comm.rank:
            self.cache.discard(entry)


@dataclass(frozen=True, eq=False)
class Stage:
    """Its results are computed, or read from the cache, on first use: by all ranks together."""

    work: Workspace = field(compare=False, repr=False)

    @property
    def comm(self) -> Communicator:
        return self.work.comm

    def entry(self, name: str, *extra: object) -> Path:
        """A folder named by this stage's inputs, and by any ``extra`` ones."""
        return self.work.entry(name, self, *extra)

    def record(
        self, name: str, kind: type[Record], compute: Callable[[], Record], *extra: object
    ) -> Record:
        """A small result, from the cache if it is there. Rank 0's is the one that is kept."""
        file = self.entry(name, *extra) / f"{name}.json"
        if any(self.comm.missing([file])):
            found = compute()
            if self.comm.rank == 0:
                write_text(file, found.model_dump_json())
            self.comm.barrier()
        return kind.model_validate_json(file.read_bytes())

    def verdict(self, name: str, decide: Callable[[], bool], *extra: object) -> bool:
        """The same for a yes or no."""
        return self.record(name, RootModel[bool], lambda: RootModel[bool](decide()), *extra).root
