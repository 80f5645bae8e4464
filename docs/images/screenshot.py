"""Take page.png: the top of the spectrum page, as docs/walkthrough.md leaves it.

Follow the walkthrough, press "Copy link", and run: python docs/images/screenshot.py LINK
"""

import argparse
import shutil
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

WIDTH = 1280


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("link", help="a spectrum page on a server that needs no login")
    link = parser.parse_args().link
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1400}, device_scale_factor=1.5)
        page.goto(link)
        expect(page.locator('#view[aria-busy="false"]')).to_be_visible(timeout=120_000)
        bottom = page.locator("#view > .panels").evaluate(
            "row => row.getBoundingClientRect().bottom"
        )
        page.screenshot(
            path=Path(__file__).with_name("page.png"),
            clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + 14},
            animations="disabled",
        )


if __name__ == "__main__":
    main()
