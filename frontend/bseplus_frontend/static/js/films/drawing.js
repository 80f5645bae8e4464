// The beam on its way through the films and the sample. It is not to scale.

import { svg } from "../lib/dom.js";
import { count, digits } from "../lib/format.js";

const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [250, 4, 96, 34, 34];
const BEAM = (LEFT + RIGHT) / 2;
const [FILM, SLAB, SHEET] = [17, 34, 6]; // heights
const MOST_SHEETS = 5;
const LONGEST = 25; // letters of a label

const shortened = (text) => (text.length > LONGEST ? `${text.slice(0, LONGEST - 1)}…` : text);

const box = (y, height, kind) => svg("rect", { x: LEFT, y, width: RIGHT - LEFT, height, class: kind });

function crystal({ name, isLayer, layers, thickness_nm }) {
  if (!isLayer) {
    const label = thickness_nm > 0 ? `${digits(thickness_nm)} nm ${name}` : `${name}, thickness not set`;
    return { label, height: SLAB, shapes: (y) => box(y, SLAB, "crystal") };
  }
  const sheets = Math.min(Math.max(Math.round(layers) || 1, 1), MOST_SHEETS);
  const height = Math.max(SHEET * sheets, 2 * SHEET);
  const middle = (sheet) => ((sheet + 0.5) * height) / sheets;
  return {
    label: `${name}, ${count(layers || 1, "layer")}`,
    height,
    shapes: (y) => Array.from({ length: sheets }, (_, sheet) => box(y + middle(sheet) - 2, 4, "crystal")),
  };
}

/** `above` and `below` are the films' labels. Films that have no effect are drawn faint. */
export function drawBeam(sample, above, below, areUsed) {
  const film = (label) => ({
    label,
    height: FILM,
    shapes: (y) => box(y, FILM, areUsed ? "film" : "film unused"),
  });
  const parts = [...above.map(film), crystal(sample), ...below.map(film)];
  let y = TOP;
  const drawn = parts.map(({ label, height, shapes }) => {
    const text = svg("text", { x: RIGHT + 7, y: y + height / 2 + 4 }, shortened(label));
    y += height;
    return [shapes(y - height), text];
  });
  const end = y + BOTTOM - 4;
  const beam = `M${BEAM - 9} 2L${BEAM} ${TOP}L${BEAM + 9} 2Z M${BEAM} ${y}L${BEAM - 16} ${end}H${BEAM + 16}Z`;
  const arrow = `M${BEAM} 2V${end}m-4 -7l4 7l4 -7`;
  const words = `The beam meets ${parts.map(({ label }) => label).join(", then ")}`;
  return svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${y + BOTTOM}`, role: "img", "aria-label": words },
    svg("path", { d: beam, class: "cone" }),
    drawn,
    svg("path", { d: arrow, class: "beam" }),
    svg("text", { x: BEAM + 16, y: 13, class: "muted" }, "beam"),
    svg("text", { x: BEAM + 23, y: end, class: "muted" }, "to the spectrometer"),
  );
}
