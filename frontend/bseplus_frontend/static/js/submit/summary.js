// What the server makes of the form: the q-points, the cost of each preset, the warnings.

import { $, el, facts, fill, notices, table } from "../lib/dom.js";
import { capital, count, digits, duration, formula, grid, reduced } from "../lib/format.js";
import { showNotices } from "../lib/forms.js";
import { gapCorrection, isComputed } from "../lib/gaps.js";
import { settingButton } from "../lib/remedies.js";
import { formText, savingsText, setupFacts } from "../lib/settings.js";
import { explained, withTerms } from "../lib/terms.js";
import { GAPS, METHODS } from "../lib/vocabulary.js";
import { drawZone } from "../lib/drawings.js";
import { overrides, shownValue } from "./request.js";

const memory = (estimate) => `${digits(estimate.memory_gb, 2)} GB`;

function showPresets(presets) {
  for (const input of document.getElementsByName("preset")) {
    const { estimate, bse_kpts, refusal } = presets?.[input.value] ?? {};
    const tile = input.parentElement;
    fill(
      $(".cost", tile),
      estimate ? `About ${duration(estimate.seconds)} · ${memory(estimate)}` : "–",
    );
    const fault = refusal && (estimate ? " · too large here" : "Not with these settings");
    fill($(".detail", tile), bse_kpts ? `${grid(bse_kpts)} k-points` : "\u00a0", fault ?? null);
  }
}

const curvesOf = (plan) => METHODS.filter(({ setting }) => !setting || plan[setting.split(".")[1]]);

function showDefaults(form, plan) {
  const values = { ...plan, settings: { ...plan, ...plan.variants.at(-1).settings } };
  for (const control of overrides(form)) {
    const [group, name] = control.name.split(".");
    if (control.tagName === "INPUT") control.placeholder = shownValue(control, values[group]?.[name]);
  }
}

function showAutomaticGap(form, source) {
  const words = isComputed(source) ? `computed, ${GAPS[source]}` : "tabulated";
  form.elements.shift_by.options[0].text = `Automatic: ${words}`;
}

const Q_COLUMNS = [
  ["q (Å⁻¹)", (q) => q.magnitude.toFixed(4)],
  ["Direction", (q) => q.label],
  ["Reduced", (q) => reduced(q.reduced)],
];

/** The warnings stand beside their controls. The summary counts them, and leads to each in turn. */
function showWarnings(form, warnings) {
  const own = (field) => field?.replace(/^q_points\.\d+\.(snap|direction)$/, "$1");
  const boxes = showNotices(
    form,
    warnings
      .filter(({ code }) => code !== "structure_read")
      .map((notice) => ({ ...notice, field: own(notice.field), button: notice.remedy && settingButton(form, notice.remedy) })),
  );
  let turn = 0;
  function onclick() {
    const box = boxes[turn++ % boxes.length];
    box.closest("details")?.setAttribute("open", "");
    $(":checked[type=radio], input:not([type=radio]), select", box.parentElement)?.focus();
    box.scrollIntoView({ block: "center" });
  }
  const next = el("button", { type: "button", class: "small", onclick }, "Show");
  fill($("#warnings"), el("span", {}, `${count(boxes.length, "point")} to check`), next);
  $("#warnings").hidden = !boxes.length;
}

/** `material` and `view` are missing while the form is not yet good enough to give them. */
export function showSummary(form, material, view, assumptions = []) {
  showWarnings(form, [...assumptions, ...(view?.explained ?? material?.notices ?? [])]);
  if (material) showAutomaticGap(form, material.automatic_gap);
  const qPoints = view?.plan.q_points ?? [];
  form.elements["sample.spacing"].placeholder = view?.plan.sample?.spacing?.toFixed(2) ?? "";
  fill($("#zone"), material && drawZone(material.zone, qPoints, material.crystal.dimensions === 2));
  fill($("#q-table"), view && table("The q-points", Q_COLUMNS, qPoints));
  showPresets(view?.presets);
  if (!view) {
    fill(
      $("#plan"),
      el("p", { class: "muted" }, "The cost appears here once the form is complete."),
    );
    return;
  }
  const { plan } = view;
  const { estimate, refusal } = view.presets[plan.preset];
  const curves = curvesOf(plan).map(({ label }) => label);
  showDefaults(form, plan);
  fill(
    $("#plan"),
    facts(withTerms([
      [
        "Material",
        `${formula(plan.crystal.formula)}, ${formText({ ...plan.crystal, layers: 1, ...plan.sample })}`,
      ],
      ["Result", count(qPoints.length * plan.variants.length, "spectrum", "spectra")],
      ...setupFacts(plan.microscope, plan.sample),
      ["q to compute", plan.microscope && `${view.q_computed}, or more if the tolerance asks`],
      ["Curve", explained(curves.at(-1))],
      ["To compare", explained(curves.slice(0, -1).join(", "))],
      ["Energies", `0–${plan.spectrum.energy_max} eV`],
      ["Gap", explained(gapCorrection(plan.spectrum, plan.spectrum.source))],
      ["Preset", capital(plan.preset)],
      ["To save time", savingsText(plan.savings)],
      ["Time", estimate && el("strong", {}, `about ${duration(estimate.seconds)}`)],
      ["Of that, the gap", estimate?.stages.gaps && `about ${duration(estimate.stages.gaps)}`],
      ["Memory", estimate && memory(estimate)],
    ])),
    refusal && notices([refusal], "error"),
  );
}
