"""What the commands print: the progress bar, warnings, and the summary of a result."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bseplus.durations import duration as duration

if TYPE_CHECKING:
    from bseplus.jobs.convergence import Convergence
    from bseplus.jobs.gaps import Gaps
    from bseplus.jobs.job import Job
    from bseplus.jobs.notices import Notice
    from bseplus.jobs.plan import Momentum, ResolvedMicroscope, ResolvedSample
    from bseplus.spectra.results import Progress, Result


def printable(text: str) -> str:
    """Other people's text, without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c in "\n\t" else " " for c in text)


@contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """A bar on a terminal; in a log, one line for each stage."""
    from tqdm import tqdm

    stage = ""
    with tqdm(
        total=1.0,
        bar_format="{percentage:3.0f}% |{bar:24}| {elapsed} {desc}",
        disable=None,
        leave=False,
    ) as bar:

        def report(progress: Progress) -> None:
            nonlocal stage
            left = f", {duration(progress.seconds_left)} left" if progress.seconds_left else ""
            if not bar.disable:
                bar.n = min(progress.fraction, 1.0)
                bar.set_description_str(f"{progress.stage}{left}")
            elif progress.stage != stage:
                print(f"{progress.fraction:4.0%} {progress.stage}{left}", file=sys.stderr)
            stage = progress.stage

        yield report


def q_line(q: Momentum) -> str:
    reduced = ", ".join(f"{x:.4g}" for x in q.reduced)
    return f"{q.magnitude:.4g} Å⁻¹ along {q.label}, reduced ({reduced})"


def setup_rows(
    microscope: ResolvedMicroscope | None, sample: ResolvedSample | None
) -> list[tuple[str, str]]:
    rows = []
    if microscope:
        slit = f", slit {microscope.slit_mrad:g} mrad" if microscope.slit_mrad else ""
        along = ", ".join(f"{x:.3g}" for x in microscope.direction)
        text = (
            f"{microscope.beam_kev:g} keV along ({along}), convergence "
            f"{microscope.convergence_mrad:g} mrad, collection {microscope.collection_mrad:g} mrad"
        )
        rows.append(("microscope", text + slit))
    if not sample:
        return rows
    if sample.thickness_nm:
        crystal = f"{sample.thickness_nm:g} nm thick"
    elif sample.spacing:
        crystal = f"{sample.layers} layer(s), {sample.spacing:g} Å apart"
    else:
        crystal = ""
    parts = (crystal, printable(sample.films_text), "" if sample.surfaces else "without surfaces")
    return [*rows, ("sample", ", ".join(filter(None, parts)))]


def gap_lines(gaps: Gaps, marked: str | None, mark: str) -> list[str]:
    """A table of the gaps, with ``mark`` after the kind ``marked``, and their error."""
    from bseplus.jobs.gaps import GAP_LABELS
    from bseplus.planning.grids import grid_text

    lines = [f"{'Gap in eV':<10}{'direct':>8}{'fundamental':>13}"]
    for kind, label in GAP_LABELS.items():
        if gap := getattr(gaps, kind, gaps.kohn_sham if kind == gaps.start else None):
            note = f"   {mark}" if kind == marked else ""
            lines.append(f"{label:<10}{gap.direct:8.3f}{gap.fundamental:13.3f}{note}")
    if gaps.kpts and gaps.cutoff:
        start = f"from {GAP_LABELS[gaps.start]} states"
        lines.append(f"GW {start}, on a {grid_text(gaps.kpts)} grid at {gaps.cutoff:.3g} eV.")
    if gaps.error is not None:
        lines.append(f"The error from the grid and the cutoff is about {gaps.error:.2g} eV.")
    elif gaps.g0w0:
        lines.append("It is not extrapolated, so it has no estimate of its error.")
    return lines


def warning_lines(notices: Iterable[Notice]) -> list[str]:
    return list(dict.fromkeys(printable(_warning(notice)) for notice in notices))


def _warning(notice: Notice) -> str:
    """One that has been explained gets its meaning and its remedy, on lines of their own."""
    lines = [f"Warning: {notice.message} [{notice.code}]", getattr(notice, "meaning", "")]
    if (remedy := getattr(notice, "remedy", None)) and remedy.changes:
        lines.append(f"{remedy.label}: {json.dumps(remedy.changes)}")
    return "\n  ".join(filter(None, lines))


def warn(notices: Iterable[Notice]) -> None:
    for line in warning_lines(notices):
        print(line, file=sys.stderr)


def warn_of(result: Result, already_said: Collection[Notice] = (), job: Job | None = None) -> None:
    from bseplus.analysis.remedies import explain

    spectra = [] if result.convergence else result.spectra  # the other members are not the user's
    found = dict.fromkeys([*result.notices, *(notice for s in spectra for notice in s.notices)])
    warn(explain((n for n in found if n not in already_said), job, result.spectra[-1]))


def convergence_lines(answer: Convergence) -> list[str]:
    lines = [f"{'Setting':<26}{'from':>14}  {'to':<14}{'change':>7}{'first exciton':>15}"]
    for one in answer.settings:
        step = f"{one.field:<26}{one.before:>14}  {one.after:<14}"
        lines.append(f"{step}{one.change:7.1%}{one.shift:+12.3f} eV")
    return [*lines, answer.summary]


def summarise(
    result: Result, folder: Path, already_said: Collection[Notice] = (), job: Job | None = None
) -> None:
    from bseplus.analysis.methods import recorded_summary

    warn_of(result, already_said, job)
    recorded = result.spectra[0].recorded
    for name, text in setup_rows(
        recorded.microscope if recorded else None, result.spectra[0].sample
    ):
        print(f"{name.capitalize()}: {text}")
    if gaps := result.spectra[0].gaps:
        print(*gap_lines(gaps, result.spectra[0].gap_source, "in use"), sep="\n")
    for spectrum in result.spectra:
        line = ", ".join(filter(None, (spectrum.label, f"q = {q_line(spectrum.q)}")))
        line += f": gap {spectrum.direct_gap:.3f} eV"
        for exciton in spectrum.excitons[:1]:
            line += f", lowest exciton {exciton.energy:.3f} eV"
        if spectrum.all_bands:
            line += f", BSE with all bands to about {spectrum.all_bands.error:.1%}"
        print(line)
        if spectrum.recorded:
            print(f"  {recorded_summary(spectrum)}")
    print(
        f"Wrote spectra.csv, {'recorded.csv, ' * bool(recorded)}spectra.html and result.json in "
        f"{folder}"
    )
    if result.convergence:
        print(*convergence_lines(result.convergence), sep="\n")
        print(f"To compute it: bseplus compute {folder / 'better-job.json'} --out NEW")
