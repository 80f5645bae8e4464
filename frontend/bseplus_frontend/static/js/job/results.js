// A job's spectra: a look at a single one, or the figures of a series.

import { get } from "../lib/api.js";
import { $, el, fill, link, notices, table } from "../lib/dom.js";
import { showEditor } from "../lib/editor.js";
import { offerFiles, offerSaving, viewKeeper } from "../lib/figure.js";
import { momentum, place, reduced } from "../lib/format.js";
import { follow, readValues, setOptions, setValues } from "../lib/forms.js";
import { query, setQuery } from "../lib/page.js";
import { draw } from "../lib/plot.js";
import { followTicks, showMeasured } from "./measured.js";

const LETTERS = "abcdefghijkl";
const PAIRS = [
  ["ab", "(a) and (b)"],
  ["ac", "(a) and (c)"],
];

async function showFigures({ figures, notes = [], offers, has_recorded }) {
  const [form, area] = [$("#series"), $("#figures")];
  if (area.children.length !== figures.length) {
    fill(
      area,
      figures.map(() => el("div", { class: "plot" })),
    );
    const each = figures.map((_, index) => [LETTERS[index], `(${LETTERS[index]})`]);
    setOptions(form.elements.panels, [["", "All"], ...each, ...(figures.length > 2 ? PAIRS : [])]);
    form.elements.panels.value = query.get("panels") ?? "";
  }
  fill($("#series-notes"), notices(notes, "note"));
  $("#sharp-field").hidden = !has_recorded;
  if (offers) {
    showMeasured(offers);
    showEditor(form, figures);
  }
  // A single spectrum is only previewed here, and has its own page.
  const drawn = figures.map((figure, index) => {
    if (!offers) return draw(area.children[index], figure);
    const title = { ...figure.layout.title };
    title.text = `(${LETTERS[index]}) ${title.text}`;
    const lettered = { ...figure, layout: { ...figure.layout, title } };
    return draw(area.children[index], lettered, viewKeeper(form, index));
  });
  await Promise.all(drawn);
}

async function listSpectra({ id, plan }) {
  const items = [];
  for (let total = 1; items.length < total;) {
    const found = await get("/spectra", { job_id: id, limit: 200, offset: items.length });
    items.push(...found.items);
    total = found.total;
  }
  const qOf = (item) => plan.q_points[item.index % plan.q_points.length];
  const name = (item) =>
    [item.label, place(item.q_magnitude, item.q_label, item.collection_mrad)]
      .filter(Boolean)
      .join(", ");
  const columns = [
    ["Spectrum", (item) => link(`/spectra/${item.id}`, name(item))],
    ["Reduced q", (item) => reduced(qOf(item).reduced)],
  ];
  fill(
    $("#spectra"),
    table(
      "Spectra",
      columns,
      items.sort((a, b) => a.index - b.index),
    ),
  );
}

/** Set the section up, and return the function that brings it up to date. */
export function results({ id, plan, spectra_expected }) {
  const form = $("#series");
  const isSeries = spectra_expected > 1;
  const isStudy = isSeries && Boolean(plan.variants[0].label);
  $("#results-title").textContent = isStudy
    ? "The spectra of the study"
    : isSeries
      ? "Series over q"
      : "Spectrum";
  $("#series-downloads").hidden = $("#series-editor").hidden = $("#spectra").hidden = !isSeries;
  $("#curve-controls").hidden = $("#series-measurements").hidden = !isSeries || isStudy;
  $("#study-controls").hidden = !isStudy || plan.q_points.length < 2;
  const choices = plan.q_points.map((q, index) => [index, momentum(q.magnitude, q.label)]);
  setOptions(form.elements.q_index, choices);
  setValues(form, Object.fromEntries(query));

  let finished = [];
  const path = `/views/jobs/${id}/series`;
  async function load(signal) {
    if (isSeries) return get(path, readValues(form), signal);
    const { low, high } = await get(`/views/spectra/${finished[0]}/panels`, { curves: "recommended", label_peaks: 1 });
    return { figures: [low.figure, high.figure] };
  }
  const figures = follow(form, form, load, showFigures);
  form.addEventListener("input", () => setQuery(Object.fromEntries(new FormData(form))));
  followTicks(form);
  offerFiles(form, `job-${id}`, `/jobs/${id}/figure`, () => readValues(form));
  offerSaving(form, { kind: "job", subject_id: id }, () => readValues(form));

  return async (job) => {
    if (job.spectra.length === finished.length) return;
    finished = job.spectra;
    $("#results").hidden = false;
    await Promise.all([figures.now(), isSeries && listSpectra(job)]);
  };
}
