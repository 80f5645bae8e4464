"""The time to change a thickness or a film: python benchmarks/sample_changes.py WORK_DIR

`quick` jobs through an aperture are computed once, into WORK_DIR. Each change is then one call of
`rebroaden`, which opens the stored model anew. It fails if any takes more than 3 s.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import bseplus

LIMIT = 3.0  # s
FILMS = {"above": "SiO2:2", "below": "SiO2:2,carbon:5"}
SLABS = [{"thickness_nm": 8}, {"thickness_nm": 1000}, {"thickness_nm": 70} | FILMS]
LAYERS = [{"below": "carbon:5"}, {"layers": 200}, {"layers": 20} | FILMS]
PARALLEL = {"beam_kev": 200, "collection_mrad": 5}
CONVERGENT = {"beam_kev": 60, "convergence_mrad": 10, "collection_mrad": 15}
# The last has its axis across the beam, so each direction of q is solved apart.
CASES: dict[str, tuple[dict[str, Any], list[Any]]] = {
    "Si": (PARALLEL, SLABS),
    "MoS2": (CONVERGENT, LAYERS),
    "hBN-bulk": (PARALLEL | {"collection_mrad": 1, "direction": "x"}, SLABS),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--materials", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--ranks", type=int, default=2)
    args, slowest = parser.parse_args(), 0.0
    for name in args.materials:
        (microscope, changes), out = CASES[name], args.folder / name
        if not (out / "result.json").exists():
            job = {"material": {"builtin": name}, "microscope": microscope, "preset": "quick"}
            bseplus.compute(job, out, ranks=args.ranks, cache=args.folder / "cache")
        spectrum = bseplus.Result.load(out).spectra[0]
        for change in changes:
            start, used = time.perf_counter(), time.process_time()
            bseplus.rebroaden(spectrum, out / "model-0.npz", **change)
            wall, used = time.perf_counter() - start, time.process_time() - used
            print(f"{name:9}{wall:5.2f} s, {used:5.2f} s of processor time  {change}", flush=True)
            slowest = max(slowest, wall)
    raise SystemExit(slowest > LIMIT)


if __name__ == "__main__":
    main()
