"""Shells that a PAW data set keeps in its frozen core, and whose losses a spectrum so lacks."""

from collections.abc import Iterable

from pydantic import BaseModel, Field

from bseplus.jobs.datasets import valence_shells
from bseplus.jobs.notices import Notice
from bseplus.jobs.shell_edges import EDGES

FROZEN_SHELL = "frozen_shell"
_SUBSHELLS = {"s": "1", "p": "2,3", "d": "4,5", "f": "6,7"}
# GPAW's data sets that have more shells in the valence than the element's default one. Ni.v3
# has 3s too, at 111 eV, but the eigensolver breaks down with it.
SEMICORE = {"Cr": "Cr.14", "Te": "Te.16"}


class FrozenShell(BaseModel, frozen=True):
    element: str = Field(examples=["Te"])
    shell: str = Field(examples=["4d"])
    edge: str = Field(description="Its name in EELS", examples=["N4,5"])
    energy: float = Field(
        description="Its binding energy in the element, in eV. In a compound the edge may lie a "
        "few eV higher"
    )
    data_set: str | None = Field(description="What `settings.semicore` takes, if that unfreezes it")

    def notice(self) -> Notice:
        remedy = (
            "GPAW has a data set that includes them: turn on settings.semicore."
            if self.data_set
            else "No data set that bseplus can use includes them."
        )
        return Notice(
            code=FROZEN_SHELL,
            field="settings.semicore" if self.data_set else "material",
            message=f"The {self.element} {self.shell} electrons are frozen in the PAW data set, so "
            f"the spectrum lacks their {self.edge} edge, at {self.energy:g} eV or a few eV higher, "
            f"and their losses above it. {remedy}",
        )


def frozen_shells(data_sets: Iterable[str], energy_max: float) -> list[FrozenShell]:
    """Those of these data sets, such as "Ga" or "Te.16", with an edge up to ``energy_max``."""
    found = []
    for name in set(data_sets):
        element = name.partition(".")[0]
        other = SEMICORE.get(element)
        for shell, energy in EDGES.get(element, {}).items():
            if energy <= energy_max and shell not in valence_shells(name):
                edge = "K" if shell == "1s" else "LMNO"[int(shell[0]) - 2] + _SUBSHELLS[shell[1]]
                offered = other if other and shell in valence_shells(other) else None
                found.append(
                    FrozenShell(
                        element=element, shell=shell, edge=edge, energy=energy, data_set=offered
                    )
                )
    return sorted(found, key=lambda shell: (shell.energy, shell.element))
