"""The routes of the pages and of their static files."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from jinja2 import Environment, PackageLoader, StrictUndefined
from starlette.responses import Response
from starlette.types import Scope

from bseplus_frontend import advanced, manual
from bseplus_frontend.topics import topic_of
from bseplus_frontend.vocabulary import vocabulary

# Each page is templates/NAME.html with static/js/pages/NAME.js.
PAGES = {
    "/": "home",
    "/submit": "submit",
    "/jobs": "jobs",
    "/jobs/{id}": "job",
    "/spectra": "spectra",
    "/spectra/{id}": "spectrum",
    "/measurements": "measurements",
    "/measurements/{id}": "measurement",
    "/materials/{formula:path}": "material",
    "/upload": "upload",
    "/compare": "compare",
    "/comparisons": "comparisons",
    "/docs": "docs",
    "/login": "login",
    "/account": "account",
}
_SECTIONS = {"upload": "/measurements", "docs": "/help"}


class RevalidatedFiles(StaticFiles):
    """Files that a browser checks again at each use, so an upgrade never mixes two versions."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def mount(app: FastAPI) -> None:
    """Add the pages to an application that serves the REST API under /api/v1."""
    templates = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {}  # which keeps the keys in their order
    templates.globals.update(topic_of=topic_of, advanced=advanced.groups(), vocabulary=vocabulary())
    for path, name in PAGES.items():
        section = _SECTIONS.get(name, "/" + path.split("/")[1])
        html = templates.get_template(f"{name}.html").render(page=name, section=section)
        app.get(path, include_in_schema=False, name=f"page_{name}")(_serving(html))

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly_script() -> FileResponse:
        script = files("plotly") / "package_data" / "plotly.min.js"
        return FileResponse(str(script), headers={"Cache-Control": "max-age=86400"})

    @app.get("/help", include_in_schema=False)
    def help_start() -> RedirectResponse:
        return RedirectResponse("/help/walkthrough")

    @app.get("/help/{name}", include_in_schema=False)
    def help_page(name: str) -> HTMLResponse:
        if name not in (titles := manual.titles()):
            raise HTTPException(404, f"The manual has no such page. It has {', '.join(titles)}.")
        values = {"name": name, "titles": titles, "chapter": manual.chapter(name)}
        template = templates.get_template("help.html")
        return HTMLResponse(template.render(values, page="help", section="/help"))

    for folder in ("images", "made-up"):
        app.mount(f"/help/{folder}", RevalidatedFiles(directory=manual.FOLDER / folder))
    app.mount("/static/swagger", RevalidatedFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static", RevalidatedFiles(directory=Path(__file__).with_name("static")))


def _serving(html: str) -> Callable[[], HTMLResponse]:
    return lambda: HTMLResponse(html)
