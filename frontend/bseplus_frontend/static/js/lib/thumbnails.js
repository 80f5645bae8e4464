// The outline of a spectrum in a list. It is fetched when its row comes into view.

import { get } from "./api.js";
import { el, fill, svg } from "./dom.js";
import { digits } from "./format.js";
import { METHODS } from "./vocabulary.js";

const AT_ONCE = 50;

function outline({ method, energy_max, heights }) {
  const { label, colour } = METHODS.find(({ name }) => name === method);
  const last = heights.length - 1;
  const points = heights.map((height, column) => `${column},${100 - height}`).join(" ");
  return svg(
    "svg",
    { viewBox: `0 -4 ${last} 108`, preserveAspectRatio: "none", role: "img" },
    svg("title", {}, `${label}, 0 to ${digits(energy_max)} eV`),
    svg("polygon", { points: `0,100 ${points} ${last},100`, fill: colour, opacity: 0.12 }),
    svg("polyline", { points, fill: "none", stroke: colour, "vector-effect": "non-scaling-stroke" }),
  );
}

const observer = new IntersectionObserver(
  async (entries) => {
    const boxes = entries.filter((entry) => entry.isIntersecting).map((entry) => entry.target);
    for (const box of boxes) observer.unobserve(box);
    while (boxes.length) {
      const some = boxes.splice(0, AT_ONCE);
      const spectra = `${some.map((box) => box.dataset.spectrum)}`;
      const found = await get("/views/thumbnails", { spectra }).catch(() => ({})); // the list is whole without
      for (const box of some.filter(({ dataset }) => found[dataset.spectrum])) {
        fill(box, outline(found[box.dataset.spectrum]));
      }
    }
  },
  { rootMargin: "200px" },
);

export function thumbnail({ id }) {
  const box = el("span", { class: "thumbnail", "data-spectrum": id });
  observer.observe(box);
  return box;
}
