"""A methods paragraph for a publication, written from a spectrum's own record."""

from bseplus.jobs.films import BUILTIN_FILMS
from bseplus.jobs.formula import formula_of, subscripted
from bseplus.jobs.gaps import GAP_LABELS, Gaps
from bseplus.jobs.materials import BUILTINS, Builtin
from bseplus.jobs.methods import LABELS, in_order, most_complete
from bseplus.jobs.plan import ResolvedSample, ResolvedSettings
from bseplus.planning.grids import grid_text
from bseplus.spectra.results import AllBands, Recorded, Spectrum

MOST_RANGES = 6
REFERENCES = (
    "A. H. Svaneborg and K. S. Thygesen, BSE+ calculations for 2D materials: a unified "
    "description of excitons and plasmons.",
    "Søndersted et al., Phys. Rev. Lett. 133, 026403 (2024).",
    "Mortensen et al., J. Chem. Phys. 160, 092503 (2024).",
    "Perdew, Burke and Ernzerhof, Phys. Rev. Lett. 77, 3865 (1996).",
)


def methods_paragraph(spectrum: Spectrum) -> str:
    """Plain text: the paragraph, a blank line, then one numbered reference a line."""
    settings, layer = spectrum.settings, spectrum.crystal.dimensions == 2
    program, gpaw = (
        f"{name} {spectrum.versions.get(name.lower(), '')}".strip() for name in ("bseplus", "GPAW")
    )
    broadening = f"{spectrum.eta0:g} eV"
    if spectrum.eta2:
        broadening += f" + {spectrum.eta2:g} eV⁻¹ ω²"
    functional = "the PBE functional [4]"
    if spectrum.functional == "TB09":
        functional = (
            "the TB09 potential (Tran and Blaha, Phys. Rev. Lett. 102, 226401 (2009)), since PBE "
            "[4] closes the gap"
        )
    if data_sets := spectrum.crystal.semicore:
        functional += f", the semicore PAW data {', '.join(data_sets)}"
    sentences = [
        _opening(spectrum, program),
        f"The ground state and Bloch states came from {gpaw} [3] with {functional}, a "
        f"plane-wave cutoff of {settings.pw_cutoff:g} eV and a Γ-centred "
        f"{grid_text(settings.ground_kpts)} grid for the density.",
        f"The BSE was solved in the Tamm-Dancoff approximation on a {grid_text(settings.bse_kpts)} "
        f"grid with {_bands(settings)}, {'with' if settings.soc else 'without'} spin-orbit "
        f"coupling, and a static RPA screened interaction from {settings.screening_bands} bands.",
        f"The RPA response took {settings.rpa_bands} bands on a {grid_text(settings.rpa_kpts)} "
        f"grid, and local fields were included up to {settings.response_cutoff:g} eV.",
        _all_bands(spectrum.all_bands, bool(spectrum.recorded)) if spectrum.all_bands else "",
        f"The Coulomb interaction was truncated between the layers, which were "
        f"{spectrum.crystal.cell[2][2]:.2f} Å apart."
        if layer
        else "",
        _gap(spectrum),
        f"The broadening was η = {broadening}.",
        _stack(spectrum),
        _recording(spectrum),
    ]
    references = [f"[{number}] {text}" for number, text in enumerate(REFERENCES, start=1)]
    return "\n".join([" ".join(filter(None, sentences)), "", *references])


def _opening(spectrum: Spectrum, program: str) -> str:
    """What was computed, and by which methods: the recommended one first."""
    q, formula, sample = spectrum.q, subscripted(spectrum.crystal.formula), spectrum.sample
    subject = f"bulk {formula}"
    if spectrum.crystal.dimensions == 2:
        subject = f"{sample.layers} layers" if sample and sample.layers > 1 else "a layer"
        subject += f" of {formula}"
    reduced = ", ".join(f"{x:.4g}" for x in q.reduced)
    at_q = f"q = {q.magnitude:.4g} Å⁻¹ along {q.label}, or ({reduced}) in reduced coordinates"
    where = f"at {at_q}" if q.magnitude else f"in the limit q → 0 along {q.label}"
    if spectrum.recorded:
        opening = "a slit" if spectrum.recorded.microscope.slit_mrad else "an aperture"
        centre = at_q if q.magnitude else "the beam"
        where = f"as a microscope records it through {opening} centred on {centre}"
    if spectrum.recommended == "bse_all":
        method = "the Bethe-Salpeter equation (BSE) with all bands, the limit of the BSE+ method"
        others = "BSE+ itself, the BSE with few bands and the random-phase approximation (RPA)"
    else:
        method = "the BSE+ method"
        others = "The Bethe-Salpeter equation (BSE) and the random-phase approximation (RPA)"
    return (
        f"The energy-loss spectrum of {subject} was computed {where}, from {method} [1, 2], "
        f"using {program}. {others} were computed for comparison."
    )


