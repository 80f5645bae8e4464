"""The G₀W₀ gap and the exciton's binding energy of monolayer MoS₂, from Quantum ESPRESSO and Yambo.

pw.x, p2y and yambo must be on the PATH; conda-forge has them as qe and yambo. The folder of
pseudopotentials holds Mo_ONCV_PBE_sr.upf and S_ONCV_PBE_sr.upf, of the SG15 set. The settings are
as light as leaves the gap in place: 60 bands where we take 92, and 15 Ry of the states.
"""

import re
import subprocess
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

_CELL = 3.1841, 13.1271  # a and c, in Å
_HEIGHT = 1.56355 / _CELL[1]  # of a sulphur atom, reduced
_OCCUPIED, _BANDS = 13, 60

_PW = """&control calculation='{kind}', prefix='mos2', pseudo_dir='{pseudopotentials}', outdir='.' /
&system ibrav=4, a={a}, c={c}, nat=3, ntyp=2, ecutwfc=30, nbnd={bands}, force_symmorphic=.true. /
&electrons diago_david_ndim=4, {solver} /
ATOMIC_SPECIES
Mo 95.95 Mo_ONCV_PBE_sr.upf
S 32.06 S_ONCV_PBE_sr.upf
ATOMIC_POSITIONS crystal
Mo 0 0 0
S 0.6666666667 0.3333333333 {z}
S 0.6666666667 0.3333333333 -{z}
K_POINTS automatic
{grid} {grid} 1 0 0 0
"""
_SCREENING = f"""rim_cut
dipoles
{{kind}}
CUTGeo= "slab z"
RandQpts= 200000
RandGvec= 50 RL
FFTGvecs= 15 Ry
Chimod= "HARTREE"
NGsBlkX{{tag}}= 50 eV
% BndsRnX{{tag}}
1 | {_BANDS} |
%
% LongDrX{{tag}}
1.0 | 1.0 | 0.0 |
%
"""
_DYNAMIC, _STATIC = (
    _SCREENING.format(kind="em1d\nppa", tag="p"),
    _SCREENING.format(kind="em1s", tag="s"),
)
_BSE = f"""rim_w
optics
bse
bss
RandGvecW= 7 RL
BSKmod= "SEX"
BSEmod= "resonant"
BSSmod= "h"
BSENGexx= 50 eV
BSENGBlk= -1 RL
% BSEBands
{_OCCUPIED - 3} | {_OCCUPIED + 4} |
%
% BLongDir
1.0 | 1.0 | 0.0 |
%
BEnSteps= 2001
% BEnRange
0.0 | 2.0 | eV
%
% BDmRange
0.02 | 0.02 | eV
%
"""
_SELF_ENERGY = f"""rim_w
HF_and_locXC
gw0
el_el_corr
dyson
RandGvecW= 7 RL
DysSolver= "n"
EXXRLvcs= 30 Ry
% GbndRnge
1 | {_BANDS} |
%
% QPkrange
{{k}} | {{k}} | {_OCCUPIED} | {_OCCUPIED + 1} |
%
"""


def _run(folder: Path, *command: str, text: str = "") -> str:
    (folder / "input").write_text(text)
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=True
    )
    return done.stdout


def _states(folder: Path, pseudopotentials: Path, grid: int) -> tuple[int, float]:
    """Yambo's databases, on a grid whose size is a multiple of 3. Returns the number of K among
    the points, and PBE's gap there."""
    crystal = {"pseudopotentials": pseudopotentials.resolve(), "a": _CELL[0], "c": _CELL[1]}
    for kind, size, bands, solver in (
        ("scf", 6, _OCCUPIED, "conv_thr=1e-6"),
        ("nscf", grid, _BANDS, "diago_full_acc=.true., diago_thr_init=1e-5"),
    ):
        text = _PW.format(kind=kind, grid=size, bands=bands, solver=solver, z=_HEIGHT, **crystal)
        log = _run(folder, "pw.x", "-in", "input", text=text)
    listed = (re.findall(r"-?\d\.\d+", line) for line in re.findall(r" k =(.*?)\(", log))
    k = 1 + int(np.argmin([abs(np.linalg.norm(np.array(k_v, float)) - 2 / 3) for k_v in listed]))
    _run(folder / "mos2.save", "p2y")
    (folder / "mos2.save" / "SAVE").rename(folder / "SAVE")
    _run(folder, "yambo")
    bands = re.findall(r"-?\d+\.\d+", log.split("bands (ev):")[k])
    return k, float(bands[_OCCUPIED]) - float(bands[_OCCUPIED - 1])


def binding_energy(folder: Path, pseudopotentials: Path, grid: int) -> float:
    """In eV, from the first peak of the spectrum with 4 + 4 bands."""
    _, pbe = _states(folder, pseudopotentials, grid)
    for text in (_STATIC, _STATIC + _BSE):
        _run(folder, "yambo", "-F", "input", "-J", "mos2", text=text)
    energy, absorption = np.loadtxt(min(folder.glob("o-mos2.*_haydock_bse")), usecols=(0, 1)).T
    peaks, _ = find_peaks(absorption, height=0.05 * absorption.max())
    return pbe - float(energy[peaks[0]])


def gap(folder: Path, pseudopotentials: Path, grid: int) -> float:
    """In eV, at K."""
    k, _ = _states(folder, pseudopotentials, grid)
    for text in (_DYNAMIC, _DYNAMIC + _SELF_ENERGY.format(k=k)):
        _run(folder, "yambo", "-F", "input", "-J", "mos2", text=text)
    return float(np.ptp(np.loadtxt(folder / "o-mos2.qp")[:, 2:4].sum(axis=1)))
