"""Damaged copies of good files. A reader may refuse one with an InputError, and nothing else.

A long run, under caps on memory and time: python -m tests.readers.fuzzing --seconds 60 [PARSER...]
"""

import argparse
import json
import random
import re
import resource
import signal
import time
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from types import SimpleNamespace

import numpy as np

from bseplus.errors import InputError
from bseplus.jobs.job import Job
from bseplus.readers import read_json, read_measurement, read_structure
from tests.readers import test_array_files as arrays
from tests.readers import test_structure_kinds as kinds
from tests.readers import test_table_kinds as tables
from tests.readers.helpers import SAMPLES, as_text, layer
from tests.readers.test_microscope_files import SAME as MSA
from tests.readers.test_optical import ENTRY
from tests.readers.test_structure_formats import CIF, ESPRESSO, POSCAR, TWO_VECTORS
from tests.readers.test_tables import SAME as TABLES

WORDS = [
    *[
        "0",
        "-1",
        "2",
        "99999999999",
        "1e308",
        "-1e308",
        "1e-320",
        "nan",
        "inf",
        "1/0",
        "0*0",
        "9^9^9",
        "(",
        ")",
        "[",
        "]",
        "{}",
        "null",
        ".",
        "?",
        "±",
        "²",
        "٣",
        "x",
    ],
    *(" ", "\n", "\t", ",", ";", '"', "'", "#", ""),
]
OPTIONS = [{}] * 6 + [{"offset": -1, "step": 0.5}, {"kind": "optical"}, {"sum_rows": True}]
OPTIONS += [{"decimal": "comma"}, {"energy_column": 2}, {"remove_zero_loss": True}]
PYTHON_WORDS = re.compile(r"Error\b|NoneType|could not convert|invalid literal|index out of")


def measurement(data, rng):
    found = read_measurement(data, options=rng.choice(OPTIONS))
    assert all(np.isfinite([s.energy, s.intensity]).all() for s in found.series)


def structure(data, rng):
    found = read_structure(data)
    assert np.isfinite([*found.cell, *found.positions]).all()


def job(data, rng):
    Job.parse(read_json(data))


def samples(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(SAMPLES.glob(pattern))]


def layers(*starts):
    return [text for name, text in kinds.LAYERS.items() if name.startswith(starts)]


ANGLE = {"material": {"builtin": "Si"}, "q_points": [{"magnitude": "1 mrad at 60 keV"}]}
PARSERS = {
    "table": (measurement, [*TABLES.values(), *tables.THREE.values(), *samples("*.csv", "scan*")]),
    "optical": (measurement, [*tables.OPTICAL.values(), *samples("ellips*"), ENTRY, ENTRY]),
    "msa": (measurement, [*MSA.values(), *samples("*.msa", "awkward/*.msa")]),
    "igor": (measurement, [*arrays.IGOR.values(), *samples("*.itx")]),
    "grace": (measurement, [tables.WITH_ERRORS["Grace"], *samples("*.agr")]),
    "cif": (structure, [CIF, *samples("*.cif"), *(each[0] for each in kinds.GROUPS.values())]),
    "poscar": (structure, [POSCAR, *samples("POSCAR*")]),
    "xyz": (structure, [TWO_VECTORS, as_text(layer()), *samples("*.xyz")]),
    "espresso": (
        structure,
        [ESPRESSO, *samples("pw*"), *layers("pw.x", "cards"), *samples("awkward/label*")],
    ),
    "abinit": (structure, [*samples("*.abi"), *layers("ABINIT")]),
    "records": (structure, [as_text(layer(), "json"), *samples("[pro]*.json", "jarvis.json")]),
    "trajectory": (structure, samples("*.traj")),
    "castep-aims-xsf": (structure, [*samples("*.cell", "*.in", "*.xsf"), *layers("CASTEP")]),
    "job": (job, [*samples("job*"), json.dumps(ANGLE | {"settings": {"bse_kpts": "6x6x6"}})]),
}


def damaged(data, rng):
    for _ in range(rng.choice((1, 1, 2, 4))):
        parts = re.split(rng.choice((rb"(\n)", rb"([-+.\w]+)", rb"([-+.\d]+)", rb"(?s)(.)")), data)
        at, word = rng.randrange(len(parts)), rng.choice(WORDS).encode()
        match rng.randrange(8):
            case 0:
                del parts[at:]
            case 1:
                del parts[at : at + rng.randint(1, 4)]
            case 2:
                parts[at] = rng.choice(parts)
            case 3:
                parts[at] = b"".join(parts[at : at + 2])[:200] * rng.choice((2, 3, 40, 400))
            case 4:
                parts[at] = rng.randbytes(len(parts[at]))
            case _:
                parts[min(at | 1, len(parts) - 1)] = word
        data = b"".join(parts)
    return data


def case(parser, seed):
    rng = random.Random(f"{parser} {seed}")
    good = rng.choice(PARSERS[parser][1])
    return damaged(good.encode() if isinstance(good, str) else good, rng), rng


def is_read(parser, seed):
    """Whether this damaged file is read. If it is refused, that is in plain words."""
    try:
        PARSERS[parser][0](*case(parser, seed))
    except InputError as error:
        assert not PYTHON_WORDS.search(str(error)), error
        return False
    return True


def reads_undamaged(parser):
    """The share of the files that the damage starts from which are read as they are. A few are
    there for their refusals, or need options."""
    check, files = PARSERS[parser]
    plain, read = SimpleNamespace(choice=lambda options: options[0]), 0
    for good in (chosen := files[:: 1 + len(files) // 6]):
        with suppress(InputError):
            check(good.encode() if isinstance(good, str) else good, plain)
            read += 1
    return read / len(chosen)


class TooSlow(BaseException):
    """Not an Exception, so that no reader takes it for damage."""


def too_slow(*_):
    raise TooSlow


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parsers", nargs="*", default=list(PARSERS))
    options.add_argument("--seconds", type=float, default=60, help="processor time for each")
    options.add_argument("--seed", type=int, default=0, help="the number of the first file")
    given, failures = options.parse_args(), 0
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    signal.signal(signal.SIGVTALRM, too_slow)
    folder = Path(mkdtemp(prefix="fuzz-"))
    for parser in given.parsers:
        start, seed, read = time.process_time(), given.seed, 0
        while time.process_time() - start < given.seconds:
            signal.setitimer(signal.ITIMER_VIRTUAL, 5)
            try:
                read += is_read(parser, seed)
            except (Exception, TooSlow) as error:
                (path := folder / f"{parser}-{seed}").write_bytes(case(parser, seed)[0])
                print(f"{path}: {error!r:.150}")
                failures += 1
            seed += 1
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(f"{parser}: {seed - given.seed} files, {read} read; peak {peak} MB", flush=True)
    raise SystemExit(bool(failures))


if __name__ == "__main__":
    main()
