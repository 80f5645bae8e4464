// The answer of a convergence study: its sentence, each setting's effect, and the better job.

import { $, el, fill, table } from "../lib/dom.js";
import { capital, digits } from "../lib/format.js";
import { startButton } from "../lib/starting.js";
import { explained } from "../lib/terms.js";

const signed = (energy) =>
  Math.abs(energy) < 0.0005 ? "0" : `${energy < 0 ? "−" : "+"}${Math.abs(energy).toFixed(3)}`;

/** A setting with no spectrum of its own was not raised: every result estimates its error. */
function setting({ title, before, after, spectrum }) {
  const tried = spectrum === null ? `${before}, by its own estimate` : `${before} → ${after}`;
  return [explained(capital(title)), " ", el("span", { class: "muted tried" }, tried)];
}

const COLUMNS = [
  ["Setting", setting],
  ["Change of the curve", ({ change }) => `${(100 * change).toFixed(1)}%`, "numeric wraps"],
  ["Shift of the first exciton (eV)", ({ shift, spectrum }) => spectrum !== null && signed(shift), "numeric wraps"],
];

export function showConvergence(found) {
  $("#answer").hidden = !found;
  if (!found) return;
  const { summary, converged, settings, better } = found;
  const verdict = el("span", { class: `badge ${converged ? "done" : "older"}` }, converged ? "yes" : "not yet");
  fill($("#answer-summary"), verdict, " ", explained(summary));
  fill($("#answer-table"), table("The effect of each setting", COLUMNS, settings));
  fill(
    $("#better"),
    better && [
      startButton("Compute the better job", () => better.job, converged ? null : "primary"),
      el("p", { class: "help" }, `It raises the first of these settings, and needs ${digits(better.memory_gb, 2)} GB.`),
    ],
  );
}
