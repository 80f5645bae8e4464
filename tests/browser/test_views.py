"""The routes behind the pages, with inputs that are awkward to reach through a browser."""

from itertools import product

import numpy as np
import pytest

from bseplus_cli.client import Client
from bseplus_cli.main import main
from tests.browser.helpers import CURVES, as_table, measured_like, store


def material_view(stack, builtin):
    return stack.http.post("/views/material", json={"builtin": builtin}).raise_for_status().json()


def test_a_bulk_cell_is_drawn_with_the_atoms_on_its_faces(stack):
    atoms = material_view(stack, "rutile")["cell"]["atoms"]
    assert sorted(atom["symbol"] for atom in atoms) == ["O"] * 6 + ["Ti"] * 9


@pytest.mark.parametrize(("builtin", "edges"), [("hBN", 6), ("Si", 36), ("rutile", 12)])
def test_the_zone_is_the_voronoi_cell_of_gamma(stack, builtin, edges):
    view = material_view(stack, builtin)
    assert len(view["zone"]["edges"]) == edges
    # No corner of the zone is nearer to another lattice point than to Γ, and each is as near.
    size = view["crystal"]["dimensions"]
    steps = np.array([step for step in product(range(-2, 3), repeat=size) if any(step)])
    lattice = steps @ (2 * np.pi * np.linalg.inv(view["crystal"]["cell"]).T[:size])
    for corner in np.reshape(view["zone"]["edges"], (-1, 3)):
        nearest = np.linalg.norm(lattice - corner, axis=1).min()
        assert nearest == pytest.approx(np.linalg.norm(corner))


def test_no_path_is_read(stack):
    response = stack.http.post("/views/material", json={"file": str(stack.folder / "POSCAR")})
    assert response.status_code == 422
    assert "reads no paths" in response.text


@pytest.mark.parametrize(
    ("energy", "intensity", "reason"),
    [
        (np.arange(350, 360), np.arange(10) % 3, "covers 350–359 eV"),
        (np.arange(1, 20), np.ones(19), "constant"),
        (np.arange(1, 20), -1 - np.arange(19) % 2, "No positive scale"),
    ],
)
def test_a_measurement_that_cannot_be_compared_says_why(stack, spectrum, energy, intensity, reason):
    text = as_table(energy, intensity, header="Energy (eV),Counts")
    measurement = store(stack, text, material="Other")
    path = f"/views/spectra/{spectrum['id']}/panels"
    panel = stack.http.get(path, params={"high_measurement": measurement}).json()["high"]
    stack.http.delete(f"/experiments/{measurement}")
    assert [trace["name"] for trace in panel["figure"]["data"]] == CURVES
    assert reason in panel["warnings"][0]
    assert panel["notices"][0]["code"] == "measurement_not_drawn"


def test_both_panels_take_the_shift_that_places_the_first_peak(stack, series):
    low, high = series["spectra"]
    views = [
        stack.http.get(
            f"/views/spectra/{shown}/panels", params={"low_spectrum": low, "first_exciton": 7}
        ).json()
        for shown in (low, high)
    ]
    assert views[0]["changes"] == {"first_exciton": 7}
    assert views[1]["spectrum"]["scissors"] == pytest.approx(views[0]["spectrum"]["scissors"])


def test_zero_loss_removal_and_background(stack, spectrum):
    energy = np.arange(-2, 20, 0.05)
    loss = np.interp(energy, spectrum["curves"]["energy"], spectrum["curves"]["loss"]["bse_plus"])
    measurement = store(
        stack, as_table(energy, loss + 100 * loss.max() / (1 + (energy / 0.1) ** 2))
    )
    query = {"high_measurement": measurement, "high_background": 1}
    view = stack.http.get(f"/views/spectra/{spectrum['id']}/panels", params=query).json()
    stack.http.delete(f"/experiments/{measurement}")
    points = view["high"]["figure"]["data"][-1]
    assert points["name"] == "loss" and max(points["y"]) < 10 * loss.max()
    assert "zero-loss peak and a constant background" in view["methods"]


def test_the_command_and_the_client_save_and_draw_a_comparison(stack, spectrum, tmp_path, capsys):
    measurement = store(stack, measured_like(spectrum), name="Mine")
    link = f"{stack.url}/compare?spectra={spectrum['id']}&measurements={measurement}&log=1"
    command = ["comparisons", "--url", stack.url]
    assert main([*command, "--save", "By command", link]) == 0
    assert link in capsys.readouterr().out
    with Client(stack.url) as client:
        [found] = client.comparisons(text="command mine")
        assert main([*command, "--figure", str(found.id), "--out", str(tmp_path / "a.svg")]) == 0
        choices = {"spectra": [spectrum["id"]], "measurements": [measurement]}
        direct = client.figure("overlay", None, "svg", view=[{"log": True}], **choices)
        assert direct == (tmp_path / "a.svg").read_bytes() and b"Mine" in direct
        peak = client.peaks(spectrum["id"], measurement)[0]
        assert peak.computed["bse"].energy == pytest.approx(peak.measured.energy, abs=0.05)
        client.delete_comparison(found.id)
        assert not list(client.comparisons(text="command"))
    stack.http.delete(f"/experiments/{measurement}")
