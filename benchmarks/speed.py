"""Speed and memory: one command for each figure in docs/performance.md.

    python benchmarks/speed.py NAME WORK_DIR

Run nothing else meanwhile. The outputs and caches stay in WORK_DIR.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import REFERENCE, builtin, mos2, reference_job, timed_run
from threadpoolctl import threadpool_limits

import bseplus
from bseplus.analysis import find_peaks
from bseplus.bse.pair_hamiltonian import PairHamiltonian
from bseplus.bse.panel_product import Panel
from bseplus.pairs.transitions import Transitions
from bseplus.parallel import Communicator
from bseplus.spectra.results import Result

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.physics.agreement import disagreement


def _as_gpaw(name: str) -> dict[str, Any]:
    """A reference job with the three curves that GPAW computes."""
    job = reference_job(name)
    return job | {"settings": job["settings"] | {"all_bands": False}}


def bench(work: Path) -> None:
    """mos2_bench on one core, and its distance from the stored spectra of GPAW's BSEPlus."""
    _bench(work)


def _bench(work: Path) -> float:
    seconds = timed_run(_as_gpaw("mos2_bench"), work / "bench", 1).seconds["response"]
    print(f"differs from BSEPlus by {disagreement('mos2_bench', work / 'bench' / 'out'):.2%}")
    return seconds


def gpaw(work: Path) -> None:
    """mos2_bench beside GPAW's BSEPlus, one core each. BSEPlus runs only the first time."""
    baseline = work / "baseline" / "baseline.json"
    if not baseline.exists():
        script, job = Path(__file__).with_name("gpaw_baseline.py"), REFERENCE / "mos2_bench.json"
        subprocess.run([sys.executable, script, job, baseline.parent], check=True)
    theirs = json.loads(baseline.read_text())["response_cpu_seconds"]
    print(f"BSEPlus: {theirs:.0f} s, which is {theirs / _bench(work):.0f} times as long")


def tutorial(work: Path) -> None:
    """The size of GPAW's BSE+ tutorial, on two ranks; its peaks; and re-broadening it."""
    (spectrum,) = timed_run(_as_gpaw("mos2_tutorial"), work / "tutorial", 2).spectra
    for method, loss in spectrum.curves.loss.items():
        peaks = find_peaks(spectrum.curves.energy, loss)
        shown = [p for p in peaks if p.energy < 2.1] + [max(peaks, key=lambda p: p.height)]
        print(method, ", ".join(f"{p.energy:.3f} eV ({p.height:.4g})" for p in shown))
    _rebroaden(work / "tutorial" / "out")


def quick(work: Path) -> None:
    """MoS₂ `quick` off the grid on two ranks: from an empty cache with all bands, then a further q
    along each direction without them."""
    timed_run(mos2("quick"), work / "quick", 2)
    _rebroaden(work / "quick" / "out")
    for q, along in ((0.046, "GM"), (0.06, "GK"), (0.046, "GK")):
        job = mos2("quick", q, along, all_bands=False)
        seconds = timed_run(job, work / "quick", 2, cold=False).seconds["total"]
        print(f"a further q, {q} along {along}: {seconds:.1f} s")


def ranks(work: Path) -> None:
    """MoS₂ `quick` on two ranks against one."""
    one, two = (timed_run(mos2("quick"), work / "quick", n).seconds["total"] for n in (1, 2))
    print(f"two ranks are {one / two:.2f} times as fast as one")


def one_t(work: Path) -> None:
    """A first and a further q of 1T-ZrSe₂, which has inversion and no mirror plane."""
    a, half, height = 3.80, 1.59, 12.9
    structure = {
        "symbols": ["Zr", "Se", "Se"],
        "cell": [[a, 0, 0], [-a / 2, a * 3**0.5 / 2, 0], [0, 0, height]],
        "positions": [
            [0, 0, height / 2],
            [a / 2, a / 12**0.5, height / 2 + half],
            [0, a / 3**0.5, height / 2 - half],
        ],
        "pbc": [True, True, False],
    }
    settings = {"bse_kpts": [18, 18, 1], "valence_bands": 8, "conduction_bands": 6, "soc": True}

    def job(q: float) -> dict[str, Any]:
        own = {"material": {"structure": structure}, "spectrum": {"scissors": 0.9}}
        return mos2("quick", q, all_bands=False, **settings) | own

    timed_run(job(0.046), work / "1T", 2)
    timed_run(job(0.06), work / "1T", 2, cold=False)


def paper(work: Path) -> None:
    """MoS₂ `paper` off the grid, on two ranks in 16 GB. All bands are a stage of their own."""
    (spectrum,) = timed_run(mos2("paper"), work / "paper", 2, memory_gb=16).spectra
    print(f"binding energy: {spectrum.excitons[0].binding_energy:.3f} eV")


