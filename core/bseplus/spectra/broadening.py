"""New spectra from a kept model: other scissors, broadening, sample or aperture."""

from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from bseplus.errors import CalculationError, InputError
from bseplus.jobs.job import SHIFTS, SpectrumOptions, explain_fault
from bseplus.jobs.methods import Method
from bseplus.jobs.microscope import Microscope, Sample
from bseplus.jobs.plan import ResolvedMicroscope, ResolvedSample, ResolvedSpectrum
from bseplus.microscope.aperture import Aperture
from bseplus.parallel import Communicator
from bseplus.planning.microscope import resolve_sample
from bseplus.planning.resolve import spectrum_notices
from bseplus.spectra import evaluation, recorded
from bseplus.spectra.models import Models, fingerprint
from bseplus.spectra.responses import Response
from bseplus.spectra.results import OLDER, Recorded, Spectrum
from bseplus.spectra.scissors import choose_scissors, with_gaps

_AXIS = (*SHIFTS, "eta0", "eta2", "energy_max", "energy_step")
_OPTICS = ("beam_kev", "convergence_mrad", "collection_mrad", "slit_mrad")
# The fields of a job that can be changed without a new one.
CHANGEABLE: dict[str, FieldInfo] = (
    {name: SpectrumOptions.model_fields[name] for name in _AXIS}
    | Sample.model_fields
    | {name: Microscope.model_fields[name] for name in _OPTICS}
)
Part = TypeVar("Part", bound=BaseModel)


def rebroaden(
    spectrum: Spectrum,
    model: str | Path,
    *,
    scissors: float | None = None,
    direct_gap: float | None = None,
    first_exciton: float | None = None,
    gap: str | None = None,
    eta0: float | None = None,
    eta2: float | None = None,
    energy_max: float | None = None,
    energy_step: float | None = None,
    layers: float | None = None,
    spacing: float | None = None,
    thickness_nm: float | None = None,
    beam_kev: float | None = None,
    convergence_mrad: float | None = None,
    collection_mrad: float | None = None,
    slit_mrad: float | None = None,
    **more: Any,
) -> Spectrum:
    """The same spectrum with other fields of the job's ``spectrum``, ``sample`` or ``microscope``,
    from its ``model-N.npz``.

    What is not given stays as it is. Give at most one of the first four; a ``gap`` other than
    PBE's needs a job that computed the gaps. ``more`` are the other fields of ``sample``. The
    aperture must stay within the q that the job computed.
    """
    if unknown := sorted(more.keys() - CHANGEABLE.keys()):
        raise TypeError(f"rebroaden() cannot change {unknown[0]!r}")
    axis: dict[str, Any] = dict(
        zip(SHIFTS, (scissors, direct_gap, first_exciton, gap), strict=True)
    )
    axis |= {"eta0": eta0, "eta2": eta2, "energy_max": energy_max, "energy_step": energy_step}
    return Variations(spectrum, model, **axis).spectrum(
        layers=layers,
        spacing=spacing,
        thickness_nm=thickness_nm,
        beam_kev=beam_kev,
        convergence_mrad=convergence_mrad,
        collection_mrad=collection_mrad,
        slit_mrad=slit_mrad,
        **more,
    )


