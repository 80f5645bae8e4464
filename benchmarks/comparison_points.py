"""How the time of a comparison grows with its points: python benchmarks/comparison_points.py

A made-up plasmon is recorded through 100 nm, with plural scattering, a zero-loss peak and noise.
Each comparison removes the peak and fits a thickness for every method. The measurement and the
computed curves have the same number of points. It fails if ten times the points take more than
fifteen times as long.
"""

import argparse
import sys
import time
from functools import partial
from pathlib import Path
from timeit import repeat

import numpy as np

from bseplus.analysis import compare

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.analysis.recordings import counted, silicon

LIMIT = 15


def seconds(points: int, repeats: int) -> float:
    spectrum = silicon(points=points)
    single = 100 * np.array(spectrum.recorded.single["bse_plus"])
    run = partial(compare, spectrum, counted(np.array(spectrum.curves.energy), single))
    thickness = run().thickness_nm["bse_plus"]
    if abs(thickness - 100) > 3:
        raise SystemExit(f"With {points} points the thickness is {thickness:.1f} nm, not 100.")
    return min(repeat(run, timer=time.process_time, repeat=repeats, number=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", default=[2_000, 20_000])
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    sizes = sorted({*given.points, *(10 * points for points in given.points)})
    taken = {points: seconds(points, given.repeats) for points in sizes}
    ratios = {points: taken[10 * points] / taken[points] for points in given.points}
    for points, ratio in ratios.items():
        print(
            f"{points} points: {taken[points]:.3f} s of processor time; ten times as many: "
            f"{taken[10 * points]:.3f} s, {ratio:.1f} times as long"
        )
    raise SystemExit(max(ratios.values()) > LIMIT)


if __name__ == "__main__":
    main()
