// Step 2 of the form: q in any of its units, and its direction.

import { $, el } from "../lib/dom.js";
import { number, parseNumber, refuse, setValues, text } from "../lib/forms.js";
import { parseList, parseMagnitudes } from "../lib/lists.js";
import { showQUnit } from "../lib/units.js";
import { hasMicroscope } from "./microscope.js";

const HELP = {
  size: "One value, a list (0.05, 0.1, 0.2) or a range (0.05 to 0.3 step 0.05). 0 is the optical limit. With a microscope it may stay empty.",
  reduced: "In the reciprocal vectors of the cell, with “;” between points: 0.05 0 0; 1/6 0 0.",
};
const PATHS = { GM: ["Γ–M", "armchair"], GK: ["Γ–K", "zigzag"] };

export const usualDirection = (material) => (material.hexagonal ? "GM" : "x");

export function showMomentumFields(form) {
  const { q_points, q_unit, direction } = form.elements;
  const isReduced = q_unit.value === "reduced";
  showQUnit(q_points, q_unit);
  $("#q_points-help").textContent = HELP[isReduced ? "reduced" : "size"];
  $("#direction-field").hidden = isReduced;
  $("#vector-field").hidden = isReduced || direction.value !== "vector";
  $("#angle-field").hidden = q_unit.value !== "mrad";
  form.elements.q_beam_kev.placeholder = form.elements["microscope.beam_kev"].value;
}

/** Offer a path from Γ only in a lattice that has it. */
export function offerDirections(form, material) {
  const select = form.elements.direction;
  for (const option of [...select.options].filter(({ value }) => value.startsWith("G"))) {
    const [name, edge] = PATHS[option.value] ?? [];
    if (name) option.text = material.hexagonal ? `${name} (${edge})` : name;
    option.disabled = !(option.value.slice(1) in material.zone.points);
    if (option.disabled && option.selected) select.value = usualDirection(material);
  }
}

/** A job's direction. With "", none is chosen, and the user must. */
export function setDirection(form, direction) {
  const select = form.elements.direction;
  const isVector = Array.isArray(direction);
  const value = isVector
    ? "vector"
    : ({ armchair: "GM", zigzag: "GK", "0001": "GA" }[direction] ?? direction);
  if (![...select.options].some((option) => option.value === value)) {
    select.append(el("option", { value }, `Γ–${value.slice(1)}`));
  }
  select.value = value;
  if (isVector) form.elements.vector.value = direction.join(" ");
}

function parseReduced(typed) {
  const points = typed.split(/;|\)\s*,?\s*\(/).map((point) => point.replace(/[()[\]]/g, "").trim());
  const coordinate = (word) => {
    const [above, below = 1, more] = word.split("/").map((part) => parseNumber(part, "q_points"));
    if (more === undefined && Number.isFinite(above / below)) return above / below;
    throw refuse("q_points", `“${word}” is not a number.`);
  };
  return (typed.trim() ? points.filter(Boolean) : [""]).map((point) => {
    const words = point.split(/\s/.test(point) ? /,?\s+/ : ",");
    if (words.length < 2 || words.length > 3) {
      throw refuse("q_points", "Give each point as two or three coordinates, such as 1/6 0 0.");
    }
    return [...words.map(coordinate), 0].slice(0, 3);
  });
}

/** 1/6 stays 1/6. */
function fraction(value) {
  if (String(value).length < 8) return value;
  const wholes = Array.from({ length: 999 }, (_, index) => index + 2);
  const below = wholes.find((n) => Math.round(value * n) / n === value);
  return below ? `${Math.round(value * below)}/${below}` : value;
}

function readDirection(form) {
  const { value, dataset } = form.elements.direction;
  if (!value) throw refuse("direction", `${dataset.question ?? ""} Choose the direction.`.trim());
  if (value !== "vector") return value;
  const vector = parseList(form.elements.vector.value, "vector");
  if (vector.length !== 3) throw refuse("vector", "Give three numbers, such as 1 1 0.");
  return vector;
}

/** The server converts the unit, as it does in a job's JSON. */
function readUnit(form) {
  const unit = form.elements.q_unit.value;
  if (unit !== "mrad") return unit;
  const beam = number(form, "q_beam_kev") ?? number(form, "microscope.beam_kev");
  if (!beam) throw refuse("q_beam_kev", "An angle needs the beam energy.");
  return `mrad at ${beam} keV`;
}

export function readQPoints(form) {
  if (hasMicroscope(form) && !text(form, "q_points")) return undefined;
  const typed = form.elements.q_points.value;
  const snap = form.elements.snap.checked || undefined;
  const unit = readUnit(form);
  if (unit === "reduced") return parseReduced(typed).map((reduced) => ({ reduced, snap }));
  const direction = readDirection(form);
  return parseMagnitudes(typed, "q_points").map((size) => ({
    magnitude: unit ? `${size} ${unit}` : size,
    direction,
    snap,
  }));
}

/** Returns the points if the fields cannot express them. */
export function writeQPoints(form, points, defaultDirection) {
  if (!points?.length) {
    form.elements.q_points.value = "";
    return undefined;
  }
  const manner = (q) =>
    JSON.stringify([
      Boolean(q.reduced),
      q.direction ?? (q.reduced ? null : defaultDirection),
      q.snap ?? false,
    ]);
  const manners = new Set(points.map(manner));
  const [isReduced, direction, snap] = JSON.parse([...manners][0]);
  if (manners.size > 1 || (isReduced && direction)) return points;
  const q_points = isReduced
    ? points.map((q) => q.reduced.map(fraction).join(" ")).join("; ")
    : points.map((q) => q.magnitude).join(", ");
  setValues(form, { q_points, q_unit: isReduced ? "reduced" : "", snap });
  if (direction) setDirection(form, direction);
  return undefined;
}