class Variations:
    """A spectrum's models at one scissors and broadening, given as for :func:`rebroaden`. Making
    this takes seconds, unless they are those of the job or of the last call. Each sample or
    aperture after that takes a fraction of one."""

    def __init__(self, spectrum: Spectrum, model: str | Path, **axis: Any) -> None:
        given, energy = _stated(axis), spectrum.curves.energy
        current = {
            "energy_max": energy[-1],
            "energy_step": energy[1] - energy[0],
            "eta0": spectrum.eta0,
            "eta2": spectrum.eta2,
        }
        shifted = next((name for name in SHIFTS if name in given), None)
        if not shifted:
            current["scissors"] = spectrum.scissors
        options = _checked(SpectrumOptions, "spectrum", current | given)
        if options.gap == "pbe" and spectrum.functional != "PBE":
            raise InputError(
                "PBE closes the gap of this crystal, so it has no spectrum with PBE's gap.",
                "spectrum.gap",
            )
        source = (options.gap or shifted) if shifted else spectrum.gap_source
        kept = {"eta_min": spectrum.eta_min, "source": source}
        wanted = with_gaps(ResolvedSpectrum(**options.model_dump() | kept), spectrum.gaps)
        stale = [*evaluation.CODES, "coarse_energy_step"]
        stale += ["pbe_gap"] * bool(shifted)
        stale += [notice.code for notice in spectrum.gaps.notices] if spectrum.gaps else []
        stale += [OLDER.code] * spectrum.superseded()  # the new spectrum says so itself, if it is
        self._spectrum = spectrum
        self._notices = spectrum.notices_but(*stale) + spectrum_notices(wanted)
        models = Models.load(Path(model))
        latest = _latest(fingerprint(Path(model)))
        known = {
            n: [response for response in (stored, latest.get(n)) if response]
            for n, stored in enumerate(models.responses)
        }
        try:
            shift = choose_scissors(models.own, wanted)
            self._evaluation = evaluation.Evaluation(
                spectrum.crystal, models.own, wanted, shift, Communicator(), spectrum.gaps, known
            )
        except CalculationError as error:
            raise InputError(str(error), "spectrum.scissors") from None
        for other in models.at_q[1:]:
            self._evaluation.add(other)
        solved = enumerate(self._evaluation.responses)
        latest.update({n: each for n, each in solved if each is not models.responses[n]})
        self.sampling = models.sampling

    def spectrum(self, **changes: Any) -> Spectrum:
        """With other fields of the job's ``sample`` or ``microscope``."""
        q = self._spectrum.q.magnitude
        sample, microscope = self._resolve(q, _stated(changes))
        fields = self._evaluation.fields(q, sample, microscope, self.sampling)
        notices = self._notices + fields.pop("notices")
        return self._spectrum.model_copy(update=fields).with_notices(notices)

    def recorded(self, method: Method, q: float | None = None, **changes: Any) -> Recorded:
        """One method's recorded spectrum alone, for scans. ``q`` moves the aperture's centre."""
        q = self._spectrum.q.magnitude if q is None else q
        sample, microscope = self._resolve(q, _stated(changes))
        if not (microscope and self.sampling):
            raise _no_microscope("microscope")
        scatterer = self._evaluation.scatterers(self.sampling)[method]
        stack = sample or ResolvedSample()
        return recorded.record({method: scatterer}, q, microscope, stack, judged=False)

    def _resolve(
        self, q: float, changes: dict[str, Any]
    ) -> tuple[ResolvedSample | None, ResolvedMicroscope | None]:
        spectrum = self._spectrum
        values = spectrum.sample.model_dump() if spectrum.sample else {}
        values |= {name: changes.pop(name) for name in Sample.model_fields if name in changes}
        sample = resolve_sample(_checked(Sample, "sample", values), spectrum.crystal)
        if not (spectrum.recorded and self.sampling):
            if changes:
                raise _no_microscope(f"microscope.{next(iter(changes))}")
            return sample, None
        microscope = spectrum.recorded.microscope
        checked = _checked(Microscope, "microscope", microscope.model_dump() | changes)
        microscope = microscope.model_copy(update=checked.model_dump(include=set(changes)))
        aperture = Aperture.about(q, microscope)
        recorded.check_served(self.sampling, aperture, spectrum.settings.response_cutoff)
        return sample, microscope


@lru_cache(8)
def _latest(_file: object) -> dict[int, Response]:
    """What this process last solved of each model in a file, for the next change of sample."""
    return {}


def _stated(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _checked(part: type[Part], name: str, values: dict[str, Any]) -> Part:
    try:
        return part.model_validate(values)
    except ValidationError as error:
        field, text = explain_fault(error.errors()[0])
        field = f"{name}.{field}".rstrip(".")
        raise InputError(f"{field}: {text}", field) from None


def _no_microscope(field: str) -> InputError:
    return InputError(
        "This spectrum is at one sharp q, so it has no aperture to change. Compute a job that "
        "states a microscope.",
        field,
    )
