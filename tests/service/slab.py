"""A stored slab of AlAs through an aperture, and files that go with it."""

import shutil

import numpy as np

from bseplus.jobs.gaps import Gap, Gaps
from bseplus.spectra.results import Result
from tests.release.files import FOLDERS

FILM_ENERGY = np.arange(1, 31) * 0.5
FILM_INDEX = np.sqrt(1 + 60 / (64 - FILM_ENERGY**2 - 2j * FILM_ENERGY))  # one line at 8 eV
FILM_TABLE = {"energy": FILM_ENERGY, "n": FILM_INDEX.real, "k": FILM_INDEX.imag}
FILM_FILE = "energy (eV),n,k\n" + "".join(
    f"{e},{n},{k}\n" for e, n, k in zip(*FILM_TABLE.values(), strict=True)
)


def slab_with_gaps(folder):
    """Its gaps are made up: G₀W₀ opens PBE's by 0.9 eV, and GW₀ by 1.2 eV."""
    shutil.copytree(FOLDERS["e8a5d50"] / "slab", folder)
    result = Result.load(folder)
    [spectrum] = result.spectra
    pbe, g0w0, gw0 = (
        Gap(direct=gap, fundamental=gap - 0.5)
        for gap in spectrum.direct_gap - spectrum.scissors + np.array([0, 0.9, 1.2])
    )
    spectrum.gaps = Gaps(pbe=pbe, g0w0=g0w0, gw0=gw0, kohn_sham=pbe, default="gw0", error=0.07)
    (folder / "result.json").write_text(result.model_dump_json(), encoding="utf-8")
    return spectrum


def as_table(spectrum):
    """What the microscope records, as a measured file."""
    points = zip(spectrum.curves.energy, spectrum.recorded.single["bse_plus"], strict=True)
    return "energy (eV),counts\n" + "".join(f"{e},{1e6 * value}\n" for e, value in points)
