"""What the browser tests do again and again."""

from pathlib import Path

import numpy as np
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

WIDE = {"width": 1280, "height": 900}
PAPER = ["RPA", "BSE", "BSE+"]
ALL = "BSE (all bands)"
RECOMMENDED = [ALL, f"{ALL} less its error", f"{ALL} plus its error"]
CURVES = [*PAPER, *RECOMMENDED]
NARROW = {"width": 360, "height": 740}


def settle(page):
    """Wait until the page shows and nothing on it is loading."""
    expect(page.locator("#content")).to_be_visible()
    expect(page.locator('[aria-busy="true"]')).to_have_count(0)
    expect(page.locator("#page-error")).to_be_hidden()


def visit(page, path):
    page.goto(path)
    settle(page)


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name).first.click()
    settle(page)


def traces(page, plot):
    """The traces that a plot draws, by name."""
    expect(page.locator(f"{plot} .main-svg").first).to_be_visible()
    settle(page)
    drawn = page.locator(plot).evaluate("plot => plot.data")
    return {trace.get("meta") or trace["name"]: trace for trace in drawn}


def show_curves(page, which):
    page.get_by_role("radio", name=which).check()
    settle(page)


def error_of(page, field):
    return page.locator(f'[data-field~="{field}"] .field-error')


def warning_of(page, field):
    return page.locator(f'[data-field~="{field}"] > .field-notice')


def fill_settings(page, job):
    page.locator("#advanced").evaluate("card => card.open = true")
    for group in ("settings", "spectrum", "gw"):
        for name, value in job.get(group, {}).items():
            control = page.locator(f'[name="{group}.{name}"]')
            if isinstance(value, bool):
                control.select_option(str(value).lower())
            else:
                many = isinstance(value, list | tuple)
                control.fill("x".join(map(str, value)) if many else str(value))


def saved(page, name, within="body"):
    """The content of the file that a button or a link downloads."""
    with page.expect_download() as download:
        page.locator(within).get_by_text(name, exact=True).click()
    return Path(download.value.path()).read_bytes()


def choose_file(page, name, text):
    content = text.encode() if isinstance(text, str) else text
    payload = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.locator("input[type=file]").set_input_files(payload)


def as_table(*columns, header=""):
    rows = (",".join(f"{value:.7g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join(filter(None, [header, *rows])) + "\n"


def measured_like(spectrum, shift=0.0):
    """A two-column file of the BSE curve, in counts and moved up by ``shift`` eV."""
    curves = spectrum["curves"]
    return as_table(np.add(curves["energy"], shift), np.multiply(curves["loss"]["bse"], 5000))


def store(stack, text, filename="loss.csv", **labels):
    data = {"material": "hBN", "q": 0.482} | labels
    response = stack.http.post("/experiments", data=data, files={"file": (filename, text)})
    assert response.is_success, response.text
    return response.json()["id"]


def check_usable(page):
    """axe-core finds nothing serious, and a phone need not scroll sideways."""
    settle(page)
    violations = Axe().run(page).response["violations"]
    serious = [
        (found["id"], [node["html"][:200] for node in found["nodes"]])
        for found in violations
        if found["impact"] in ("serious", "critical")
    ]
    assert not serious, page.url
    page.set_viewport_size(NARROW)
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    page.set_viewport_size(WIDE)
