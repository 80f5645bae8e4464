// Plotly, loaded only by the pages that draw.

import { el } from "./dom.js";

let loading;

export function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => reject(new Error("The plotting library could not be loaded."));
    const onload = () => resolve(window.Plotly);
    document.head.append(el("script", { src: "/static/plotly.min.js", onload, onerror }));
  });
  return loading;
}

const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "resetScale2d"]],
};
const UNZOOMED = { x: undefined, y: undefined };

/** Plotly's own reset would go back to the last figure drawn, which has the zoom in it. */
function following(Plotly, onView) {
  const reset = { name: "Reset axes", icon: Plotly.Icons.home, click: () => onView(UNZOOMED) };
  const modeBarButtons = [["zoom2d", "pan2d", "autoScale2d", reset]];
  return { ...CONFIG, doubleClick: false, modeBarButtons };
}

function zoomOf({ layout: { xaxis, yaxis } }) {
  const short = (value) => Number(value.toPrecision(6));
  const y = yaxis.range.map((end) => (yaxis.type === "log" ? 10 ** end : end));
  return { x: xaxis.range.map(short), y: y.map(short) };
}

function hiddenOf({ data, layout }) {
  const hidden = [...data, ...layout.shapes].filter((item) => item.visible === "legendonly");
  return { hidden: [...new Set(hidden.map((item) => item.legendgroup ?? item.meta ?? item.name))] };
}

function listen(element, onView) {
  element.on("plotly_doubleclick", () => onView(UNZOOMED));
  element.on("plotly_restyle", () => onView(hiddenOf(element)));
  element.on("plotly_update", () => onView(hiddenOf(element)));
  element.on("plotly_relayout", (changes) => {
    const keys = Object.keys(changes).join();
    if (keys.includes("range")) onView(zoomOf(element));
    else if (keys.includes("visible")) onView(hiddenOf(element));
  });
}

/** Plotly wraps neither a title nor a name. */
function wrapped(text, letters) {
  const lines = [];
  for (const word of text.split(" ")) {
    if (lines.length && lines.at(-1).length + word.length < letters) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

/** A legend that wraps must not take its height from the plot. Its columns are of one width. */
function legendRows(data, { showlegend, shapes }, width) {
  const listed = [
    ...data.filter((trace) => trace.showlegend !== false && trace.type !== "heatmap"),
    ...shapes.filter((shape) => shape.showlegend),
  ];
  const [room, widths] = [width - 70, listed.map(({ name }) => 45 + 6.5 * name.length)];
  if (!showlegend || widths.reduce((sum, one) => sum + one, 0) < room) return 1;
  return Math.ceil(listed.length / Math.max(1, Math.floor(room / Math.max(...widths))));
}

/**
 * Draw a figure from the server, which has already escaped the text in it. `onView` hears of each
 * zoom and of each curve that is hidden or shown. Plots that share an axis side by side give the
 * same `legendRows`, for which room is kept.
 */
export async function draw(element, { data: traces, layout }, onView, shared = {}) {
  const width = element.clientWidth || 600;
  const names = traces.map(({ name }) => wrapped(name ?? "", (width - 70) / 7));
  const data = traces.map((trace, index) =>
    names[index].length > 1
      ? { meta: trace.name, ...trace, name: names[index].join(" <br>") }
      : trace,
  );
  const moreLines = layout.showlegend ? names.flat().length - names.length : 0;
  const lines = wrapped(layout.title.text, width / 7.6);
  const above = 18 * (lines.length - 1);
  const rows = Math.max(legendRows(traces, layout, width), shared.legendRows ?? 0);
  const height = layout.height + above + 19 * (rows - 1 + moreLines);
  const margin = { ...layout.margin, t: layout.title.text ? layout.margin.t + above : 28 };
  if (shared.legendRows) margin.b = 62 + 21 * rows;
  const title = { ...layout.title, text: lines.join(" <br>"), y: 1 - 24 / height, yanchor: "top" };
  const font = { ...layout.font, family: getComputedStyle(element).fontFamily };
  const smaller = (note) => (note.peak ? { ...note, font: { ...note.font, size: 10 } } : note);
  const annotations = width < 420 ? layout.annotations.map(smaller) : layout.annotations;
  element.style.height = `${height}px`;
  element.setAttribute("role", "figure");
  element.setAttribute("aria-busy", "true");
  const Plotly = await plotly();
  const isNew = !element.data;
  const config = onView ? following(Plotly, onView) : CONFIG;
  await Plotly.react(element, data, { ...layout, meta: undefined, annotations, title, height, margin, font }, config);
  if (onView && isNew) listen(element, onView);
  element.setAttribute("aria-busy", "false");
}
