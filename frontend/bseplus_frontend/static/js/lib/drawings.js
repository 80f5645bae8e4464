// Small pictures of the cell and of the Brillouin zone.

import { get } from "./api.js";
import { el, svg } from "./dom.js";
import { formula } from "./format.js";

const WIDTH = 240;
const HEIGHT = 190;
const EDGE = "#8792a2";

// A view maps a point to [right, up, towards the eye].
const fromAbove = (point) => point;
const tilted =
  (turn, rise) =>
  ([x, y, z]) => {
    const away = x * Math.sin(turn) + y * Math.cos(turn);
    return [
      x * Math.cos(turn) - y * Math.sin(turn),
      z * Math.cos(rise) + away * Math.sin(rise),
      z * Math.sin(rise) - away * Math.cos(rise),
    ];
  };

/** Scale a view so that all the points fit the picture. */
function fitted(view, points, margin) {
  const seen = points.map(view);
  const [xs, ys] = [0, 1].map((axis) => seen.map((point) => point[axis]));
  const span = (values) => Math.max(...values) - Math.min(...values) || 1;
  const middle = (values) => (Math.max(...values) + Math.min(...values)) / 2;
  const scale = Math.min((WIDTH - 2 * margin) / span(xs), (HEIGHT - 2 * margin) / span(ys));
  const [x0, y0] = [middle(xs), middle(ys)];
  const place = (point) => {
    const [x, y, depth] = view(point);
    return { x: WIDTH / 2 + (x - x0) * scale, y: HEIGHT / 2 - (y - y0) * scale, depth };
  };
  return { place, scale };
}

const line = (a, b, style) =>
  svg("line", { x1: a.x, y1: a.y, x2: b.x, y2: b.y, stroke: EDGE, ...style });

const dot = (at, r, style) => svg("circle", { cx: at.x, cy: at.y, r, ...style });

const picture = (label, ...parts) =>
  svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label }, parts);

/** The cell's edges, and atoms and bonds from the back to the front. */
function cellPicture({ atoms, bonds, edges }, view, label) {
  const points = [...atoms.map((atom) => atom.position), ...edges.flat()];
  const { place, scale } = fitted(view, points, 14);
  const balls = atoms.map((atom) => {
    const at = place(atom.position);
    const style = { fill: atom.colour, stroke: "#1b2a3d", "stroke-width": 0.6 };
    return [at.depth, dot(at, Math.min(12, 0.33 * atom.radius * scale), style)];
  });
  const sticks = bonds.map((ends) => {
    const [a, b] = ends.map((index) => place(atoms[index].position));
    const style = { stroke: "#b4bcc8", "stroke-width": 2 };
    return [Math.min(a.depth, b.depth) - 0.01, line(a, b, style)];
  });
  const frame = edges.map(([a, b]) => line(place(a), place(b), { stroke: "#1d5aa6" }));
  const parts = [...balls, ...sticks].sort((a, b) => a[0] - b[0]).map(([, part]) => part);
  return picture(label, frame, parts);
}

/** A layer from above and from the side; bulk from one corner. */
export function drawCell(cell, name, isLayer) {
  const views = isLayer
    ? { above: fromAbove, "the side": tilted(Math.PI / 2, 0) }
    : { "a corner": tilted(-0.3, 0.3) };
  const pictures = Object.entries(views).map(([from, view]) =>
    cellPicture(cell, view, `Atoms and cell of ${name} from ${from}`),
  );
  const key = [...new Map(cell.atoms.map((atom) => [atom.symbol, atom.colour]))].map(
    ([symbol, colour]) => [el("span", { class: "swatch", style: `background:${colour}` }), symbol],
  );
  const caption = el(
    "figcaption",
    { class: "help" },
    isLayer && "From above and from the side",
    key,
  );
  return el("figure", { class: "drawing" }, el("div", { class: "views" }, pictures), caption);
}

/** The crystal of a stored job. */
export const crystalOf = async (jobId, crystal) =>
  drawCell(await get(`/views/jobs/${jobId}/crystal`), formula(crystal.formula), crystal.dimensions === 2);

export function drawZone({ edges, points }, qPoints, isLayer) {
  const qs = qPoints.map((q) => q.cartesian);
  const view = isLayer ? fromAbove : tilted(-0.45, 0.3);
  const { place } = fitted(view, [...edges.flat(), ...qs], 18);
  const centre = place([0, 0, 0]);
  const named = Object.entries(points).map(([name, point]) => {
    const at = place(point);
    const away = Math.hypot(at.x - centre.x, at.y - centre.y);
    const [dx, dy] = away > 1 ? [(at.x - centre.x) / away, (at.y - centre.y) / away] : [-0.8, 0.7];
    return [
      line(centre, at, { "stroke-dasharray": "2 3" }),
      dot(at, 2, { fill: "#1b2a3d" }),
      svg("text", { x: at.x + 10 * dx, y: at.y + 10 * dy + 4, "text-anchor": "middle" }, name),
    ];
  });
  const marks = qs.map((q) => dot(place(q), 3.5, { fill: "#e06c00", stroke: "#fff", class: "q" }));
  const outline = edges.map(([a, b]) => line(place(a), place(b)));
  return [
    picture("The q-points in the Brillouin zone", outline, named, marks),
    el("figcaption", { class: "help" }, "q in the Brillouin zone"),
  ];
}
