"""`quick` for the crystals in benchmarks/crystals/, on two ranks from an empty cache.

    python benchmarks/large.py WORK_DIR Te HfO2 [--stated-gap]

A job with a stated gap lacks only the stage "gaps". Run nothing else meanwhile.
"""

import argparse
import json
from pathlib import Path

from harness import timed_run

CRYSTALS = Path(__file__).with_name("crystals")


def main(work: Path, names: list[str], stated_gap: bool) -> None:
    for name in names:
        job = json.loads((CRYSTALS / f"{name}.json").read_text())
        job |= {"spectrum": {"scissors": 1.0}} if stated_gap else {}
        (spectrum,) = timed_run(job, work / name, 2).spectra
        s, sparse = spectrum.settings, spectrum.all_bands
        print(f"BSE: {s.bse_kpts}, {s.valence_bands} + {s.conduction_bands} bands, SOC {s.soc}")
        if sparse:
            bands = f"{sparse.valence_bands} + {sparse.conduction_bands} bands"
            print(f"all bands: {sparse.kpts}, {bands}, error {sparse.error:.1%}")
        if spectrum.gaps:
            print("gaps:", spectrum.gaps.model_dump(include={"pbe", "g0w0", "gw0", "error"}))
        print("warnings:", [notice.code for notice in spectrum.notices], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("names", nargs="+", choices=[f.stem for f in CRYSTALS.glob("*.json")])
    parser.add_argument("--stated-gap", action="store_true")
    args = parser.parse_args()
    main(args.work.resolve(), args.names, args.stated_gap)
