// The numbers that go with a spectrum: residuals, excitons and provenance.

import { $, el, facts, fill, link, table } from "../lib/dom.js";
import { byMethod, digits, gathered, grid, percent, reduced, when } from "../lib/format.js";
import {
  broadening,
  settingsFacts,
  setupFacts,
  timingFacts,
  versionsText,
} from "../lib/settings.js";
import { explained, withTerms } from "../lib/terms.js";

const isClosed = ({ code }) => code === "pbe_closes_gap";

const eV = (energy) => `${energy.toFixed(3)} eV`;

/** The root mean square of measured − computed, relative to the measurement. */
export function residuals(values, title) {
  const least = Math.min(...Object.values(values));
  const entries = byMethod(values).map(([name, value]) =>
    el(value === least ? "strong" : "span", {}, `${name} ${percent(value)}`),
  );
  return el(
    "p",
    { class: "residuals" },
    el("span", { class: "muted" }, explained(title)),
    entries,
  );
}

export function showExcitons({ excitons, crystal }) {
  const strongest = Math.max(...excitons.map((exciton) => exciton.strength));
  const strength = ({ strength: value }) =>
    value > 1e-4 * strongest ? digits(value) : el("span", { class: "muted" }, "dark");
  const bar = (exciton) =>
    el("span", { class: "bar", style: `width:${(100 * exciton.strength) / (strongest || 1)}%` });
  const columns = [
    ["Energy (eV)", (exciton) => exciton.energy.toFixed(3), "numeric"],
    ["Binding (eV)", (exciton) => exciton.binding_energy.toFixed(3), "numeric"],
    [`Strength (eV${crystal.dimensions === 2 ? " Å" : ""})`, strength, "numeric"],
    [el("span", { class: "unseen" }, "Relative strength"), bar, "optional bars"],
  ];
  fill($("#excitons"), excitons.length ? table("Excitons", columns, excitons) : "None were found.");
}

function structureText({ cell, symbols, positions }) {
  const row = (name, vector) =>
    name.padEnd(3) + vector.map((x) => x.toFixed(5).padStart(11)).join("");
  return [
    "Cell vectors and positions, in Å",
    ...cell.map((vector, axis) => row("abc"[axis], vector)),
    "",
    ...positions.map((position, atom) => row(symbols[atom], position)),
  ].join("\n");
}

export function showProvenance(spectrum, record) {
  const fSum = byMethod(gathered(spectrum, "f_sum")).map(
    ([name, value]) => `${name} ${percent(value)}`,
  );
  const all = spectrum.all_bands;
  const allBands =
    all &&
    `${all.valence_bands} valence, ${all.conduction_bands} conduction on ${grid(all.kpts)} k-points; estimated error ${percent(all.error)}`;
  fill(
    $("#provenance"),
    facts(withTerms([
      ["Job", [link(`/jobs/${record.job_id}`, record.name), `, ${record.preset} preset`]],
      ["Submitted by", `${record.submitter}, ${when(record.created_at)}`],
      ["q", `${spectrum.q.magnitude.toFixed(4)} Å⁻¹, reduced ${reduced(spectrum.q.reduced)}`],
      ...setupFacts(null, spectrum.sample),
      ...settingsFacts(spectrum.settings),
      ["States", spectrum.notices.some(isClosed) && "TB09, since PBE closes the gap"],
      ["BSE (all bands)", allBands],
      ["Direct gap", `${eV(spectrum.direct_gap)}, after scissors of ${eV(spectrum.scissors)}`],
      [
        "BSE bands end",
        `${spectrum.window_end.toFixed(2)} eV: the lowest transition that the BSE leaves out`,
      ],
      ["RPA bands end", `${spectrum.valid_up_to.toFixed(1)} eV`],
      ["Broadening", broadening(spectrum)],
      ["f-sum rule", fSum.join(", ")],
      ...timingFacts(spectrum.seconds),
      ["Versions", versionsText(spectrum.versions)],
    ])),
  );
  const structure = el("pre", { tabindex: 0 }, structureText(spectrum.crystal));
  fill($("#structure"), structure);
}
