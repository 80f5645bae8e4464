"""Take the walkthrough's pictures of the pages.

Follow docs/walkthrough.md, press "Copy link", and run: python docs/images/screenshot.py LINK STUDY
"""

import argparse
import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, expect, sync_playwright

WIDTH = 1200


def save(page: Page, name: str, first: str, last: str) -> None:
    """From the top of one element to the bottom of another, in a palette that keeps it small."""
    expect(page.locator(last).first).to_be_visible()
    expect(page.locator('[aria-busy="true"]')).to_have_count(0)
    page.mouse.move(0, 0)
    page.wait_for_timeout(500)  # for the plots' tool bars to fade
    top, bottom = (
        page.locator(part).first.evaluate(f"part => part.getBoundingClientRect().{edge} + scrollY")
        for part, edge in ((first, "top"), (last, "bottom"))
    )
    clip = {"x": 16, "y": top - 6, "width": WIDTH - 32, "height": bottom - top + 12}
    picture = Image.open(
        io.BytesIO(page.screenshot(full_page=True, clip=clip, animations="disabled"))
    )
    small = picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    small.save(Path(__file__).with_name(name), optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link", help="a spectrum page on a server that needs no login")
    parser.add_argument("study", help="the page of a finished convergence study")
    arguments = parser.parse_args()
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400})
        page.goto(arguments.link)
        save(page, "page.png", "h1", "#low-residuals p")
        page.locator("#peak-list button").first.click()
        save(page, "peaks.png", "#what", "#origin")
        page.goto(arguments.study)
        save(page, "converged.png", "#answer", "#answer")


if __name__ == "__main__":
    main()
