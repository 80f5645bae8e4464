"""Every link into the manual, from a page or from the manual itself, has its target."""

import re
from html import unescape
from urllib.parse import unquote

from fastapi import FastAPI
from fastapi.testclient import TestClient

from bseplus_frontend import manual, mount
from bseplus_frontend.pages import PAGES


def test_links_and_pictures_lead_somewhere():
    app = FastAPI(docs_url=None)
    mount(app)
    site = TestClient(app)
    paths = [re.sub(r"\{.*\}", "1", path) for path in PAGES]
    pages = {
        path: site.get(path).text for path in (*paths, *map("/help/{}".format, manual.titles()))
    }
    links = {
        (target or path, anchor)
        for path, html in pages.items()
        for target, anchor in re.findall(r'(?:href|src)="(?=/help/|#)([^"#]*)#?([^"]*)"', html)
    }
    assert {("/help/jobs", "q_points"), ("/help/images/page.png", "")} <= links
    assert ("/help/made-up/made_up_silicon_raw.msa", "") in links
    assert list(manual.titles())[:3] == ["walkthrough", "accuracy", "glossary"]
    broken = [
        (target, anchor)
        for target, anchor in links
        if not (target in pages or site.get(target).is_success)
        or (anchor and f'id="{unescape(unquote(anchor))}"' not in pages[target])
    ]
    assert broken == []
    assert site.get("/help/LICENSE").status_code == 404
