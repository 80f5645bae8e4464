"""Write the walkthrough's files. They are made up of a few peaks and noise: nothing was measured,
and they say nothing about how good a calculation is."""

from pathlib import Path

import numpy as np

from bseplus.arrays import Array

HERE = Path(__file__).parent
REMARK = "Made up for the walkthrough of bseplus; not a measurement"


def peak(energy: Array, centre: float, width: float) -> Array:
    """The loss of one damped oscillator, 1 at its centre. The width is in full, at half height."""
    return centre * width**2 * energy / ((energy**2 - centre**2) ** 2 + (width * energy) ** 2)


def write_table(name: str, energy: Array, counts: Array) -> None:
    header = f"# {REMARK}\nEnergy loss (eV),Counts"
    np.savetxt(HERE / name, np.c_[energy, counts], "%.3f,%d", header=header, comments="")


def raw_silicon(energy: Array) -> Array:
    """A zero-loss peak 0.6 eV wide, and plasmons at t/λ = 0.4. The gain triples at 24 eV."""
    step, size = energy[1] - energy[0], 8 * len(energy)
    losses = step * np.arange(size)
    single = peak(losses, 16.7, 3.8) * (losses > 3.2)
    elastic = (1 + (energy / 0.77) ** 2) ** -5
    plural = np.exp(0.4 * (np.fft.rfft(single / single.sum()) - 1))
    counts = np.fft.irfft(np.fft.rfft(elastic, size) * plural)[: len(energy)]
    return 3e6 * counts * np.where(energy < 24, 1, 3)


def main() -> None:
    noisy = np.random.default_rng(0).poisson
    energy = np.arange(1.5, 3.6, 0.025)
    excitons = peak(energy, 1.95, 0.1) + 1.3 * peak(energy, 2.1, 0.13) + 5 * peak(energy, 3.1, 0.55)
    write_table("made_up_MoS2_excitons.csv", energy, noisy(400 * (excitons + 1)))
    energy = np.arange(4, 30, 0.2)
    plasmons = peak(energy, 7, 3) + 0.6 * peak(energy, 13, 8)
    write_table("made_up_MoS2_plasmons.csv", energy, noisy(2000 * plasmons))

    energy = np.arange(-40, 301) / 10
    header = {
        "FORMAT": "EMSA/MAS Spectral Data File",
        "VERSION": "1.0",
        "TITLE": "Made-up bulk silicon",
        "COMMENT": REMARK,
        "NPOINTS": len(energy),
        "NCOLUMNS": 1,
        "XUNITS": "eV",
        "YUNITS": "counts",
        "DATATYPE": "Y",
        "XPERCHAN": 0.1,
        "OFFSET": energy[0],
        "SIGNALTYPE": "ELS",
        "BEAMKV": 200,
        "CONVANGLE": 0,
        "COLLANGLE": 2,
        "SPECTRUM": "",
    }
    lines = [f"#{key:<12}: {value}".rstrip() for key, value in header.items()]
    lines += [f"{counts}," for counts in noisy(raw_silicon(energy))]
    (HERE / "made_up_silicon_raw.msa").write_text("\n".join([*lines, "#ENDOFDATA   :", ""]))

    # The start page stores this one with its example.
    energy = np.r_[np.arange(1.5, 4, 0.025), np.arange(4, 30, 0.2)]
    shapes = ((1.97, 0.1, 2), (2.12, 0.14, 3), (3.1, 0.6, 12), (6.7, 3.2, 36), (12.2, 7, 22))
    loss = sum(height * peak(energy, centre, width) for centre, width, height in shapes)
    write_table("made_up_MoS2_example.csv", energy, noisy(60 * loss))


if __name__ == "__main__":
    main()
