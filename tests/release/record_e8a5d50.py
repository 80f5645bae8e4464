"""How ``stored_e8a5d50/`` was made. It must never be written again.

With the packages of commit e8a5d50, and its root, first on PYTHONPATH:

    python tests/release/record_e8a5d50.py tests/release/stored_e8a5d50
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import recording

import bseplus
from bseplus.jobs.materials import BUILTINS
from bseplus.resolve import resolve
from bseplus_store import jobs
from tests.stack import TINY_JOB, Stack

AXIS = {"energy_max": 12, "energy_step": 0.2, "eta0": 0.4}
BEAM = {"beam_kev": 60, "convergence_mrad": 0.5, "collection_mrad": 2, "tolerance": 0.2}
HBN = TINY_JOB | {
    "name": "hBN, Größe 6×6",
    "q_points": [{"reduced": [1 / 6, 0, 0]}, {"magnitude": 0}],
    "settings": TINY_JOB["settings"] | {"response_cutoff": 12, "all_bands_pairs": 400},
    "spectrum": AXIS,
}
HBN_APERTURE = {
    "material": {"builtin": "hBN"},
    "microscope": BEAM,
    "sample": {"layers": 2},
    "settings": HBN["settings"] | dict.fromkeys(("bse_kpts", "rpa_kpts"), (3, 3, 1)),
    "spectrum": AXIS,
}
ALAS = {
    "material": {
        "structure": {
            "symbols": ["Al", "As"],
            "cell": [[0, 2.83, 2.83], [2.83, 0, 2.83], [2.83, 2.83, 0]],
            "positions": [[0, 0, 0], [1.415, 1.415, 1.415]],
            "pbc": [True, True, True],
        }
    },
    "q_points": [{"magnitude": 0.1}],
    "settings": dict.fromkeys(("ground_kpts", "bse_kpts", "rpa_kpts"), (3, 3, 3))
    | {"pw_cutoff": 150, "response_cutoff": 12, "screening_bands": 12, "rpa_bands": 12}
    | {"valence_bands": 3, "conduction_bands": 1, "soc": False, "all_bands": False},
    "spectrum": AXIS,
}
ALAS_APERTURE = ALAS | {"q_points": [], "microscope": BEAM, "spectrum": AXIS | {"direct_gap": 3.1}}
# Jobs 1 to 6 of the database, and the folders that some of them also have.
DONE = [
    (HBN, "result"),
    (HBN_APERTURE, "layers"),
    (ALAS, "pbe_gap"),
    (ALAS_APERTURE | {"sample": {"thickness_nm": 30}}, "slab"),
    (ALAS_APERTURE, None),
    (ALAS | {"name": "Mine", "spectrum": AXIS | {"scissors": 1}}, None),
]
Q = {"q_points": [{"magnitude": 0.06}]}
MOS2 = {"material": {"builtin": "MoS2"}} | Q
HASHED = [
    *({"material": {"builtin": name}} | Q for name in BUILTINS),
    *(job for job, _ in DONE if job is not ALAS),
    ALAS | {"spectrum": {"scissors": 0}},
    MOS2 | {"preset": "paper", "spectrum": {"first_exciton": 1.9, "eta_min": 0.02}},
    MOS2 | {"settings": {"shortcuts": False, "symmetry": False, "all_bands": False}},
    MOS2 | {"study": {"kind": "bands", "counts": [2, 4]}},
    MOS2 | {"study": {"kind": "kgrid", "grids": [[12, 12, 1], [18, 18, 1]]}},
    MOS2 | {"sample": {"layers": 3}, "microscope": BEAM | {"slit_mrad": 5}},
    {"material": {"builtin": "Si"}, "sample": {"thickness_nm": 50}} | Q,
]


def record(target, scratch):
    recording.write_surface(target)
    hashes = (json.dumps([jobs.plan_hash(resolve(job)), job]) for job in HASHED)
    (target / "hashes.jsonl").write_text("\n".join(hashes) + "\n")

    # GPAW's log names the machine. With the ground states in the cache, no later log has it.
    cache, halved = scratch / "cache", HBN | {"spectrum": AXIS | {"scissors": 2}}
    bseplus.compute(halved, scratch / "first", cache=cache)
    bseplus.compute(ALAS, scratch / "second", cache=cache)
    unkept = shutil.ignore_patterns("*.html")
    for job, name in DONE:
        if name:
            bseplus.compute(job, scratch / name, cache=cache)
            shutil.copytree(scratch / name, target / name, ignore=unkept)

    with Stack(scratch, login=True, worker=False, cache=cache) as stack:
        recording.run_and_upload(stack, [job for job, _ in DONE])
        saved = {"name": "Ours", "kind": "spectrum", "subject_id": 1, "choices": {"eta0": "0.8"}}
        stack.http.post("/comparisons", json=saved).raise_for_status()
        queued = HBN | {"q_points": [{"magnitude": 0}]}
        recording.leave_unfinished(stack, (halved, queued), scratch / "first")
        assert stack.cli("backup", scratch / "backup").returncode == 0
    recording.pack_database(scratch, target)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(Path(sys.argv[1]), Path(folder))
