"""A new curve or a new setting reaches the figures and the form with no change to either."""

from typing import Literal

from pydantic import Field

from bseplus.analysis import loss_figure
from bseplus.figures.series import convergence_panels
from bseplus.jobs import methods
from bseplus.jobs.job import Settings
from bseplus_frontend import advanced
from bseplus_frontend.vocabulary import vocabulary
from tests.analysis.samples import model_spectrum


def test_a_new_row_of_the_table_is_drawn_and_named(monkeypatch):
    spectrum = model_spectrum(all_bands=True)
    monkeypatch.setitem(methods.TABLE, "new", methods.MethodInfo("new", "New", "#123456", 50))
    monkeypatch.setitem(methods.LABELS, "new", "New")
    spectrum.curves.loss = {"new": spectrum.curves.loss["rpa"], **spectrum.curves.loss}
    lines = {trace["name"]: trace["line"] for trace in loss_figure(spectrum)["data"]}
    assert lines["New"]["color"] == "#123456"
    titles = [panel["layout"]["title"]["text"] for panel in convergence_panels([spectrum])]
    assert titles[-2:] == ["New", "New near the gap"]
    assert vocabulary()["methods"][-1]["label"] == "New"


def test_a_new_setting_gets_the_control_of_its_type():
    class More(Settings):
        mixing: float | None = Field(None, title="Mixing", description="Of the `density`.")
        solver: Literal["a", "b"] = "a"
        quickly: bool = True
        weights: list[float] | None = None

    found = advanced.groups({"settings": More})["Other settings"]
    others = {control.name.removeprefix("settings."): control for control in found}
    assert (others["mixing"].label, others["mixing"].help) == ("Mixing", "Of the density.")
    assert (others["mixing"].kind, others["weights"].kind) == ("number", "json")
    assert others["solver"].options == [("", "a, by default"), ("a", "a"), ("b", "b")]
    assert others["quickly"].options == [("", "On, by default"), ("true", "On"), ("false", "Off")]
