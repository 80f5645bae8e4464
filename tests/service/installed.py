"""The check that ``tests/install.sh`` makes of each installation: ``installed BSEPLUS
CLIENT_PYTHON FOLDER``."""

import json
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.stack import TINY_JOB, Stack


def check(program, client_python, folder):
    with closing(Stack(folder, cache=None)) as stack, sync_playwright() as playwright:
        stack.start([program, "serve"])
        request = TINY_JOB | {"name": "Installed"}
        script = Path(__file__).parents[1] / "client/alone.py"
        command = [client_python, "-I", script, json.dumps(request)]
        subprocess.run(command, env=stack.environment(), check=True)
        job = stack.run(request)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto(f"{stack.url}/jobs/{job['id']}")
        expect(page.locator("h1")).to_contain_text("Installed", timeout=60_000)
        page.goto(f"{stack.url}/spectra/{job['spectra'][0]}")
        expect(page.locator(".scatterlayer .trace").nth(2)).to_be_attached(timeout=60_000)
        browser.close()
        assert stack.stop() == []


if __name__ == "__main__":
    check(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
