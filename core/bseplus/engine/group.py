"""The spectra of a job's variants that differ in nothing but the bands of T."""

from collections.abc import Iterator
from dataclasses import replace

from bseplus.engine.all_bands import AllBandsStage
from bseplus.engine.cache import StageCache
from bseplus.engine.clock import Clock
from bseplus.engine.gaps import gaps_of
from bseplus.engine.ground import GroundStage
from bseplus.engine.momentum import MomentumStages
from bseplus.engine.normal import NormalStage
from bseplus.engine.origins import OriginsOf
from bseplus.engine.provenance import versions
from bseplus.engine.screening import ScreeningStage
from bseplus.engine.sparse_grids import choose_grids, left_out, window_notices
from bseplus.engine.stage import Workspace
from bseplus.engine.states import BlochStates
from bseplus.engine.windows import choose_window
from bseplus.errors import CalculationError
from bseplus.jobs.beam import Beam
from bseplus.jobs.methods import most_complete
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import Momentum, Plan, ResolvedMicroscope, ResolvedSample
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.sampling import Sampling
from bseplus.parallel import Communicator
from bseplus.planning.estimate import panel_budget
from bseplus.planning.sampling import first_sampling, momenta_of, refined
from bseplus.response.model import ResponseModel
from bseplus.spectra.evaluation import Evaluation
from bseplus.spectra.models import Models
from bseplus.spectra.results import Spectrum
from bseplus.spectra.scissors import choose_scissors, with_gaps

_MOST_ON_A_RAY = 16


