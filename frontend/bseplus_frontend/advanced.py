"""The form's advanced controls: one for each field of a job's settings, energy axis and GW part.

The job's schema says which fields there are and what each takes. A field that ``_GROUPS`` does not
name still gets its control, with the schema's title and description.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel

from bseplus.jobs.gaps import GW
from bseplus.jobs.job import Settings, SpectrumOptions

PARTS: dict[str, type[BaseModel]] = {"spectrum": SpectrumOptions, "settings": Settings, "gw": GW}
# The gap has a control of its own in the form's last step.
_ELSEWHERE = {f"spectrum.{name}" for name in ("gap", "scissors", "direct_gap", "first_exciton")}
_OTHERS = "Other settings"
_CHOICES = {"converged": "Converged", "gpaw": "As in GPAW"}

# Each control's label and help, in an experimentalist's words.
_GROUPS: dict[str, dict[str, tuple[str, str]]] = {
    "Spectrum": {
        "spectrum.energy_max": ("Highest energy (eV)", "A higher end needs more bands."),
        "spectrum.energy_step": ("Energy step (eV)", "Keep it below the broadening."),
        "spectrum.eta0": ("Broadening η₀ (eV)", "The half width of a line is η₀ + η₂ω²."),
        "spectrum.eta2": (
            "Broadening η₂ (1/eV)",
            "Widens the plasmons and leaves the excitons sharp.",
        ),
        "spectrum.eta_min": (
            "Sharpest later broadening (eV)",
            "How far η₀ can be lowered afterwards. Sharper costs more.",
        ),
    },
    "Computed gap": {
        "gw.kpts": ("GW k-point grid", "Sets most of the gap’s error in a layer."),
        "gw.cutoff": ("GW cutoff (eV)", "A higher one also takes more bands."),
        "gw.extrapolate": (
            "Extrapolate the gap",
            "Off gives the gap of that very grid and cutoff, with no error bar.",
        ),
    },
    "Excitons": {
        "settings.bse_kpts": (
            "BSE k-point grid",
            "Sets how well excitons converge, and most of the cost.",
        ),
        "settings.band_window": (
            "Band window (eV)",
            "Bands this close to a band edge form excitons.",
        ),
        "settings.valence_bands": (
            "Valence bands",
            "In place of the window. Spin–orbit coupling counts each spin.",
        ),
        "settings.conduction_bands": (
            "Conduction bands",
            "Give it together with the valence bands.",
        ),
        "settings.all_bands": (
            "BSE with all bands",
            "Our extension, the limit of BSE+. Off saves some time.",
        ),
        "settings.all_bands_pairs": (
            "Pairs for all bands",
            "The budget of its sparse grid. More lower its error; the time grows as their square.",
        ),
        "settings.soc": ("Spin–orbit coupling", "Splits the A and B excitons."),
        "settings.screening_bands": (
            "Screening bands",
            "Bands that screen the electron–hole attraction.",
        ),
        "settings.screening_average": (
            "Screening near q = 0",
            "GPAW’s way overbinds on coarse grids; use it only to compare.",
        ),
    },
    "Plasmons and ground state": {
        "settings.rpa_kpts": ("RPA k-point grid", "A finer grid gives a smoother continuum."),
        "settings.rpa_bands": ("RPA bands", "More bands carry the spectrum to higher energies."),
        "settings.response_cutoff": (
            "Response cutoff (eV)",
            "How finely local fields are resolved.",
        ),
        "settings.pw_cutoff": ("Plane-wave cutoff (eV)", "How finely wave functions are resolved."),
        "settings.ground_kpts": ("Ground-state grid", "k-points for the electron density."),
        "settings.semicore": (
            "Include shallow core shells",
            "Brings their edges into the spectrum, where GPAW has the data. It takes longer.",
        ),
        "settings.symmetry": ("Use symmetry", "Off is much slower, and serves as a check."),
        "settings.shortcuts": (
            "Shortcuts on dense grids",
            "A reduced basis and a sparser sum for the screening. Off is several times slower, "
            "and serves as a check.",
        ),
    },
}

Kind = Literal["choice", "number", "grid", "text", "json"]


@dataclass(frozen=True)
class Control:
    name: str  # the job's dotted field
    label: str
    help: str
    kind: Kind  # how static/js/submit/request.js reads it
    options: list[tuple[str, str]]  # of a choice


def groups(parts: Mapping[str, type[BaseModel]] = PARTS) -> dict[str, list[Control]]:
    schemas = {}
    for part, model in parts.items():
        whole = model.model_json_schema()
        for field, schema in whole["properties"].items():
            schemas[f"{part}.{field}"] = _not_null(schema, whole.get("$defs", {}))
    named = _ELSEWHERE.union(*_GROUPS.values())
    others: dict[str, tuple[str, str]] = {
        name: (schema["title"], schema.get("description", "").replace("`", ""))
        for name, schema in schemas.items()
        if name not in named
    }
    found = {
        title: [_control(name, *own[name], schemas[name]) for name in own if name in schemas]
        for title, own in (_GROUPS | {_OTHERS: others}).items()
    }
    return {title: controls for title, controls in found.items() if controls}


def _not_null(schema: dict[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    """With the type that the field has when it is given."""
    given = next(one for one in schema.get("anyOf", [schema]) if one.get("type") != "null")
    return {**definitions.get(given.get("$ref", "").rpartition("/")[2], {}), **given, **schema}


def _control(name: str, label: str, help: str, schema: dict[str, Any]) -> Control:
    choices = {value: _CHOICES.get(value, value) for value in schema.get("enum", ())}
    if schema.get("type") == "boolean":
        choices = {True: "On", False: "Off"}
    if choices:
        default = schema.get("default")
        empty = "As in the preset" if default is None else f"{choices[default]}, by default"
        options = [(_as_typed(value), str(words)) for value, words in choices.items()]
        return Control(name, label, help, "choice", [("", empty), *options])
    kinds: dict[str, Kind] = {"number": "number", "integer": "number", "string": "text"}
    kind = "grid" if name.endswith("kpts") else kinds.get(schema.get("type", ""), "json")
    return Control(name, label, help, kind, [])


def _as_typed(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
