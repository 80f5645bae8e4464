"""Several panels as one figure, and such a figure taken apart again."""

from collections.abc import Sequence
from typing import Any

from bseplus.figures.style import MARKERS, Figure, Trace, is_weighted, note


def distinct_markers(panels: Sequence[Figure]) -> list[Figure]:
    """Copies in which each name has one marker of its own, and is once in each panel's legend."""
    names: dict[str, int] = {}
    marked = []
    for figure in panels:
        data, listed = [], set()
        for trace in figure["data"]:
            if trace.get("mode") == "markers" and not is_weighted(trace):
                name = trace["name"]
                symbol = MARKERS[names.setdefault(name, len(names)) % len(MARKERS)]
                marker = trace["marker"] | {"symbol": symbol}
                if "line" in marker:  # on a map, which must not show through
                    face, rim = ("white", "black") if "-open" in symbol else ("black", "white")
                    if marker["color"] not in ("black", "white"):  # the reader's own
                        face = marker["color"]
                    marker |= {"color": face, "line": {"color": rim, "width": 1}}
                    marker["symbol"] = symbol.removesuffix("-open")
                trace = trace | {"marker": marker, "legendgroup": name}
                trace["showlegend"] = bool(name) and name not in listed
                listed.add(name)
            data.append(trace)
        marked.append(figure | {"data": data})
    return marked


def combine(panels: Sequence[Figure], stacked: bool) -> Figure:
    """Panels side by side or one above the other, with one legend."""
    count, panels = len(panels), distinct_markers(panels)
    layout = panels[0]["layout"] | {"shapes": [], "annotations": [], "title": {"text": ""}}
    layout["height"] = 100 + 320 * count if stacked else 440
    gap = 0.33 / count if stacked else 0.16 / count
    size = (1 - gap * (count - 1)) / count
    data: list[Trace] = []
    named = set()

    def listed(item: dict[str, Any]) -> dict[str, Any]:
        """Each name is in the legend once, and stands there for all that have it."""
        if "name" not in item or "text" in item:
            return item
        first = item.get("showlegend", True) and item["name"] not in named
        named.add(item["name"])
        return {"legendgroup": item.get("meta") or item["name"]} | item | {"showlegend": first}

    for number, part in enumerate(panels):
        tag = str(number + 1) if number else ""
        start = (count - 1 - number if stacked else number) * (size + gap)
        domain = [round(start, 6), round(start + size, 6)]
        source = part["layout"]
        layout[f"xaxis{tag}"] = source["xaxis"] | {"anchor": f"y{tag}"}
        layout[f"yaxis{tag}"] = source["yaxis"] | {"anchor": f"x{tag}"}
        layout[f"{'y' if stacked else 'x'}axis{tag}"]["domain"] = domain
        data += [listed(trace) | {"xaxis": f"x{tag}", "yaxis": f"y{tag}"} for trace in part["data"]]
        references = {"xref": f"x{tag}", "yref": f"y{tag} domain"}
        for kind in ("shapes", "annotations"):
            layout[kind] += [listed(item) | references for item in source[kind]]
        heading = (
            note("", 0, 1, xanchor="left", yanchor="bottom", yshift=14, font={"size": 13})
            | references
        )
        layout["annotations"].append(
            heading | {"text": source["title"]["text"], "xref": f"x{tag} domain"}
        )
    return {"data": data, "layout": layout}


def panels_of(figure: Figure) -> list[Figure]:
    """The panels of a figure such as ``paper_figure``, each as a figure of its own."""
    layout = figure["layout"]
    if "xaxis2" not in layout:
        return [figure]
    listed = {i.get("name") for i in figure["data"] + layout["shapes"] if i.get("showlegend")}
    shared = {key: value for key, value in layout.items() if key[1:5] != "axis"}

    def own(items: list[dict[str, Any]], key: str, axis: str) -> list[dict[str, Any]]:
        back = {"xaxis": "x", "yaxis": "y"} if key == "xaxis" else {"xref": "x", "yref": "y domain"}
        return [
            item | back | ({"showlegend": item["name"] in listed} if "showlegend" in item else {})
            for item in items
            if item[key] == axis
        ]

    panels = []
    for tag in (key[5:] for key in layout if key.startswith("xaxis")):
        [heading] = own(layout["annotations"], "xref", f"x{tag} domain")
        part = {kind: own(layout[kind], "xref", f"x{tag}") for kind in ("shapes", "annotations")}
        axes = {
            name: {k: v for k, v in layout[name + tag].items() if k not in ("anchor", "domain")}
            for name in ("xaxis", "yaxis")
        }
        rest = {"title": {"text": heading["text"]}, "height": 420}
        data = own(figure["data"], "xaxis", f"x{tag}")
        panels.append({"data": data, "layout": shared | part | axes | rest})
    return panels