def all_bands_summary(spectrum: Spectrum) -> str:
    """What the fourth curve is and how far to trust it, or nothing if there is none."""
    if not (how := spectrum.all_bands):
        return ""
    ranges = [f"{low:.1f}–{high:.1f}" for low, high in how.departures]
    if len(ranges) > MOST_RANGES:
        ranges = [
            f"{len(ranges)} ranges from {how.departures[0][0]:.1f} to {how.departures[-1][1]:.1f}"
        ]
    verdict = f"departs from it over {', '.join(ranges)} eV" if ranges else "agrees with it"
    return (
        "The BSE with all bands is our extension, the limit of BSE+. Its estimated r.m.s. error is "
        f"{how.error:.1%}. BSE+ {verdict}."
    )


def recorded_summary(spectrum: Spectrum) -> str:
    """How the recorded spectrum was made, and its mean free path; nothing if there is none."""
    if not (recorded := spectrum.recorded):
        return ""
    error = f", to about {recorded.error:.1%}" if recorded.error is not None else ""
    text = f"Recorded from {len(recorded.q_computed)} q{error}."
    if paths := recorded.mean_free_path_nm:
        each = ", ".join(
            f"{LABELS[m]} {paths[m]:.0f} nm" for m in in_order(paths)[::-1] if m != "bse"
        )
        text += f" The mean free path for losses up to {spectrum.curves.energy[-1]:g} eV: {each}."
    if spectrum.sample and recorded.t_over_lambda:
        thickness, best = spectrum.sample.thickness_nm, most_complete(recorded.t_over_lambda)
        text += (
            f" {f'With {thickness:g} nm' if thickness else 'For this sample'}, {LABELS[best]} "
            f"gives t/λ = {recorded.t_over_lambda[best]:.2f}."
        )
    return text


def _all_bands(how: AllBands, recorded: bool) -> str:
    loss = "this loss"
    if recorded:
        loss = "the loss at the aperture's centre, whose other q may have had a sparser grid,"
    return (
        "The BSE with all bands is the limit of BSE+, and an extension by bseplus that is not part "
        "of [1, 2]. The transitions of BSE+ were lowered for the attraction that it leaves out. "
        f"Its remaining difference from a BSE with {how.valence_bands} valence and "
        f"{how.conduction_bands} conduction bands was computed on a {grid_text(how.kpts)} grid, "
        "smoothed in energy and added to the irreducible polarisability. The r.m.s. error of "
        f"{loss} is estimated at {how.error:.1%}."
    )


def _stack(spectrum: Spectrum) -> str:
    if not (spectrum.sample and spectrum.sample.layers > 1):
        return ""
    return (
        f"The sample was a stack of {spectrum.sample.layers} such layers, "
        f"{spectrum.sample.spacing:.2f} Å apart and coupled by their fields alone "
        "(Andersen, Latini and Thygesen, Nano Lett. 15, 4616 (2015))."
    )


def _recording(spectrum: Spectrum) -> str:
    if not (recorded := spectrum.recorded):
        return ""
    optics, thickness = recorded.microscope, spectrum.sample and spectrum.sample.thickness_nm
    aperture = f"an aperture of semi-angle {optics.collection_mrad:g} mrad"
    if optics.slit_mrad:
        aperture = f"a slit of ±{optics.collection_mrad:g} by ±{optics.slit_mrad:g} mrad"
    beam = f"a parallel {optics.beam_kev:g} keV beam"
    if optics.convergence_mrad:
        beam = f"a {optics.beam_kev:g} keV beam"
        beam += f" of convergence semi-angle {optics.convergence_mrad:g} mrad"
    if spectrum.crystal.dimensions == 3:
        beam += f" along the Cartesian ({', '.join(f'{x:.3g}' for x in optics.direction)})"
    error = f", to an estimated {recorded.error:.1%}" if recorded.error is not None else ""
    points = f"{len(recorded.q_computed)} q"
    if len(set(recorded.q_computed)) > 1:
        points += f" between {min(recorded.q_computed):.3g} and {max(recorded.q_computed):.3g} Å⁻¹"
    text = (
        f"The scattering probability of {beam} was integrated over {aperture}, from the "
        f"response at {points}{error}."
    )
    sample, bulk = spectrum.sample or ResolvedSample(), spectrum.crystal.dimensions == 3
    if thickness:
        plural = "with Poisson plural scattering" if recorded.plural else "in single scattering"
        text += f" The sample was {thickness:g} nm thick, {plural}."
    elif recorded.plural:
        text += " Plural scattering was taken to be Poisson's."
    if not (sample.surfaces and recorded.volume and (thickness or not bulk)):
        return text + (
            " Surface and Čerenkov losses were left out."
            if bulk
            else " Retardation and the response across the plane were left out."
        )
    return " ".join(filter(None, [text, _surfaces(recorded, bulk), _films(sample)]))


