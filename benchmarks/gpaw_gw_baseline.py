"""Print the direct gap from GPAW's own ``G0W0``, for a job like those of tests/reference/gw/.

    python benchmarks/gpaw_gw_baseline.py JOB_AS_JSON_TEXT

It corrects only the two bands at the smallest direct gap, and writes into the current folder. A
layer needs the full frequency dependence, since GPAW's plasmon pole lacks its correction at Q → 0.
"""

import json
import sys
from typing import Any

import numpy as np
from ase import Atoms
from gpaw import GPAW, PW, FermiDirac
from gpaw.response.g0w0 import G0W0

from bseplus.jobs.presets import free_electron_bands


def direct_gap(job: dict[str, Any]) -> float:
    atoms, cutoff = Atoms(**job["material"]["structure"]), job["gw"]["cutoff"]
    atoms.calc = ground = GPAW(
        mode=PW(job["settings"]["pw_cutoff"], force_complex_dtype=True),
        xc="PBE",
        kpts={"size": job["gw"]["kpts"], "gamma": True},
        occupations=FermiDirac(0.001),
        convergence={"density": 1e-6},
        txt="ground.txt",
    )
    atoms.get_potential_energy()
    ground.diagonalize_full_hamiltonian(nbands=free_electron_bands(atoms.get_volume(), cutoff) + 8)
    ground.write("states.gpw", mode="all")
    edge, k_kc = round(ground.get_number_of_electrons()) // 2, ground.get_ibz_k_points()
    k = min(range(len(k_kc)), key=lambda k: np.diff(ground.get_eigenvalues(k))[edge - 1])
    layer = {"truncation": "2D", "q0_correction": True}
    options = {"ppa": True, "integrate_gamma": "WS"} if atoms.pbc.all() else layer
    gw = G0W0(
        "states.gpw", "gw", ecut=cutoff, bands=(edge - 1, edge + 1), kpts=[k_kc[k]], **options
    )
    return float(np.ptp(gw.calculate()["qp"]))


if __name__ == "__main__":
    print(direct_gap(json.loads(sys.argv[1])))