class Group:
    """``members`` are numbers of the plan's variants. They share the states, W and each kernel."""

    def __init__(
        self,
        plan: Plan,
        members: list[int],
        cache: StageCache,
        clock: Clock,
        memory_gb: float,
        comm: Communicator,
    ) -> None:
        self._plan, self._members, self._clock, self._comm = plan, members, clock, comm
        self._memory_gb, self._memory = memory_gb, panel_budget(plan, comm.size, memory_gb)
        settings = [plan.variants[number].settings for number in members]
        self._settings, self._work = settings[-1], Workspace(cache, comm)
        self._states = states = BlochStates.of(self._work, plan, self._settings, clock)
        self._ground, self._gaps = states.source.ground, None
        if plan.spectrum.gap == "pbe" and self._ground.functional != "pbe":
            raise CalculationError(
                f"PBE closes the gap of {plan.crystal.formula}, so it has no spectrum with PBE's "
                "gap. Leave out spectrum.gap, or state the direct gap.",
                "no_gap",
            )
        if plan.gw:
            with clock.stage("gaps"):
                # Members with a ground state of their own share the last one's gaps.
                last = (
                    GroundStage.of(self._work, plan.crystal, plan.settings)
                    if plan.convergence
                    else None
                )
                self._gaps = gaps_of(last or self._ground, plan, memory_gb)
        self._wanted = with_gaps(plan.spectrum, self._gaps)
        # A study of bands is about the very counts that it names.
        of_bands = len(members) == len(plan.variants) > 1
        self._chosen = [choose_window(s, states, may_raise=not of_bands) for s in settings]
        with clock.stage("screening"):
            self._screening = ScreeningStage.of(states.source, plan, self._settings)
            self._screening.interaction()
        self._scissors: list[float] = []
        self._origins = OriginsOf(states, self._chosen[-1][0].soc)

    def spectra(self) -> Iterator[tuple[Spectrum, Models]]:
        """The smallest q goes first, since first_exciton is matched there for all of them."""
        points = self._plan.q_points
        order = sorted(range(len(points)), key=lambda i: points[i].magnitude)
        for place, q_index in enumerate(order, 1):
            yield from self._at(q_index, f", q {place} of {len(order)}" if len(order) > 1 else "")

    def _at(self, q_index: int, detail: str) -> Iterator[tuple[Spectrum, Models]]:
        plan, comm, q = self._plan, self._comm, self._plan.q_points[q_index]
        notices = [*plan.notices, *self._ground.notices]
        kept, evaluations = [[model] for model in self._models(q, detail, notices)], []
        origins = []
        for member, (model,) in enumerate(kept):
            with self._clock.stage("spectra", detail):
                if member == len(self._scissors):
                    self._scissors.append(comm.broadcast(choose_scissors(model, self._wanted)))
                shift = self._scissors[member]
                origins.append(self._origins(model))
                evaluations.append(
                    Evaluation(plan.crystal, model, self._wanted, shift, comm, gaps=self._gaps)
                )
        sampling = None
        if plan.microscope:
            sampling = self._fill_aperture(q, plan.microscope, kept, evaluations, detail, notices)

        for member, number in enumerate(self._members):
            (window, of_window), variant = self._chosen[member], plan.variants[number]
            fields = evaluations[member].fields(q.magnitude, plan.sample, plan.microscope, sampling)
            if fields["all_bands"]:
                of_window = of_window + window_notices(window)
            fields["notices"] = (*notices, *of_window, *fields["notices"])
            spectrum = Spectrum(
                index=number * len(plan.q_points) + q_index,
                q_index=q_index,
                label=variant.label,
                q=q,
                crystal=plan.crystal,
                settings=variant.settings.model_copy(update=window.as_settings()),
                versions=versions(plan.crystal, comm),
                seconds=self._clock.seconds(),
                origins=origins[member],
                **fields,
            )
            models = [replace(model, tallies=None) for model in kept[member]]
            yield spectrum, Models(models, sampling, evaluations[member].responses)

    def _models(
        self, q: Momentum, detail: str, notices: list[Notice], own: bool = True
    ) -> list[ResponseModel]:
        """Each member's response model. ``notices`` is told if they lack the all-band curve."""
        plan, states, windows = self._plan, self._states, [window for window, _ in self._chosen]
        stages = MomentumStages.of(
            states, self._screening, q, windows, self._wanted, self._clock, detail
        )
        models = [ResponseModel.load(file) for file in stages.models(self._memory)]
        if own and plan.microscope:
            with self._clock.stage("bare response", detail):
                across = NormalStage(self._work, states, self._screening.cutoff, stages.resolution)
                normal = across.response()
            models = [replace(model, normal=normal) for model in models]
        if not plan.all_bands:
            return models
        with self._clock.stage("all bands", detail):
            try:
                grids = choose_grids(
                    states,
                    self._settings,
                    stages.widest,
                    plan.all_bands_pairs,
                    self._memory_gb,
                    own,
                )
                stage = AllBandsStage(self._work, stages, grids, self._memory / 2)
                corrections = stage.corrections(models)
            except CalculationError as cause:  # raised on all ranks or on none
                notices.append(left_out(cause))
                return models
        return [replace(m, correction=c) for m, c in zip(models, corrections, strict=True)]

    def _fill_aperture(
        self,
        q: Momentum,
        microscope: ResolvedMicroscope,
        kept: list[list[ResponseModel]],
        evaluations: list[Evaluation],
        detail: str,
        notices: list[Notice],
    ) -> Sampling:
        """Add q to each member's models and evaluation, until the last member's integral holds."""
        plan, settings = self._plan, self._settings
        aperture, beam = Aperture.about(q.magnitude, microscope), Beam(microscope.beam_kev)
        sampling, sample = first_sampling(plan, settings, q), plan.sample or ResolvedSample()
        while True:
            momenta = momenta_of(sampling, plan.crystal)
            for n in range(len(kept[0]), len(momenta)):
                here = f"{detail}, aperture {n + 1} of {len(momenta)}"
                for member, model in enumerate(self._models(momenta[n], here, notices, own=False)):
                    kept[member].append(model)
                    with self._clock.stage("spectra", here):
                        evaluations[member].add(model)
            scatterers = evaluations[-1].scatterers(sampling)
            best = replace(scatterers[most_complete(scatterers)], sample=sample)
            found = self._comm.broadcast(
                None if self._comm.rank else best.interpolation_error(aperture, beam)
            )
            full = len(momenta) >= _MOST_ON_A_RAY * len(sampling.rays)
            if found is None or found[0] <= microscope.tolerance or full:
                return sampling
            sampling = refined(sampling, found[1], plan.crystal, settings)
