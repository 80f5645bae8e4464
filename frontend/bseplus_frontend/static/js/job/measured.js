// The measurements on a series over q: which are drawn, their warnings and their peaks.

import { $, $$, el, fill } from "../lib/dom.js";
import { advice, computeFor, peakTable } from "../lib/figure.js";

const ticked = () => `${$$("#offers input:checked").map((box) => box.value)}` || "none";

/** Until one is ticked or unticked, the server picks those at the job's q. */
export function followTicks(form) {
  $("#offers").addEventListener("input", () => (form.elements.measurements.value = ticked()));
}

export function showMeasured(offers) {
  const focused = $("#offers input:focus")?.value;
  const box = ({ id, chosen }) => el("input", { type: "checkbox", value: id, checked: chosen });
  const offered = (offer) =>
    el(
      "div",
      { class: "field" },
      el("label", { class: "check" }, box(offer), offer.label),
      advice(offer.notices, (item) => computeFor(item, offer.id)),
    );
  const none = el("p", { class: "help" }, "No measurement of this material states a q near these.");
  fill($("#offers"), offers.length ? offers.map(offered) : none);
  if (focused) $(`#offers input[value="${focused}"]`)?.focus();
  const rows = offers.flatMap(({ label, peaks }) =>
    peaks.map((peak, index) => ({ ...peak, label: index ? "" : label })),
  );
  $("#series-peaks").hidden = !rows.length;
  const first = [["Measurement", (row) => row.label]];
  fill($("#peak-table"), rows.length > 0 && peakTable("Peaks", rows, first));
}
