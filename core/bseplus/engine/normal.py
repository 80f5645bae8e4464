"""The stage that holds a layer's response across its plane."""

from dataclasses import dataclass
from functools import partial

from bseplus.arrays import assemble, flatten, load_arrays, save_arrays, with_scalars
from bseplus.engine.stage import Stage
from bseplus.engine.states import BlochStates
from bseplus.pairs.bins import Resolution
from bseplus.response.normal import NormalResponse, has_channels, normal_response


@dataclass(frozen=True, eq=False)
class NormalStage(Stage):
    states: BlochStates
    cutoff: float
    resolution: Resolution

    def response(self) -> NormalResponse | None:
        """None in bulk, and if the cutoff leaves no channel across the plane."""
        states, comm = self.states, self.comm
        if not (states.ground.layer and has_channels(states.ground, self.cutoff)):
            return None
        file = self.entry("normal") / "normal.npz"
        if any(comm.missing([file])):
            grids = states.sampled(lambda grid: partial(grid.at, bands=slice(None)))
            found = normal_response(
                states.ground, states.symmetry, grids, self.cutoff, self.resolution, comm
            )
            if found:
                save_arrays(file, flatten(found))
            comm.barrier()
        return assemble(NormalResponse, with_scalars(load_arrays(file)))
