"""``bseplus estimate``: what a job resolves to, and what it will cost."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bseplus_cli import options, terminal
from bseplus_cli.options import Subparsers

if TYPE_CHECKING:
    from bseplus.jobs.gaps import ResolvedGW
    from bseplus.jobs.plan import Plan


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "estimate",
        help="show a job's resolved settings, time and memory",
        description="Show a job's resolved settings, and its time and memory with an empty cache. "
        "The exit status is 1 if it does not fit the memory.",
    )
    parser.add_argument("job", type=Path, metavar="JOB.json")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    options.add_gap(parser)
    options.add_machine_options(parser)
    parser.set_defaults(func=run)


def run(args: argparse.Namespace) -> int:
    from bseplus.jobs.job import Job, Settings
    from bseplus.planning.estimate import check_fits, estimate
    from bseplus.planning.machine import machine_memory_gb
    from bseplus.planning.resolve import resolve

    plan = resolve(options.with_shift(Job.load(args.job), gap=args.gap))
    cost = estimate(plan, args.ranks)
    settings = plan.settings.model_dump(exclude_none=True)
    settings |= plan.spectrum.model_dump(exclude_none=True, exclude={"source"})
    settings |= plan.model_dump(include=set(Settings.model_fields), exclude_none=True)
    count = _first_q_count(plan)
    if args.json:
        resolved = plan.model_dump(
            include={"name", "preset", "q_points", "variants", "warnings", "notices", "savings"}
        )
        resolved |= plan.model_dump(include={"microscope", "sample", "gw"}, exclude_none=True)
        resolved["q_computed"] = count
        print(
            json.dumps(
                resolved | {"settings": settings, "ranks": args.ranks} | cost.model_dump(), indent=2
            )
        )
    else:
        kind = "layer" if plan.crystal.dimensions == 2 else "bulk"
        rows = [("material", f"{plan.crystal.formula}, {kind}"), ("preset", plan.preset)]
        rows += [("q", terminal.q_line(q)) for q in plan.q_points]
        rows += terminal.setup_rows(plan.microscope, plan.sample)
        if plan.microscope:
            rows.append(("q to compute", f"{count}, and more if the tolerance asks for it"))
        if plan.variants[0].label:
            rows.append(("study", "; ".join(variant.label for variant in plan.variants)))
        rows += [(k, _setting_text(k, v)) for k, v in settings.items() if v != ()]
        if plan.savings.text:
            rows.append(("to save time", plan.savings.text))
        if gw := plan.gw:
            rows.append(("GW gaps", _gw_text(gw)))
        rows.append(("time", f"{terminal.duration(cost.seconds)} on {args.ranks} rank(s)"))
        rows += [(f"  {stage}", terminal.duration(time)) for stage, time in cost.stages.items()]
        rows += [("memory", f"{cost.memory_gb:.1f} GB"), ("disk", f"{cost.disk_gb:.2g} GB")]
        print("\n".join(f"{name:<20}{value}" for name, value in rows))
        terminal.warn(plan.notices)
    check_fits(plan, args.memory or machine_memory_gb(), args.ranks)
    return 0


def _setting_text(name: str, value: Any) -> str:
    from bseplus.planning.grids import grid_text

    if isinstance(value, tuple):
        return grid_text(value) if name.endswith("kpts") else ", ".join(map(str, value))
    return str(value)


def _gw_text(gw: "ResolvedGW") -> str:
    from bseplus.planning.grids import grid_text

    if not gw.affordable:
        return "too costly, so GLLB-SC stands in"
    return f"{grid_text(gw.kpts)}, {gw.cutoff:g} eV" + ", extrapolated" * gw.extrapolate


def _first_q_count(plan: "Plan") -> int:
    """The q with which a job starts, those within its apertures included."""
    from bseplus.planning.sampling import first_sampling

    if not plan.microscope:
        return len(plan.q_points)
    return sum(len(first_sampling(plan, plan.settings, q).q_n) for q in plan.q_points)
