"""What every page of figures shares: the reader's view of each panel, and the file made of it."""

from collections.abc import Collection, Iterable, Sequence
from string import ascii_lowercase
from typing import Any
from urllib.parse import quote

from fastapi import Response
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from bseplus.analysis import Explained, explain
from bseplus.errors import InputError
from bseplus.figures.journal import Format, journal_figure, journal_notices
from bseplus.figures.style import Figure
from bseplus.figures.view import View, editable, viewed
from bseplus.jobs.methods import METHODS, Method
from bseplus.jobs.notices import Notice
from bseplus.spectra.advice import advice
from bseplus.spectra.peaks import Window
from bseplus.spectra.results import Spectrum
from bseplus_api.downloads import download
from bseplus_api.service import Service

MEDIA: dict[Format, str] = {"pdf": "application/pdf", "svg": "image/svg+xml", "png": "image/png"}
PICTURE: dict[str, Any] = {
    "response_class": Response,
    "responses": {
        200: {"content": {media: {"schema": {"type": "string"}} for media in MEDIA.values()}}
    },
}
_VIEWS = TypeAdapter(list[View])


class Advice(Explained):
    matters: bool = Field(default=True, description="For the energies that are shown")
    bearing: str = Field(default="", description="The end of the message, which says so")

    @classmethod
    def of(
        cls, plots: Sequence[tuple[Spectrum, Window]], methods: Collection[Method] = METHODS
    ) -> "list[Advice]":
        """The warnings of these spectra, each drawn over its range of energy."""
        stored = [notice.message for spectrum, _ in plots for notice in spectrum.notices]
        found = []
        for notice, matters in advice(plots, methods):
            own = max(filter(notice.message.startswith, stored), key=len, default=notice.message)
            bearing = notice.message.removeprefix(own).strip()
            [plain] = explain([notice])
            found.append(cls(**dict(plain), matters=matters, bearing=bearing))
        return found


class Printing(BaseModel):
    view: str = Field(
        default="",
        max_length=20_000,
        description="A JSON list with, for each panel, `x`, `y`, `hidden` and `log`; `title`, "
        "`x_title` and `y_title`; and `labels` and `colours` by curve",
        examples=['[{"x": [1.5, 2.5], "hidden": ["RPA"]}]'],
    )
    panels: str = Field(
        default="", pattern=r"^[a-z]{0,12}$", description="Those of the file, such as `ac`; or all"
    )
    columns: int | None = Field(default=None, ge=1, le=2, description="The width of the file")

    def views(self, count: int) -> list[View]:
        try:
            views = _VIEWS.validate_json(self.view or "[]")[:count]
        except ValidationError as error:
            reason = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(
                f"The zoom, labels and hidden curves are unreadable. {reason}.", "view"
            ) from None
        return views + [View()] * (count - len(views))

    def shown(self, figures: Sequence[Figure], log: Sequence[bool] = ()) -> list[Figure]:
        """Each panel as the reader has it. ``log`` is what the page's tick boxes ask for. The
        layout's ``meta`` tells the page's editor what the panel had before."""
        views = self.views(len(figures))
        for number in (number for number, ticked in enumerate(log) if ticked):
            views[number] = views[number].model_copy(update={"log": True})
        shown = [viewed(figure, view) for figure, view in zip(figures, views, strict=True)]
        for before, after in zip(figures, shown, strict=True):
            after["layout"]["meta"] = editable(before)
        return shown

    def file(
        self,
        service: Service,
        figures: Sequence[Figure],
        name: str,
        format: Format,
        notices: Iterable[Notice] = (),
    ) -> Response:
        """The codes of the warnings go along in ``X-Notice``, and the sentences of those about
        the file itself, percent-encoded, in ``X-Figure-Warning``."""
        lettered = dict(zip(ascii_lowercase, figures, strict=False))
        if missing := set(self.panels) - set(lettered):
            has = ", ".join(lettered)
            raise InputError(f"There is no panel {min(missing)}. The figure has {has}.", "panels")
        chosen = [lettered[letter] for letter in self.panels or lettered]
        with service.turn():
            content = journal_figure(chosen, format, columns=self.columns, warn=False)
            of_fonts = journal_notices(chosen, format)
        response = download(content, f"{name}.{format}", MEDIA[format])
        for code in dict.fromkeys(notice.code for notice in (*notices, *of_fonts)):
            response.headers.append("X-Notice", code)
        if of_fonts:
            said = " ".join(notice.message for notice in of_fonts)
            response.headers["X-Figure-Warning"] = quote(said)
        return response


class Formatted(BaseModel):
    format: Format = "pdf"
