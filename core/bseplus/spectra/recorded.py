"""The recorded spectrum of each method, and where its model stops being valid."""

from dataclasses import replace
from typing import cast

import numpy as np

from bseplus.arrays import Array
from bseplus.errors import InputError
from bseplus.jobs.beam import Beam
from bseplus.jobs.methods import Method, most_complete
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedMicroscope, ResolvedSample
from bseplus.jobs.presets import KINETIC
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.plural import with_plural
from bseplus.microscope.sampling import Sampling
from bseplus.microscope.scattering import Scatterer
from bseplus.microscope.surfaces import NM, Surfaces
from bseplus.spectra.dielectric import Axis, ComplexCurve, Dielectric
from bseplus.spectra.results import Recorded, rounded

CODES = (
    "stack_model",
    "thick_stack",
    "aperture_not_converged",
    "beyond_cutoff",
    "cherenkov",
    "surface_losses",
    "no_plural_scattering",
    "thickness_without_microscope",
    "films_unused",
    "film_range",
    "film_screening",
    "no_normal_response",
    "very_thin_slab",
    "biaxial_surfaces",
)
_NEGLIGIBLE = 0.02  # of the recorded spectrum
_FEW_CELLS = 2.0  # nm: a thinner slab no longer has the ε of the bulk
_LOWEST_LOSS = 0.5  # eV: what lies below is usually under the zero-loss peak


def check_served(sampling: Sampling, aperture: Aperture, cutoff: float) -> None:
    """Refuse an aperture that reaches past the q that were computed."""
    near, far = aperture.reach
    to_cutoff = KINETIC * (1.05 * sampling.far) ** 2 > cutoff
    if near < 0.999 * sampling.near or (far > 1.001 * sampling.far and not to_cutoff):
        raise InputError(
            f"This aperture takes q from {near:.3g} to {far:.3g} Å⁻¹, and the job computed "
            f"{sampling.near:.3g} to {sampling.far:.3g} Å⁻¹. Compute it as a new job.",
            "microscope.collection_mrad",
        )
    if aperture.half_angle > 1.001 * sampling.half_angle:
        raise InputError(
            "This aperture takes directions of q that the job did not compute. Compute it as a "
            "new job.",
            "microscope.slit_mrad",
        )


def record(
    scatterers: dict[Method, Scatterer],
    q: float,
    microscope: ResolvedMicroscope,
    sample: ResolvedSample,
    *,
    judged: bool = True,
) -> Recorded:
    """The aperture is centred on ``q``. Unless ``judged``, the error is not estimated."""
    aperture, beam = Aperture.about(q, microscope), Beam(microscope.beam_kev)
    scatterers = {method: replace(one, sample=sample) for method, one in scatterers.items()}
    best = scatterers[most_complete(scatterers)]
    bulk, step = best.height is None, float(best.energy_w[1])
    rings = {method: one.by_ring(aperture, beam) for method, one in scatterers.items()}
    per_nm = {m: part_rw.sum(axis=0) * (NM if bulk else 1) for m, (_, part_rw) in rings.items()}
    single = volume = {m: value_w * (sample.thickness_nm or 1) for m, value_w in per_nm.items()}
    epsilon = {m: one.local_epsilon(aperture.reach[0]) for m, one in scatterers.items() if bulk}
    surfaces = Surfaces(best.energy_w, aperture, beam, sample)
    if sample.surfaces and not bulk:
        single = {m: surfaces.of_layers(one, volume[m]) for m, one in scatterers.items()}
    elif sample.surfaces and sample.thickness_nm:
        single = {m: surfaces.of_slab(epsilon[m], volume[m]) for m in scatterers}

    plural = t_over_lambda = free_path = None
    # Scattering twice can enter an aperture that neither event would, unless it is about the beam.
    if not q:
        accepted = aperture.unscattered  # a cone wider than the aperture loses some of those too
        if bulk:
            free_path = {m: accepted / max(v_w.sum() * step, 1e-30) for m, v_w in per_nm.items()}
        if _scatters_again(sample):
            t_over_lambda = {m: v_w.sum() * step / accepted for m, v_w in single.items()}
            plural = {m: accepted * with_plural(v_w / accepted, step) for m, v_w in single.items()}
    q_r, part_rw = rings[most_complete(rings)]
    error = best.interpolation_error(aperture, beam) if judged else None
    return Recorded(
        microscope=microscope,
        unit="1/(eV nm)" if bulk and not sample.thickness_nm else "1/eV",
        single=_listed(single),
        volume=_listed(volume),
        plural=_listed(plural) if plural else None,
        t_over_lambda=t_over_lambda,
        mean_free_path_nm=free_path,
        epsilon=_dielectric(epsilon) or None,
        normal_response=None if best.normal_w is None else _curve(best.normal_w),
        q_computed=sorted(best.sampling.q_n.round(6).tolist()),
        error=round(error[0], 5) if error else None,
        beyond_cutoff=round(
            float(part_rw[q_r > best.sampling.far].sum() / max(part_rw.sum(), 1e-300)), 5
        ),
    )


