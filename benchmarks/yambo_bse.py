"""From the structure of MoS₂ to its BSE spectrum, beside Yambo, on one core each.

    python benchmarks/yambo_bse.py WORK_DIR PSEUDO_DIR [--grid 18]

Both have the same grids, bands and cutoffs. yambo_baseline.py says what must be installed.
"""

import argparse
import os
import shutil
from pathlib import Path

import yambo_baseline
from harness import mos2, on_one_core

import bseplus


def main(work: Path, pseudopotentials: Path, grid: int) -> None:
    shutil.rmtree(work / "yambo-bse", ignore_errors=True)
    (folder := work / "yambo-bse").mkdir(parents=True)
    job = mos2("quick", 0, "x", pw_cutoff=408, ground_kpts=[6, 6], response_cutoff=50, soc=False)
    job["settings"] |= dict.fromkeys(("bse_kpts", "rpa_kpts"), (grid, grid, 1))
    job["settings"] |= dict.fromkeys(("screening_bands", "rpa_bands"), 60)
    job["settings"] |= {"valence_bands": 4, "conduction_bands": 4, "all_bands": False}
    job["spectrum"] = {"energy_max": 5, "energy_step": 0.01, "eta0": 0.05, "eta2": 0, "scissors": 0}
    result, ours = on_one_core(lambda: bseplus.compute(job, folder / "out", cache=folder / "cache"))
    binding = result.spectra[0].excitons[0].binding_energy
    print(f"bseplus: {binding:.3f} eV in {ours:.1f} s, {result.seconds}", flush=True)
    peer, theirs = on_one_core(
        lambda: yambo_baseline.binding_energy(folder, pseudopotentials, grid)
    )
    print(f"Yambo: {peer:.3f} eV in {theirs:.1f} s, which is {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("pseudopotentials", type=Path)
    parser.add_argument("--grid", type=int, default=18, choices=range(6, 61, 3), metavar="N")
    args = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    main(args.work.resolve(), args.pseudopotentials, args.grid)
