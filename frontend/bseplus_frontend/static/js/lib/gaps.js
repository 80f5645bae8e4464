// A crystal's computed gaps, and where the gap of a spectrum comes from.

import { el, table } from "./dom.js";
import { digits } from "./format.js";
import { explained, term } from "./terms.js";
import { GAPS } from "./vocabulary.js";

/** The ways to state a gap by an energy. `gap` states it by a kind instead. */
export const SHIFTS = ["direct_gap", "scissors", "first_exciton"];

const GW = ["g0w0", "gw0"];

export const isComputed = (source) => Object.hasOwn(GAPS, source);

/** For the `spectrum` part of a plan. */
export function gapCorrection({ scissors, direct_gap, first_exciton }, source) {
  if (source === "pbe") return "PBE’s, not corrected";
  if (isComputed(source)) return `${GAPS[source]}, computed in this job`;
  if (source === "tabulated") return `tabulated, ${digits(direct_gap, 4)} eV`;
  if (first_exciton !== null) return `first peak at ${digits(first_exciton, 4)} eV`;
  if (direct_gap !== null) return `set to ${digits(direct_gap, 4)} eV`;
  return scissors ? `shifted by ${digits(scissors, 4)} eV` : "not corrected";
}

/** [value of `gap`, label] for each gap that a spectrum can switch to. */
export function gapChoices(gaps) {
  if (!gaps) return [];
  const own = [gaps.start === "pbe" && "pbe", ...GW].filter((kind) => gaps[kind]);
  const choices = own.map((kind) => [kind, GAPS[kind]]);
  const other = standIn(gaps);
  return other ? [...choices, [gaps.default, GAPS[other]]] : choices;
}

/** The kind that answers for GW where that could not be afforded, unless it is PBE. */
export function standIn(gaps) {
  if (!gaps || gaps[gaps.default]) return undefined;
  return gaps.gllbsc ? "gllbsc" : gaps.start === "pbe" ? undefined : gaps.start;
}

function howComputed({ error, kpts, cutoff, start, g0w0 }) {
  if (!g0w0) return "GW was not computed.";
  const where = `${kpts.filter((size, axis) => axis < 2 || size > 1).join("×")} k-points, ${digits(cutoff)} eV`;
  const from = start === "pbe" ? "" : ` GW starts from ${GAPS[start]}’s states.`;
  return error === null
    ? `On ${where}, and not extrapolated: the error is unknown.${from}`
    : `Extrapolated from ${where}. The ± covers the grid and the cutoff, not GW’s own distance from experiment.${from}`;
}

/** The table and its footnote. `inUse` is the kind to mark. */
export function gapsTable(computed, inUse) {
  const gaps = { [computed.start]: computed.kohn_sham, ...computed };
  const error = (kind) =>
    gaps.error !== null && GW.includes(kind)
      ? el("span", { class: "muted" }, ` ± ${Math.max(gaps.error, 0.01).toFixed(2)}`)
      : null;
  const energy = (which) => (kind) => [gaps[kind][which].toFixed(2), error(kind)];
  const name = (kind) => [explained(GAPS[kind]), kind === inUse && [" ", el("span", { class: "badge done" }, "in use")]];
  const columns = [
    ["In eV", name],
    [term("direct gap", "Direct"), energy("direct"), "numeric"],
    [term("fundamental gap", "Fundamental"), energy("fundamental"), "numeric"],
  ];
  const kinds = [...new Set(["pbe", gaps.start, ...Object.keys(GAPS)])].filter((kind) => gaps[kind]);
  return el(
    "div",
    { class: "gaps stack tight" },
    table("Computed gaps", columns, kinds),
    el("p", { class: "help" }, howComputed(gaps)),
  );
}
