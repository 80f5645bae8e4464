"""What programs can depend on, as one line for each fact, read from whichever bseplus is imported.

The ``record_*.py`` ran this on the releases. Each of their lines must still be found today.
"""

import argparse
import dataclasses
import inspect
import pkgutil
import typing
from contextlib import suppress

from pydantic import BaseModel

# Every name in a release's manual. A class brings its fields, and the classes of those.
_FIRST = {
    "bseplus": "compute rebroaden Job Job.load Job.parse Result Result.load Spectrum BseplusError "
    "InputError CalculationError __version__",
    "bseplus.resolve": "resolve",
    "bseplus.estimate": "estimate",
    "bseplus.presets": "PRESETS",
    "bseplus.files": "read_series",
    "bseplus.export": "spectra_csv spectrum_msa",
    "bseplus.readers": "read_measurement read_structure AmbiguousFileError Choice "
    "MeasurementOptions StructureOptions",
    "bseplus.analysis": "Measured compare compare_optical convergence_figure exciton_range "
    "find_peaks first_exciton first_peak loss_figure map_figure methods_paragraph optical_figure "
    "optical_quantities overlay_figure paper_figure static_index waterfall_figure",
    "bseplus_cli.client": "Client ServerError Client.submit Client.job Client.cancel Client.retry "
    "Client.delete_job Client.log Client.result Client.wait Client.spectrum Client.export "
    "Client.upload Client.experiment Client.jobs Client.spectra Client.experiments Client.health "
    "Client.close Client.__enter__",
}
_LATER_METHODS = (
    "Client.recompute Client.model Client.add_step Client.undo_step Client.processed "
    "Client.job_for Client.compare Client.scan Client.peaks Client.figure Client.save_comparison "
    "Client.comparison Client.delete_comparison Client.comparisons"
)
_ADDED = {
    "bseplus.estimate": "Estimate check_fits machine_memory_gb",
    "bseplus.presets": "Level Preset",
    "bseplus.files": "read_local",
    "bseplus.export": "recorded_csv table_csv write_result",
    "bseplus.readers": "Acquisition Measurement Series Structure correct_zero_loss is_structure "
    "read_json structure_text",
    "bseplus.analysis": "Acquisition Centre Comparison FourierLog OpticalComparison Peak PeakRow "
    "Proposal Quantity RemoveZeroLoss Scan Step Vacuum View apply_steps dispersion_figure job_for "
    "journal_figure panels_of paper_only parse_steps peak_table scan scan_figure scannable viewed",
    "bseplus_cli.client": _LATER_METHODS,
    "bseplus_client": f"{_FIRST['bseplus_cli.client']} {_LATER_METHODS} AmbiguousFileError "
    "BseplusError CalculationError InputError ExperimentArrays Record SpectrumArrays __version__",
}
DOCUMENTED = {
    "801b049": _FIRST,
    "e8a5d50": {m: f"{_FIRST.get(m, '')} {_ADDED.get(m, '')}" for m in _FIRST | _ADDED},
}


def library():
    for module, names in DOCUMENTED["e8a5d50"].items():
        for name in names.split():
            path = f"{module}.{name}"
            try:
                thing = pkgutil.resolve_name(f"{module}:{name}")
            except (ImportError, AttributeError):
                continue
            yield path
            if isinstance(thing, dict):
                yield from (f"{path}[{key}]" for key in thing)
            elif inspect.isfunction(thing) or inspect.ismethod(thing):
                yield from _parameters(path, thing)
                with suppress(NameError):  # a type that is imported for the type checker alone
                    yield from _fields(f"{path}()", typing.get_type_hints(thing).get("return"))
            elif isinstance(thing, type):
                if issubclass(thing, Exception):
                    yield from (f"{path} is a {base.__name__}" for base in thing.__mro__[1:-1])
                if not issubclass(thing, BaseModel) and inspect.isfunction(thing.__init__):
                    yield from _parameters(path, thing.__init__)
                yield from _fields(path, thing)


def _parameters(path, function):
    parameters = list(inspect.signature(function).parameters.values())
    stars = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    needed = [p.name for p in parameters if p.default is p.empty and p.kind not in stars]
    yield f"{path} needs ({', '.join(needed)})"
    for place, parameter in enumerate(parameters):
        name = "**" if parameter.kind is parameter.VAR_KEYWORD else parameter.name
        yield f"{path}({name})"
        if parameter.default is not parameter.empty:
            yield f"{path}({name}) defaults to {parameter.default!r}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{path}({name}) is number {place}"