def _surfaces(recorded: Recorded, bulk: bool) -> str:
    if bulk:
        return (
            "Surface, Čerenkov and guided-mode losses came from Maxwell's equations for the slab "
            "(Kröger, Z. Phys. 216, 115 (1968)) with the computed local ε, and the computed ε(q) "
            "was kept in the volume term."
        )
    return (
        "Retardation was included by solving Maxwell's equations with each layer as a sheet, whose "
        "response across its plane was "
        + ("that of the RPA as q → 0." if recorded.normal_response else "left out.")
    )


def _films(sample: ResolvedSample) -> str:
    if not sample.films:
        return ""
    used = (BUILTIN_FILMS[film.builtin] for film in sample.films.values() if film.builtin)
    credits = [f"The ε of {film.title} was from {film.source}." for film in dict.fromkeys(used)]
    text = (
        f"The crystal lay {sample.films_text}, which entered those equations with a local ε and "
        "did not rescreen the excitons."
    )
    return " ".join([text, *credits])


def _gap(spectrum: Spectrum) -> str:
    """Which gap was used, and how it was computed."""
    gap, source, gaps = f"{spectrum.direct_gap:.3f} eV", spectrum.gap_source, spectrum.gaps
    if not spectrum.scissors:
        return (
            f"No scissors shift was applied, and the direct gap was {gap}, that of "
            f"{spectrum.functional} itself."
        )
    text = (
        f"A scissors shift of {spectrum.scissors:.3f} eV gave a direct gap of {gap} in "
        "every method."
    )
    if gaps and source in ("g0w0", "gw0", "gllbsc"):
        return f"{text} {_computed_gap(gaps, source, spectrum.settings.soc)}"
    formula, layer = spectrum.crystal.formula, spectrum.crystal.dimensions == 2
    tables = [
        f" ({one.gap_source})" for one in BUILTINS.values() if _is_builtin(one, formula, layer)
    ]
    origins = {
        "tabulated": f"That gap was tabulated{''.join(tables[:1])}, not computed.",
        "direct_gap": "That gap was stated, not computed.",
        "first_exciton": "It was chosen to put the first BSE peak at a stated energy.",
        "scissors": "That shift was stated, not computed.",
    }
    return f"{text} {origins.get(source or '', '')}".strip()


def _is_builtin(builtin: Builtin, formula: str, layer: bool) -> bool:
    return formula_of(builtin.symbols) == formula and (builtin.dimensions == 2) == layer


def _computed_gap(gaps: Gaps, kind: str, soc: bool) -> str:
    fundamental = f"The fundamental gap was {getattr(gaps, kind).fundamental:.2f} eV"
    if kind == "gllbsc":
        return (
            "That gap was computed with the GLLB-SC functional and its derivative discontinuity, "
            f"which stood in for GW. {fundamental}."
        )
    text = (
        f"That gap was computed in the {GAP_LABELS[kind]} approximation at the band edges, from "
        f"{GAP_LABELS[gaps.start]} states and with a Godby-Needs plasmon pole"
    )
    if kind == "gw0":
        text += ", iterating the gap in G with W fixed"
    if gaps.kpts and gaps.cutoff:
        text += f". W had a {grid_text(gaps.kpts)} grid and a cutoff of {gaps.cutoff:g} eV"
    if cutoffs := gaps.extrapolated_from:
        text += (
            ", and the result was extrapolated to infinitely many bands and plane waves from "
            f"cutoffs of {min(cutoffs):.0f} to {max(cutoffs):.0f} eV"
        )
    text += f". {fundamental}, {'with' if soc else 'without'} spin-orbit coupling"
    if gaps.error is not None:
        text += f", and the error from the grid and the cutoff is estimated at {gaps.error:.2f} eV"
    return f"{text}."


def _bands(settings: ResolvedSettings) -> str:
    if settings.valence_bands is None or settings.conduction_bands is None:
        return f"the bands within {settings.band_window:g} eV of the gap"
    kind = "spinor bands" if settings.soc else "bands"
    return f"{settings.valence_bands} valence and {settings.conduction_bands} conduction {kind}"