def _scatters_again(sample: ResolvedSample) -> bool:
    """Whether it is thick enough to be given plural scattering."""
    return bool(sample.thickness_nm or (sample.surfaces and (sample.layers > 1 or sample.films)))


def _listed(curves: dict[Method, Array]) -> dict[Method, list[float]]:
    return {method: rounded(value_w) for method, value_w in curves.items()}


def _curve(value_w: Array) -> ComplexCurve:
    return ComplexCurve(re=rounded(value_w.real), im=rounded(value_w.imag))


def _dielectric(epsilon: dict[Method, dict[str, Array]]) -> Dielectric:
    return {
        method: {cast(Axis, axis): _curve(value_w) for axis, value_w in axes.items()}
        for method, axes in epsilon.items()
    }


def sample_notices(
    sample: ResolvedSample, microscope: ResolvedMicroscope | None, top: float
) -> list[Notice]:
    """``top`` is the highest energy."""
    found, thickness = {}, sample.thickness_nm
    if sample.layers > 1:
        found["stack_model", "sample.layers"] = (
            f"The {sample.layers} layers, {sample.spacing:.2f} Å apart, keep the gap and the "
            "electron-hole attraction of one. That suits plasmons, but overbinds a stack's "
            "excitons."
        )
    if not microscope:
        if thickness:
            found["thickness_without_microscope", "microscope"] = (
                "A thickness acts on the recorded spectrum alone, and that needs a microscope."
            )
        if sample.films:
            found["films_unused", "microscope"] = (
                "Films act on the recorded spectrum alone, and that needs a microscope."
            )
    elif sample.surfaces:
        found |= _of_films(sample, top)
    else:
        depth = (sample.layers - 1) * (sample.spacing or 0)
        if depth * top * Beam(microscope.beam_kev).along_per_ev > 2:
            found["thick_stack", "sample.surfaces"] = (
                "With surfaces off, the beam is taken to meet all layers at once. That fails at "
                f"high losses in a stack {depth / NM:.0f} nm thick."
            )
        if thickness:
            found["surface_losses", "sample.surfaces"] = (
                f"With surfaces off, this slab of {thickness:g} nm lacks its surface losses. Below "
                "the plasmon they can outweigh those of the volume, most of all in a thin slab or "
                "through a small aperture."
            )
        if sample.films:
            found["films_unused", "sample.surfaces"] = "With surfaces off, the films are left out."
    return _notices(found)


def _of_films(sample: ResolvedSample, top: float) -> dict[tuple[str, str], str]:
    found = {}
    for field, film in sample.films.items():
        if not (table := film.tabulated):
            continue
        first, last, lacks = table.energy[0], table.energy[-1], []
        if first > _LOWEST_LOSS:
            lacks.append(f"Below {first:.3g} eV, ε is kept as it is there.")
        if last < 0.999 * top:
            lacks.append(
                f"From {last:.3g} to {top:.3g} eV, ε is taken to fall smoothly to 1, so whatever "
                "the film absorbs there is missing."
            )
        if lacks:
            covers = f"The table of {film.material} covers {first:.3g}–{last:.3g} eV."
            found["film_range", field] = " ".join([covers, *lacks])
    if sample.films:
        found["film_screening", "sample.above" if sample.above else "sample.below"] = (
            "The films screen the beam's field and lose energy themselves, but they do not "
            "rescreen the excitons: the gap and the electron-hole attraction are those of the bare "
            "crystal."
        )
    return found


