"""From a response model to a spectrum: scissors, broadening and the Dyson equations."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from bseplus.arrays import Array
from bseplus.errors import CalculationError, InputError
from bseplus.jobs.job import SpectrumOptions
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedSpectrum
from bseplus.planning.resolve import step_notices
from bseplus.response.methods import Method
from bseplus.response.model import ResponseModel
from bseplus.spectra.peaks import first_peak
from bseplus.spectra.results import Curves, Exciton, Spectrum
from bseplus.spectra.trust import judge, uncertainty_notices
from bseplus.team import Team
from bseplus.units import HARTREE

_SHIFTS = ("scissors", "direct_gap", "first_exciton")
_OF_THE_AXIS = ("too_few_bands", "broadening_raised", "coarse_energy_step", "all_bands_uncertain")


def rebroaden(
    spectrum: Spectrum,
    model: str | Path,
    *,
    scissors: float | None = None,
    direct_gap: float | None = None,
    first_exciton: float | None = None,
    eta0: float | None = None,
    eta2: float | None = None,
    energy_max: float | None = None,
    energy_step: float | None = None,
) -> Spectrum:
    """The same spectrum with other scissors, broadening or energies, from its ``model-N.npz``.

    What is not given stays as it is. Give at most one of the first three.
    """
    given = dict(zip(_SHIFTS, (scissors, direct_gap, first_exciton), strict=True))
    given |= {"eta0": eta0, "eta2": eta2, "energy_max": energy_max, "energy_step": energy_step}
    given = {name: value for name, value in given.items() if value is not None}
    energy = spectrum.curves.energy
    current = {
        "energy_max": energy[-1],
        "energy_step": energy[1] - energy[0],
        "eta0": spectrum.eta0,
        "eta2": spectrum.eta2,
    }
    if not given.keys() & _SHIFTS:
        current["scissors"] = spectrum.scissors
    try:
        SpectrumOptions.model_validate(current | given)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(["spectrum", *map(str, first["loc"])])
        raise InputError(f"{field}: {first['msg'].removeprefix('Value error, ')}", field) from None
    wanted = ResolvedSpectrum.model_validate(current | given | {"eta_min": spectrum.eta_min})
    loaded = ResponseModel.load(Path(model))
    try:
        shift = choose_scissors(loaded, wanted)
        fields = spectrum_fields(loaded, wanted, shift, Team())
    except CalculationError as error:
        raise InputError(str(error), "spectrum.scissors") from None
    stale = [*_OF_THE_AXIS, "pbe_gap"] if given.keys() & _SHIFTS else _OF_THE_AXIS
    notices = [*spectrum.notices_but(*stale), *step_notices(wanted), *fields.pop("notices")]
    return spectrum.model_copy(update=fields).with_notices(notices)


def choose_scissors(model: ResponseModel, wanted: ResolvedSpectrum) -> float:
    """The shift in eV, whichever way it was stated."""
    if wanted.first_exciton is None:
        return stated_scissors(wanted, model.direct_gap)
    shift = wanted.first_exciton - float(model.exciton_energy_r[0]) * HARTREE
    for _ in range(2):  # a peak follows the scissors almost, but not quite, one for one
        shift += wanted.first_exciton - _first_peak(model, wanted, shift)
    return shift


def stated_scissors(wanted: ResolvedSpectrum, direct_gap: float) -> float:
    """The shift in eV that ``scissors`` or ``direct_gap`` asks for; the PBE gap is in Hartree."""
    if wanted.direct_gap is not None:
        return wanted.direct_gap - direct_gap * HARTREE
    return wanted.scissors or 0.0


def check_stable(lowest_eigenvalue: float, scissors: float) -> None:
    energy = lowest_eigenvalue * HARTREE + scissors
    if energy <= 0:
        raise CalculationError(
            f"The lowest exciton comes out at {energy:.2f} eV, at or below zero, so the spectrum "
            "would mean nothing. A coarse grid binds excitons too strongly: use a denser "
            "settings.bse_kpts, or open the gap with spectrum.scissors or spectrum.direct_gap.",
            "unstable_exciton",
        )


def spectrum_fields(
    model: ResponseModel, wanted: ResolvedSpectrum, scissors: float, team: Team
) -> dict[str, Any]:
    """The fields of a :class:`Spectrum` that depend on the scissors and the broadening."""
    check_stable(model.lowest_eigenvalue, scissors)
    energy_w = np.arange(round(wanted.energy_max / wanted.energy_step) + 1) * wanted.energy_step
    z_w, raised_w = _frequencies(model, wanted, energy_w, scissors)
    values, doubt_dw = _evaluate(model, z_w, scissors / HARTREE, team)
    loss = {method: -value_w.imag for method, value_w in values.items()}
    all_bands = None
    if model.correction:
        all_bands = judge(model.correction, energy_w, loss["bse_all"], loss["bse_plus"], doubt_dw)
        loss["bse_all"] = np.maximum(loss["bse_all"], 0)

    def shifted(energy: float) -> float:
        return float(energy) * HARTREE + scissors

    valid_up_to = shifted(model.valid_up_to)
    notices = uncertainty_notices(all_bands)
    if valid_up_to < energy_w[-1]:
        notices.append(
            Notice(
                code="too_few_bands",
                field="settings.rpa_bands",
                message=f"The bands reach only {valid_up_to:.1f} eV: above that, RPA and BSE+ "
                "lack transitions. Raise settings.rpa_bands to go further.",
            )
        )
    if raised_w.any():
        notices.append(
            Notice(
                code="broadening_raised",
                field="spectrum.eta0",
                message="The kept response model is too coarse for this broadening from "
                f"{energy_w[raised_w][0]:.1f} to {energy_w[raised_w][-1]:.1f} eV, so the sharpest "
                "that it allows was used there. Run the job again with these values to have them "
                "exactly.",
            )
        )
    return {
        "curves": Curves(
            energy=energy_w.round(9).tolist(),
            loss={method: _rounded(loss_w) for method, loss_w in loss.items()},
            re={method: _rounded(value_w.real) for method, value_w in values.items()},
        ),
        "scissors": scissors,
        "eta0": wanted.eta0,
        "eta2": wanted.eta2,
        "eta_min": wanted.eta_min,
        "direct_gap": shifted(model.direct_gap),
        "window_end": shifted(min(model.window_end, model.valid_up_to)),
        "valid_up_to": valid_up_to,
        "excitons": [
            Exciton(
                energy=shifted(energy),
                binding_energy=(model.lowest_transition - energy) * HARTREE,
                strength=strength * model.height * HARTREE,
            )
            for energy, strength in zip(
                model.exciton_energy_r, model.exciton_strength_r, strict=True
            )
        ],
        "f_sum": model.f_sum(scissors / HARTREE),
        "all_bands": all_bands,
        "notices": notices,
    }


def _evaluate(
    model: ResponseModel, z_w: Array, scissors: float, team: Team
) -> tuple[dict[Method, Array], Array]:
    """Each method's response, and how each doubt about the all-band curve would change its loss."""
    methods, correction = model.methods, model.correction
    doubts = correction.doubt_djGG if correction else ()
    value_mw = np.zeros((len(methods) + len(doubts), len(z_w)), complex)
    own = np.array(team.share(range(len(z_w))), int)
    for batch in team.track(model.batches(len(own))):
        batch_w = z_w[own[batch]]
        P = list(model.irreducible(batch_w, scissors, methods).values())
        if correction:
            P += [P[-1] + correction.response(batch_w, scissors, doubt) for doubt in doubts]
        value_mw[:, own[batch]] = [model.dyson(P_wGG) for P_wGG in P]
    team.sum(value_mw)
    doubt_dw = (value_mw[len(methods) - 1] - value_mw[len(methods) :]).imag
    return dict(zip(methods, value_mw, strict=False)), doubt_dw