def _fields(path, kind):
    """The attributes that can be reached from a value of this type."""
    for part in typing.get_args(kind):
        yield from _fields(path, part)
    if not isinstance(kind, type):
        return
    if issubclass(kind, BaseModel):
        fields = {name: field.annotation for name, field in kind.model_fields.items()}
    elif dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        fields = typing.get_type_hints(kind)
    else:
        return
    properties = inspect.getmembers(kind, lambda member: isinstance(member, property))
    fields |= {name: None for name, _ in properties if not hasattr(BaseModel, name)}
    for name, annotation in fields.items():
        yield f"{path}.{name}"
        # These are listed once, under their own names.
        if getattr(annotation, "__name__", "") not in ("Result", "Spectrum"):
            yield from _fields(f"{path}.{name}", annotation)


def commands():
    from bseplus_cli.main import build_parser

    return _arguments("bseplus", build_parser())


def _arguments(path, parser):
    yield path
    needed = [a for a in parser._actions if a.required]
    yield f"{path} needs ({', '.join((a.option_strings or ['ARGUMENT'])[0] for a in needed)})"
    positions = iter(range(1, 100))
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _arguments(f"{path} {name}", inner)
            continue
        for flag in action.option_strings or [f"ARGUMENT{next(positions)}"]:
            yield f"{path} {flag} takes {action.nargs if action.nargs is not None else 1}"
            yield from (f"{path} {flag} {choice}" for choice in action.choices or ())


def environment():
    from bseplus_api.settings import ApiSettings
    from bseplus_worker.settings import WorkerSettings

    for reader, settings in (("server", ApiSettings), ("worker", WorkerSettings)):
        prefix = settings.model_config["env_prefix"]
        yield from (f"{reader} {prefix}{name.upper()}" for name in settings.model_fields)


def job_fields():
    from bseplus import Job

    schema = Job.model_json_schema()
    yield from _schema("job", schema, schema["$defs"], sent=True)
    for name in ("GM", "GK", "x", "y", "z"):  # the schema need not list what text it takes
        point = {"magnitude": 0.1, "direction": name}
        with suppress(ValueError):
            job = Job.parse({"material": {"builtin": "hBN"}, "q_points": [point]})
            yield f"job.q_points.direction may be {job.q_points[0].direction}"


def routes():
    """All but ``/views``, which the manual leaves free to change."""
    from bseplus_api.app import create_app

    schema = create_app(None).openapi()
    named = schema["components"]["schemas"]
    for path, operations in schema["paths"].items():
        for verb, operation in operations.items() if "/views/" not in path else ():
            route = f"{verb.upper()} {path.removeprefix('/api/v1')}"
            yield route
            parameters = operation.get("parameters", [])
            yield f"{route} needs ({', '.join(p['name'] for p in parameters if p.get('required'))})"
            for parameter in parameters:
                where = f"{route} ?{parameter['name']}"
                yield from _schema(where, parameter["schema"], named, sent=True)
            for media, body in operation.get("requestBody", {}).get("content", {}).items():
                yield f"{route} takes {media}"
                if not body["schema"].get("$ref", "").endswith("/Job"):  # see job_fields
                    yield from _schema(f"{route} body", body["schema"], named, sent=True)
            for status, reply in operation["responses"].items():
                if status < "300" or (status, route) == ("422", "POST /jobs"):
                    yield f"{route} {status}"
                    for media, body in reply.get("content", {}).items():
                        yield f"{route} {status} {media}"
                        yield from _schema(f"{route} {status}", body["schema"], named, sent=False)


def _schema(path, schema, named, sent):
    """``sent`` by the program: then what is allowed, required and assumed counts too."""
    yield path
    if "$ref" in schema:
        yield from _schema(path, named[schema["$ref"].rpartition("/")[2]], named, sent)
    for part in (*schema.get("anyOf", ()), *([schema["items"]] if "items" in schema else ())):
        yield from _schema(path, part, named, sent)
    for name, part in schema.get("properties", {}).items():
        yield from _schema(f"{path}.{name}", part, named, sent)
    if sent:
        yield from (f"{path} may be {value}" for value in schema.get("enum", ()))
        if schema.get("default") is not None:
            yield f"{path} defaults to {schema['default']}"
        if "properties" in schema:
            yield f"{path} needs ({', '.join(schema.get('required', ()))})"


def columns():
    from bseplus_store.models import Base

    return (f"{t.name}.{column.name}" for t in Base.metadata.sorted_tables for column in t.columns)


PARTS = (library, commands, environment, job_fields, routes, columns)
