// What the upload page and the measurement page have in common.

import { $, $$, fill, notices } from "../lib/dom.js";
import { count, digits } from "../lib/format.js";
import { parseNumber, readValues, refuse } from "../lib/forms.js";
import { parseIndices, parseList } from "../lib/lists.js";
import { draw } from "../lib/plot.js";
import { showQUnit } from "../lib/units.js";

export function showReading(view) {
  const { kind, format, spectra, points, energy_range, notes, figure } = view;
  const [low, high] = energy_range.map((energy) => digits(energy, 4));
  const what =
    kind === "optical"
      ? count(spectra, "table of n and k", "tables of n and k")
      : count(spectra, "spectrum", "spectra");
  $("#summary").textContent =
    `${what}, ${count(points, "point")} from ${low} to ${high} eV (${format}).`;
  fill($("#notes"), notices(view.notices), notices(notes, "note"));
  return draw($("#plot"), figure);
}

/** The readers' options under `root`, as JSON. */
export function readOptions(root) {
  const options = readValues(root);
  for (const name of ["rows", "columns"]) options[name] &&= parseIndices(options[name], name);
  options.tail_window &&= parseList(options.tail_window, "tail_window");
  for (const { name } of $$("input:checked", root)) options[name] = true;
  return JSON.stringify(options);
}

export function followQUnit({ elements: { q, q_unit } }) {
  q_unit.addEventListener("input", () => {
    showQUnit(q, q_unit);
    q.placeholder = q_unit.value === "reduced" ? "such as 0.1 0 0" : "if resolved";
  });
}

/** Beam data that are left empty, as a change states them. */
export const NO_BEAM = {
  ...Object.fromEntries($$("#beam [name]").map(({ name }) => [name, null])),
  sample: null,
  kinematic_corrected: null,
  deconvolved: false,
};

export function readLabels(form) {
  const { q, q_unit: unit, ...labels } = readValues(form);
  if (q && unit === "reduced") labels.q_reduced = q;
  else if (q) labels.q = unit ? `${parseNumber(q, "q")} ${unit}` : parseNumber(q, "q");
  if (!labels.material) throw refuse("material", "Name the material, such as MoS2.");
  return { name: "", direction: "", citation: "", description: "", ...labels };
}