def recording_notices(
    recorded: Recorded, best: Scatterer, q: float, gap: float, sample: ResolvedSample
) -> list[Notice]:
    """``best`` is the most complete method, and ``gap`` the direct one in eV."""
    found, microscope = {}, recorded.microscope
    if (recorded.error or 0) > microscope.tolerance:
        found["aperture_not_converged", "microscope.tolerance"] = (
            f"With {len(recorded.q_computed)} q, the recorded spectrum is uncertain by about "
            f"{recorded.error:.0%}, more than the tolerance. A broader line width would narrow "
            "that."
        )
    if recorded.beyond_cutoff > _NEGLIGIBLE:
        found["beyond_cutoff", "settings.response_cutoff"] = (
            f"About {recorded.beyond_cutoff:.0%} of the recorded spectrum comes from q beyond the "
            f"response cutoff, {best.sampling.far:.1f} Å⁻¹, where the loss is extrapolated."
        )
    if best.height:
        if sample.surfaces and best.normal_w is None:
            found["no_normal_response", "microscope"] = (
                "The stored calculation lacks the layer's response across its plane, so the loss "
                "near the plasmon is too low. Compute the job again to have it."
            )
    elif sample.surfaces and sample.thickness_nm:
        found |= _of_slab(recorded, best, sample.thickness_nm)
    elif len(best.sampling.limits):
        epsilon = (1 / (1 + best.X_nw[best.sampling.limits][:, best.energy_w < gap])).real.max()
        if epsilon * Beam(microscope.beam_kev).speed ** 2 > 1:
            field, need = ("thickness_nm", "a thickness") if sample.surfaces else ("surfaces",) * 2
            found["cherenkov", f"sample.{field}"] = (
                f"At {microscope.beam_kev:g} keV the beam outruns light in this crystal. The "
                f"Čerenkov losses that this adds, up to about {gap:.0f} eV, are not included: "
                f"they need {need}."
            )
    if q and _scatters_again(sample):
        field = "sample.thickness_nm" if sample.thickness_nm else "sample"
        found["no_plural_scattering", field] = (
            "Plural scattering is left out, since the aperture is off the beam."
        )
    return _notices(found)


def _of_slab(recorded: Recorded, best: Scatterer, thickness: float) -> dict[tuple[str, str], str]:
    found, method = {}, most_complete(recorded.single)
    assert recorded.volume and recorded.epsilon
    single_w, volume_w = np.array(recorded.single[method]), np.array(recorded.volume[method])
    cut_w = best.energy_w[(single_w == 0) & (volume_w > _NEGLIGIBLE * volume_w.max())]
    if thickness < _FEW_CELLS or len(cut_w):
        message = (
            f"A slab of {thickness:g} nm is given the ε of the bulk crystal up to sharp surfaces, "
            "which is rough for so few atoms."
        )
        if len(cut_w):
            message += (
                f" Between {cut_w[0]:.1f} and {cut_w[-1]:.1f} eV the surfaces would take more than "
                "the volume gives, and the spectrum is set to zero there."
            )
        found["very_thin_slab", "sample.thickness_nm"] = message
    if recorded.epsilon[method].keys() & {"y", "xy"}:
        found["biaxial_surfaces", "microscope.direction"] = (
            "ε differs between the directions across this beam. The surface terms take each "
            "direction with its own ε, but leave out the coupling between the two polarisations of "
            "light, so Čerenkov losses and guided modes are approximate."
        )
    return found


def _notices(found: dict[tuple[str, str], str]) -> list[Notice]:
    return [Notice(code=code, field=field, message=text) for (code, field), text in found.items()]