def _rounded(value_w: Array) -> list[float]:
    """Seven digits: all that single precision holds, at half the size in JSON."""
    return [float(f"{value:.7g}") for value in value_w.tolist()]


def _frequencies(
    model: ResponseModel, wanted: ResolvedSpectrum, energy_w: Array, scissors: float
) -> tuple[Array, Array]:
    """ω + iη(ω) in Hartree, and where η had to be raised to what the model resolves."""
    eta_w = (wanted.eta0 + wanted.eta2 * energy_w**2) / HARTREE
    floor_w = model.resolution((energy_w - max(scissors, 0)) / HARTREE)
    return energy_w / HARTREE + 1j * np.maximum(eta_w, floor_w), eta_w < 0.999 * floor_w


def _first_peak(model: ResponseModel, wanted: ResolvedSpectrum, scissors: float) -> float:
    """The lowest maximum of the BSE loss in eV, or the lowest exciton if the edge shows none."""
    lowest = float(model.exciton_energy_r[0]) * HARTREE + scissors
    step = max(wanted.eta0, wanted.eta_min, 0.016) / 4
    energy_w = np.arange(max(step, lowest - 0.2 - 12 * step), lowest + 1.2, step)
    z_w, _ = _frequencies(model, wanted, energy_w, scissors)
    parts = (model.evaluate(z_w[b], scissors / HARTREE, ("bse",)) for b in model.batches(len(z_w)))
    loss_w = -np.concatenate([part["bse"] for part in parts]).imag
    peak = first_peak(energy_w, loss_w)
    return peak.energy if peak else lowest