def rutile(work: Path) -> None:
    """Rutile at the size of GPAW's BSE+ tutorial, on two ranks."""
    settings = {
        "pw_cutoff": 800,
        "bse_kpts": [10, 10, 14],
        "rpa_kpts": [20, 20, 28],
        "response_cutoff": 80,
        "screening_bands": 60,
        "rpa_bands": 130,
        "valence_bands": 6,
        "conduction_bands": 6,
    }
    job = mos2("quick", 0, "x", all_bands=False, **settings) | {"material": {"builtin": "rutile"}}
    timed_run(job, work / "rutile", 2)


def aperture(work: Path) -> None:
    """MoS₂ `quick` through 20 mrad at 60 keV, against one q off the grid, on two ranks."""
    one = timed_run(mos2("quick"), work / "quick", 2).seconds["total"]
    job = mos2("quick") | {"q_points": [], "microscope": {"beam_kev": 60, "collection_mrad": 20}}
    result = timed_run(job, work / "aperture", 2)
    recorded = result.spectra[0].recorded
    assert recorded
    print(f"q = {recorded.q_computed}, with an error of {recorded.error:.1%}")
    print(f"{result.seconds['total'] / one:.2f} times as long as one q")
    _rebroaden(work / "aperture" / "out")


def standard(work: Path) -> None:
    """MoS₂ `standard` off the grid, on two ranks."""
    timed_run(mos2("standard"), work / "standard", 2)


def growth(work: Path) -> None:
    """`standard` on coarser grids than its own 27×27."""
    for size in (9, 18):
        timed_run(mos2("standard", bse_kpts=[size, size, 1]), work / f"grid-{size}", 2)


def materials(work: Path) -> None:
    """`quick` for other built-in materials, off the grid."""
    for name in ("hBN", "Si", "diamond", "LiF", "GaAs"):
        timed_run(builtin(name), work / name, 2)


def no_symmetry(work: Path) -> None:
    """A sheared and buckled layer of BN, which has only time reversal."""
    structure = {
        "symbols": ["B", "N"],
        "cell": [[2.5, 0, 0], [-1.2, 2.21, 0], [0, 0, 10]],
        "positions": [[0, 0, 4.95], [1.29, 0.69, 5.05]],
        "pbc": [True, True, False],
    }
    own = {"material": {"structure": structure}, "spectrum": {"scissors": 2.0}}
    timed_run(mos2("quick", 0.1, "x", all_bands=False) | own, work / "no-symmetry", 2)


def products(work: Path) -> None:
    """A product with an H of the tutorial's size, against a large square cgemm, on one core."""
    size, rows, random = 23328, 768, np.random.default_rng(0)

    def matrix(*shape: int) -> np.ndarray:
        return random.random((shape[0], 2 * shape[1]), np.float32).view(np.complex64)

    def rate(left: np.ndarray | PairHamiltonian, right: np.ndarray) -> float:
        times = []
        for _ in range(6):
            started = time.perf_counter()
            left @ right
            times.append(time.perf_counter() - started)
        return 8e-9 * len(left) * right.size / float(np.median(times))

    panels = [Panel.rounded(s, matrix(min(rows, size - s), size - s)) for s in range(0, size, rows)]
    zeros = np.zeros(size)
    hamiltonian = PairHamiltonian(Transitions(zeros, zeros, zeros, zeros), panels, Communicator())
    with threadpool_limits(1):
        peak = rate(matrix(3000, 3000), matrix(3000, 3000))
        print(f"cgemm: {peak:.1f} GFlop/s")
        for vectors in (24, 32):
            ours = rate(hamiltonian, matrix(size, vectors))
            print(f"H times {vectors} vectors: {ours:.1f} GFlop/s, {ours / peak:.0%}")


def _rebroaden(out: Path) -> None:
    (spectrum,) = Result.load(out).spectra
    with threadpool_limits(1):
        started = time.perf_counter()
        bseplus.rebroaden(spectrum, out / "model-0.npz", scissors=1.0, eta0=0.1)
    megabytes = (out / "model-0.npz").stat().st_size / 1e6
    print(f"re-broadening: {time.perf_counter() - started:.1f} s, from {megabytes:.0f} MB")


if __name__ == "__main__":
    every = [paper, quick, one_t, bench, rutile, gpaw, tutorial, ranks, aperture, standard]
    every += [growth, materials, no_symmetry, products]
    benchmarks = {f.__name__: f for f in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=benchmarks)
    parser.add_argument("work", type=Path)
    args = parser.parse_args()
    benchmarks[args.name](args.work.resolve())
