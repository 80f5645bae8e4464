// Plotly, loaded only by the pages that draw.

import { $$, download, el } from "./dom.js";

const PRINT_FONT = "Arial, Helvetica, sans-serif";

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

/** Draw a figure from the server, which has already escaped the text in it. */
export async function draw(element, { data, layout }) {
  const { showlegend, title } = layout;
  // On a phone a long legend becomes a column, which must not take its height from the plot.
  const entries =
    data.filter((trace) => trace.showlegend !== false).length +
    layout.shapes.filter((shape) => shape.showlegend).length;
  const isColumn = showlegend && entries > 3 && element.clientWidth < 420;
  const height = layout.height + (isColumn ? 19 * (entries - 1) : 0);
  const margin = { ...layout.margin, t: title.text ? layout.margin.t : 28 };
  const font = { ...layout.font, family: getComputedStyle(element).fontFamily };
  element.style.height = `${height}px`;
  element.setAttribute("role", "figure");
  element.setAttribute("aria-busy", "true");
  await (await plotly()).react(element, data, { ...layout, height, margin, font }, CONFIG);
  element.setAttribute("aria-busy", "false");
}

/** Make the SVG and PNG buttons under `root` save the figure that `getFigure` gives. */
export function offerImages(root, name, getFigure, getWidth = () => 1000) {
  for (const button of $$("[data-image]", root)) {
    button.addEventListener("click", async () => {
      const format = button.dataset.image;
      const { data, layout } = await getFigure();
      const figure = { data, layout: { ...layout, font: { ...layout.font, family: PRINT_FONT } } };
      const width = getWidth();
      const options = { format, width, height: layout.height, scale: format === "png" ? 3 : 1 };
      const image = await (await plotly()).toImage(figure, { ...options, imageDataOnly: true });
      const content =
        format === "png" ? Uint8Array.from(atob(image), (c) => c.charCodeAt(0)) : image;
      download(`${name}.${format}`, content, format === "png" ? "image/png" : "image/svg+xml");
    });
  }
}
