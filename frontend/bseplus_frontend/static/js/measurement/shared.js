// What the upload page and the measurement page have in common.

import { $, $$, fill, notices } from "../lib/dom.js";
import { count, digits } from "../lib/format.js";
import { readValues, refuse } from "../lib/forms.js";
import { draw } from "../lib/plot.js";

export function showReading({ kind, format, spectra, points, energy_range, notes, figure }) {
  const [low, high] = energy_range.map((energy) => digits(energy, 4));
  const what =
    kind === "optical"
      ? count(spectra, "table of n and k", "tables of n and k")
      : count(spectra, "spectrum", "spectra");
  $("#summary").textContent =
    `${what}, ${count(points, "point")} from ${low} to ${high} eV (${format}).`;
  fill($("#notes"), notices(notes, "note"));
  return draw($("#plot"), figure);
}

/** Beam data that are left empty, as a change states them. */
export const NO_BEAM = {
  ...Object.fromEntries($$("#beam [name]").map(({ name }) => [name, null])),
  kinematic_corrected: null,
  deconvolved: false,
};

export function readLabels(form) {
  const labels = readValues(form);
  if (!labels.material) throw refuse("material", "Name the material, such as MoS2.");
  return { name: "", direction: "", citation: "", description: "", ...labels };
}
