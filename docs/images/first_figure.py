"""Draw spectrum.png, the README's figure: MoS₂ against the two measurements of docs/validation.md.

Run examples/mos2_measured.py, then: python docs/images/first_figure.py RESULT AT_0.060 AT_0.046
"""

import argparse
import io
from pathlib import Path

from PIL import Image

from bseplus import Result, analysis, rebroaden

WIDTH = 1800  # pixels
HONG, KOESTER = "Hong et al. (2021)", "Köster et al. (2022)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path, help="the example's folder MoS2_measured")
    parser.add_argument("plasmons", type=Path, help="the measurement at 0.060 1/Å")
    parser.add_argument("excitons", type=Path, help="the measurement at 0.046 1/Å")
    args = parser.parse_args()
    low, high = Result.load(args.result).spectra[:2]
    stack = rebroaden(high, args.result / f"model-{high.index}.npz", layers=3)
    excitons = analysis.Measured.read(args.excitons, q=0.046, label=HONG)
    plasmons = analysis.Measured.read(args.plasmons, q=0.060, label=KOESTER)
    panels = []
    for spectrum, measured, title, shown, options in (
        (low, excitons, "MoS₂, 0.046 Å⁻¹", (1.5, 3.6), {"background": True}),
        (high, plasmons, "MoS₂, 0.060 Å⁻¹", None, {"scaling": "least_squares"}),
        (stack, plasmons, "As 3 layers: a fit", None, {"scaling": "least_squares"}),
    ):
        fit = analysis.compare(spectrum, measured, **options)
        print(title, fit.scaling, {method: f"{r:.0%}" for method, r in fit.residuals.items()})
        figure = analysis.loss_figure(spectrum, fit, energy_range=shown, title=title)
        panels.append(analysis.viewed(figure, analysis.View(hidden=("BSE+ departs",))))
    picture = Image.open(io.BytesIO(analysis.journal_figure(panels, "png"))).convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture.save(Path(__file__).with_name("spectrum.png"), optimize=True)


if __name__ == "__main__":
    main()
