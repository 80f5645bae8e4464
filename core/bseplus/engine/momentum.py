"""The stages of one q, up to its response models."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from bseplus.arrays import Array, load_arrays, save_arrays
from bseplus.bloch.bands import SPARE, Bands
from bseplus.bloch.store import StateStore
from bseplus.bse.excitons import Excitons, excitons, lowest_states
from bseplus.bse.kernel import KEPT_BYTES, DirectKernel, electron_side_bytes
from bseplus.bse.moments import Moments, chebyshev_moments, product_count
from bseplus.bse.pair_hamiltonian import PairHamiltonian, write_panels
from bseplus.bse.pair_space import PairSpace
from bseplus.bse.sectors import LittleGroup
from bseplus.engine.clock import Clock
from bseplus.engine.origins import Tallying
from bseplus.engine.screening import ScreeningStage
from bseplus.engine.stage import Stage
from bseplus.engine.states import BlochStates
from bseplus.errors import CalculationError
from bseplus.jobs.plan import Momentum, ResolvedSpectrum
from bseplus.pairs.bins import Resolution
from bseplus.pairs.transitions import Channels, MomentumTransfer
from bseplus.response.bare import BandWindow, Sampled, bare_response
from bseplus.response.local_fields import LocalFields, worth_confining
from bseplus.response.model import ResponseModel
from bseplus.response.tallies import Tallies
from bseplus.spectra.scissors import check_stable, stated_scissors
from bseplus.units import BOHR

_TILE = 24  # k-points at most


@dataclass(frozen=True, eq=False)
class MomentumStages(Stage):
    """One kernel, for the widest of the windows, serves them all."""

    states: BlochStates
    screening: ScreeningStage
    q_c: Array
    direction_v: Array
    windows: tuple[BandWindow, ...]
    resolution: Resolution
    # The scissors serve only to refuse an unstable exciton before the moments are spent on it.
    wanted: ResolvedSpectrum = field(compare=False)
    timed: Callable[[str], AbstractContextManager[None]] = field(compare=False)

    @classmethod
    def of(
        cls,
        states: BlochStates,
        screening: ScreeningStage,
        q: Momentum,
        windows: Sequence[BandWindow],
        wanted: ResolvedSpectrum,
        clock: Clock,
        detail: str = "",
    ) -> "MomentumStages":
        widest = BandWindow.around(windows)
        pairs = len(states.coarse.mesh) * widest.valence * widest.conduction
        return cls(
            states.work,
            states,
            screening,
            np.array(q.reduced),
            np.array(q.direction),
            tuple(windows),
            Resolution.serving(wanted, pairs / (1 + states.symmetry.mirror)),
            wanted,
            partial(clock.stage, detail=detail),
        )

    @property
    def widest(self) -> BandWindow:
        return BandWindow.around(self.windows)

    @cached_property
    def transfer(self) -> MomentumTransfer:
        return MomentumTransfer(
            self.states.ground,
            self.states.symmetry,
            self.q_c,
            self.direction_v,
            self.screening.cutoff,
            momentum=self.screening.average == "gpaw",
        )

    @cached_property
    def group(self) -> LittleGroup:
        keeping_q = self.transfer.keeping_q
        # Sectors mix degenerate pairs, which a narrower window or half a spinor pair would part.
        if len(self.windows) > 1 or self.widest.splits_spinors:
            keeping_q = keeping_q.identity()
        return LittleGroup.within(keeping_q, self.transfer.q_c)

    @cached_property
    def tallying(self) -> Tallying:
        return Tallying(self.states, self.windows, self.transfer.channel)

    def models(self, memory: float) -> list[Path]:
        """Each window's model file. ``memory`` is a rank's bytes for panels of H."""
        states, comm, folder = self.states, self.comm, self.entry("model")
        files = [folder / f"model-{number}.npz" for number in range(len(self.windows))]
        if not any(missing := comm.missing(files)):
            return files

        with self.timed("holes"):
            coarse_holes, occupied = self.coarse_holes(), states.ground.occupied
            sampled = states.sampled(
                lambda grid: coarse_holes if grid is states.coarse else self._holes(grid, occupied)
            )
        with self.timed("bare response"):
            bare = self._bare_response(sampled)
        with self.timed("kernel"):
            with comm.part(0, 0.1):
                space = self.pair_space(coarse_holes)
            with comm.part(0.1, 1):
                transfers, W_qGG = self.screening.transfers, self.screening.interaction()
                write_panels(space, DirectKernel(space, transfers, W_qGG, self._kept()), comm)
        for number, (window, file) in enumerate(zip(self.windows, files, strict=True)):
            if missing[number]:
                sector = partial(self._sector, space, window, memory)
                # Beside the states that it was made from, and named by all else that it depends on.
                checkpoint = (
                    space.folder / f"moments-{folder.name}-{self.channels_name}-{number}.npz"
                )
                tally = partial(self.tallying.tallies, space, window)
                every, inside = bare / "all.npz", bare / f"{number}.npz"
                self._make_model(sector, tally, every, inside, checkpoint, file)
        # The models hold all that these two were for.
        self.work.discard(space.folder)
        self.work.discard(bare)
        return files

    def coarse_holes(self) -> Callable[[int], Bands]:
        """Spinor holes must mix the same bands as the electrons, to be orthogonal to them."""
        states = self.states
        mixed = states.mixed_bands(self.widest) + SPARE
        return self._holes(states.coarse, mixed if self.widest.soc else states.ground.occupied)

    def _holes(self, grid: StateStore, count: int) -> Callable[[int], Bands]:
        """The lowest scalar states at k − q, for each point of a grid."""
        return self.states.shifted(grid.mesh, -self.transfer.shift_c, count, self.transfer.symmetry)

    def _bare_response(self, sampled: list[Sampled]) -> Path:
        folder = self.entry("bare")
        names = [*map(str, range(len(self.windows))), "all"]
        if any(self.comm.missing([folder / "all.npz"])):
            watch = self.tallying.rest.add
            sets = bare_response(
                self.transfer, sampled, self.windows, self.resolution, self.comm, watch
            )
            rests = [*self.tallying.rest_arrays(), {}]
            for name, arrays, rest in zip(names, sets[1:] + sets[:1], rests, strict=False):
                save_arrays(folder / f"{name}.npz", arrays | rest)
        if self._fields_file and any(self.comm.missing([self._fields_file])):
            if self.comm.rank == 0:
                sets = [load_arrays(folder / f"{name}.npz") for name in names]
                responses = [(one["node_j"], one["packed_jGG"]) for one in sets]
                found = LocalFields.spanning(responses, self.transfer, self.resolution)
                save_arrays(self._fields_file, vars(found))
            self.comm.barrier()
        return folder

    @cached_property
    def _fields_file(self) -> Path | None:
        states, occupied = self.states, self.states.ground.occupied
        pairs = len(states.coarse.mesh) * occupied * (states.rpa_bands - occupied)
        if self.screening.thinned and worth_confining(pairs, len(self.transfer.K_Gc)):
            return self.entry("model") / "local-fields.npz"
        return None

    @cached_property
    def local_fields(self) -> LocalFields | None:
        """Those to which the models are confined, if they are, once the bare response is made."""
        return LocalFields(**load_arrays(self._fields_file)) if self._fields_file else None

    @property
    def channels(self) -> Channels:
        return self.local_fields or self.transfer

    @property
    def channels_name(self) -> str:
        """For the key of whatever is given in them. Local fields have arbitrary phases."""
        return self.local_fields.fingerprint if self.local_fields else "all"

    def pair_space(self, holes: Callable[[int], Bands]) -> PairSpace:
        states, window, comm = self.states, self.widest, self.comm

        def pairs(K: int) -> tuple[Bands, Bands]:
            return (
                states.edge_states(holes(K), window, window.valence, 0),
                states.edge_states(states.electrons(K, window), window, 0, window.conduction),
            )

        mesh = states.coarse.mesh
        # Enough tiles to balance the ranks, and to waste little on the diagonal ones.
        most = int(np.clip(len(mesh) // len(self.group) // max(9, 4 * comm.size), 1, _TILE))
        folder = self.entry("kernel", most)
        return PairSpace.build(self.transfer, self.group, mesh.size_c, pairs, most, folder, comm)

    def _kept(self) -> Path | None:
        """The folder for the electrons' side of the kernel, if that is small enough to keep."""
        states, conduction = self.states, self.widest.conduction
        points, channels = len(states.coarse.mesh), self.screening.transfers.parities[0].stop
        moving = len({o.matrix_cc.tobytes() for o in self.group.symmetry.operations})
        if electron_side_bytes(points, moving, channels, conduction) > KEPT_BYTES:
            return None
        return self.screening.entry("electrons", self.group.symmetry, conduction)

    def _sector(
        self, space: PairSpace, window: BandWindow, memory: float, sector: int
    ) -> PairHamiltonian:
        hamiltonian = PairHamiltonian.load(space, sector, memory, self.comm)
        return hamiltonian.within(window.valence, window.conduction)

    def _make_model(
        self,
        sector: Callable[[int], PairHamiltonian],
        tally: Callable[[Moments, dict[str, Array]], Tallies],
        every: Path,
        inside: Path,
        checkpoint: Path,
        file: Path,
    ) -> None:
        states, transfer, ground = self.states, self.transfer, self.states.ground
        exchange_G = transfer.truncation_G.copy()
        if transfer.at_zero:
            exchange_G[0] = 0  # the excitons that light sees
        with self.timed("excitons"):
            # One sector at a time is in memory, and the driven one last.
            found = [
                excitons(sector(number), exchange_G, transfer.channel)
                for number in range(1, self.group.sectors)
            ]
            hamiltonian = sector(0)
            if not len(hamiltonian):
                raise CalculationError(
                    "No transition between these bands can be driven by this q. "
                    "Raise settings.valence_bands or settings.conduction_bands.",
                    "input",
                )
            direct_gap = states.direct_gap(self.widest)
            (lowest, *_), start_Sr = hamiltonian.drive(lambda H: lowest_states(hamiltonian, H, 4))
            found.append(excitons(hamiltonian, exchange_G, transfer.channel, start_Sr))
            listed = Excitons.lowest(found)
            lowest_of_all = min(lowest, listed.energy_r[0])
            if self.wanted.first_exciton is None:
                check_stable(lowest_of_all, stated_scissors(self.wanted, direct_gap))
        with self.timed("moments"):
            channels = self.channels
            count = partial(product_count, len(hamiltonian), resolution=self.resolution)
            moments = chebyshev_moments(
                hamiltonian.driven(channels),
                channels,
                lowest,
                count,
                checkpoint,
                self.tallying.heads,
            )
            if self.comm.rank == 0:
                total, part = load_arrays(every), load_arrays(inside)
                if fields := self.local_fields:
                    for one in (total, part):
                        one["packed_jGG"] = fields.packed(one["packed_jGG"])
                ResponseModel(
                    moments=replace(moments, head_nS=None),
                    tallies=tally(moments, part),
                    resolution=self.resolution,
                    node_j=total["node_j"],
                    packed_jGG=total["packed_jGG"],
                    window_node_j=part["node_j"],
                    window_packed_jGG=part["packed_jGG"],
                    truncation_G=channels.truncation_G,
                    channel=channels.channel,
                    height=ground.height * BOHR if ground.layer else 1.0,
                    plasma_squared=8 * np.pi * ground.occupied / ground.volume,
                    direct_gap=direct_gap,
                    lowest_transition=listed.lowest_transition,
                    lowest_eigenvalue=lowest_of_all,
                    window_end=float(part["end"]),
                    valid_up_to=states.valid_up_to,
                    exciton_energy_r=listed.energy_r,
                    exciton_strength_r=listed.strength_r,
                ).save(file)
