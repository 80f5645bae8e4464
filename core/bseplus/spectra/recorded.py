"""The recorded spectrum of each method, and where its model stops being valid."""

from dataclasses import replace

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs.beam import Beam
from bseplus.jobs.notices import Notice
from bseplus.jobs.plan import ResolvedMicroscope, ResolvedSample
from bseplus.jobs.presets import KINETIC
from bseplus.microscope.aperture import Aperture
from bseplus.microscope.plural import with_plural
from bseplus.microscope.sampling import Sampling
from bseplus.microscope.scattering import Scatterer
from bseplus.response.methods import Method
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
)
_NEGLIGIBLE = 0.02  # of the recorded spectrum
_THIN = 20.0  # nm: below this a slab's surface losses are over about a tenth of its volume's
_NM = 10.0  # Å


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
    best = list(scatterers.values())[-1]
    bulk, step = best.height is None, float(best.energy_w[1])
    rings = {method: one.by_ring(aperture, beam) for method, one in scatterers.items()}
    per_nm = {
        method: part_rw.sum(axis=0) * (_NM if bulk else 1) for method, (_, part_rw) in rings.items()
    }
    single = {method: value_w * (sample.thickness_nm or 1) for method, value_w in per_nm.items()}
    q_r, part_rw = list(rings.values())[-1]
    error = best.interpolation_error(aperture, beam) if judged else None
    plural = t_over_lambda = free_path = None
    # Scattering twice can enter an aperture that neither event would, unless it is about the beam.
    if bulk and not q:
        # A cone wider than the aperture loses part of the zero-loss peak too.
        accepted = aperture.acceptance(np.zeros(1), np.zeros(1)).item()
        rates = {m: float(value_w.sum() * step / accepted) for m, value_w in per_nm.items()}
        free_path = {method: 1 / max(rate, 1e-30) for method, rate in rates.items()}
        if sample.thickness_nm:
            t_over_lambda = {method: sample.thickness_nm * rate for method, rate in rates.items()}
            plural = {
                m: rounded(accepted * with_plural(v / accepted, step)) for m, v in single.items()
            }
    return Recorded(
        microscope=microscope,
        unit="1/(eV nm)" if bulk and not sample.thickness_nm else "1/eV",
        single={method: rounded(value_w) for method, value_w in single.items()},
        plural=plural,
        t_over_lambda=t_over_lambda,
        mean_free_path_nm=free_path,
        q_computed=sorted(best.sampling.q_n.round(6).tolist()),
        error=round(error[0], 5) if error else None,
        beyond_cutoff=round(
            float(part_rw[q_r > best.sampling.far].sum() / max(part_rw.sum(), 1e-300)), 5
        ),
    )


def sample_notices(
    sample: ResolvedSample, microscope: ResolvedMicroscope | None, top: float
) -> list[Notice]:
    """``top`` is the highest energy."""
    found = {}
    if sample.layers > 1:
        found["stack_model", "sample.layers"] = (
            f"The {sample.layers} layers, {sample.spacing:.2f} Å apart, keep the gap and the "
            "electron-hole attraction of one. That suits plasmons, but overbinds a stack's "
            "excitons."
        )
        depth = (sample.layers - 1) * (sample.spacing or 0)
        if microscope and depth * top * Beam(microscope.beam_kev).along_per_ev > 2:
            found["thick_stack", "sample.layers"] = (
                f"The beam is taken to meet all layers at once, which fails at high losses in a "
                f"stack {depth / _NM:.0f} nm thick. Compute the bulk crystal with a thickness."
            )
    if sample.thickness_nm and not microscope:
        found["thickness_without_microscope", "microscope"] = (
            "A thickness acts on the recorded spectrum alone, and that needs a microscope."
        )
    elif sample.thickness_nm and sample.thickness_nm < _THIN:
        found["surface_losses", "sample.thickness_nm"] = (
            f"A slab of {sample.thickness_nm:g} nm also loses energy to its surfaces, below the "
            "plasmon. That is not included."
        )
    return _notices(found)


def recording_notices(
    recorded: Recorded, best: Scatterer, q: float, gap: float, thick: bool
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
    if best.height is None and len(best.sampling.limits):
        epsilon = (1 / (1 + best.X_nw[best.sampling.limits][:, best.energy_w < gap])).real.max()
        if epsilon * Beam(microscope.beam_kev).speed ** 2 > 1:
            found["cherenkov", "microscope.beam_kev"] = (
                f"At {microscope.beam_kev:g} keV the beam outruns light in this crystal. The "
                f"Čerenkov losses that this adds, up to about {gap:.0f} eV, are not included."
            )
    if thick and q:
        found["no_plural_scattering", "sample.thickness_nm"] = (
            "Plural scattering is left out, since the aperture is off the beam."
        )
    return _notices(found)


def _notices(found: dict[tuple[str, str], str]) -> list[Notice]:
    return [Notice(code=code, field=field, message=text) for (code, field), text in found.items()]
