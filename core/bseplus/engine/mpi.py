"""The communicator of all MPI ranks."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from mpi4py import MPI

from bseplus.arrays import Array
from bseplus.parallel import Communicator

T = TypeVar("T")


class MpiCommunicator(Communicator):
    def __init__(self) -> None:
        super().__init__()
        self._world = MPI.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        self.barrier()
        _unlink_shared_memory()

    def sum(self, array: Array) -> Array:
        self._world.Allreduce(MPI.IN_PLACE, array)
        return array

    def broadcast(self, value: T) -> T:
        return self._world.bcast(value)

    def gather(self, value: T) -> list[T]:
        gathered = self._world.gather(value if self.rank else None)
        return [value, *gathered[1:]] if gathered else []

    def allgather(self, value: T) -> list[T]:
        return self._world.allgather(value)

    def exchange(self, values: list[T]) -> list[T]:
        sent = [None if rank == self.rank else value for rank, value in enumerate(values)]
        received = self._world.alltoall(sent)  # a rank's own part need not be pickled
        received[self.rank] = values[self.rank]
        return received

    def barrier(self) -> None:
        self._world.Barrier()

    def abort(self) -> None:
        self._world.Abort(1)


def _unlink_shared_memory() -> None:
    """MPICH deletes its segment only on a clean exit, so every cancelled job would leave one.

    Once all ranks have mapped it, it needs no name.
    """
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace")
        for name in re.findall(r" (/dev/shm/mpich_shm_\w+)$", maps, re.M):
            Path(name).unlink(missing_ok=True)
