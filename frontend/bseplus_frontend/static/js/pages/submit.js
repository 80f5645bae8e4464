import { FilmEditor } from "../films/editor.js";
import { get, post } from "../lib/api.js";
import { $, $$, el, fill, link } from "../lib/dom.js";
import { capital, formula } from "../lib/format.js";
import { live, onSubmit, refuse, setValues } from "../lib/forms.js";
import { SHIFTS } from "../lib/gaps.js";
import { page, query } from "../lib/page.js";
import { openJob } from "../lib/starting.js";
import { keepDraft, restoreDraft } from "../submit/draft.js";
import { readFilms } from "../submit/films.js";
import { MaterialStep, tile } from "../submit/material.js";
import { ForMeasurement } from "../submit/measurement.js";
import { hasMicroscope, offerSample } from "../submit/microscope.js";
import { offerDirections, showMomentumFields, usualDirection } from "../submit/momentum.js";
import { readRequest, withChanges, writeRequest } from "../submit/request.js";
import { showSummary } from "../submit/summary.js";

const SUGGESTED_Q = "0.1";
const form = $("#job");
const fields = form.elements;
let edited = new Set(); // the controls that the user has changed
let materialStep;
let films;
let measurement;
let keptQ;

function showRelevantFields() {
  $("#own").hidden = fields.source.value !== "own";
  $("#shift-field").hidden = !SHIFTS.includes(fields.shift_by.value);
  $("#study-field").hidden = !["bands", "kgrid"].includes(fields.study_kind.value);
  $("#q-fields").hidden = Boolean(keptQ);
  $("#q-kept").hidden = !keptQ;
  showMomentumFields(form);
}

async function adaptTo(material) {
  await measurement?.readDirection(form, materialStep.read(), () => edited.has("direction"));
  offerDirections(form, material);
  const { crystal } = material;
  offerSample(form, crystal);
  const typed = (name) => Number(fields[`sample.${name}`].value.replace(",", "."));
  films.draw({
    name: formula(crystal.formula),
    isLayer: crystal.dimensions === 2,
    layers: typed("layers"),
    thickness_nm: typed("thickness_nm"),
  });
  $("#bulk-width").hidden = crystal.dimensions === 2 || Boolean(fields["spectrum.eta2"].value);
  showRelevantFields();
}

async function readJob(material) {
  const isLayer = material.crystal.dimensions === 2;
  const job = { material: materialStep.read(), ...readRequest(form, isLayer, keptQ) };
  const sample = { ...job.sample, ...(await readFilms(form)) };
  return Object.keys(sample).length ? { ...job, sample } : job;
}

/** Show as much as the form allows, even when a later step of it is refused. */
async function check(signal) {
  let material;
  let view;
  try {
    material = await materialStep.understand();
    if (!material || signal.aborted) return;
    await adaptTo(material);
    if (keptQ || fields.q_points.value.trim() || hasMicroscope(form))
      view = await post("/views/plan", await readJob(material));
  } finally {
    if (!signal.aborted) {
      materialStep.show(material);
      showSummary(form, material, view, measurement?.assumptions(material?.crystal, edited));
    }
  }
}

async function startFrom(job) {
  materialStep.set(job.material ?? {});
  const usual = job.material ? usualDirection(await materialStep.understand()) : "GM";
  keptQ = writeRequest(form, job, usual);
}

async function startFromJob(id) {
  const job = await get(`/jobs/${Number(id)}`);
  const changed = withChanges(job.request, query);
  await startFrom(changed ?? job.request);
  fill(
    $("#origin"),
    "Filled in from the job ",
    link(`/jobs/${job.id}`, job.name),
    changed ? ", with what you changed on its spectrum. " : ". ",
    "Stages that your changes leave alone are taken from the cache.",
  );
}

const presetTile = ([name, description]) =>
  tile(
    "preset",
    name,
    capital(name),
    el("span", { class: "help" }, description),
    el("span", { class: "cost" }),
    el("span", { class: "help detail" }),
  );

page(async () => {
  const { builtins, presets } = await get("/views/catalogue");
  materialStep = new MaterialStep(form, builtins);
  fill($("#presets"), Object.entries(presets).map(presetTile));
  const start = builtins.find(({ name }) => name === query.get("builtin")) ?? builtins[0];
  setValues(form, { source: start.name, preset: "quick", q_points: SUGGESTED_Q });
  if (query.has("job")) await startFromJob(query.get("job"));
  if (query.has("measurement")) {
    measurement = await ForMeasurement.load(query.get("measurement"));
    await startFrom(measurement.job);
  }
  if (query.has("q")) {
    keptQ = undefined;
    setValues(form, { q_points: query.get("q"), q_unit: "" });
  }
  const draft = restoreDraft(form);
  if (draft) [keptQ, edited] = [draft.keptQ, draft.edited];
  films = new FilmEditor(form);
  $("#film-details").open = $$("#films [name]").some(({ value }) => value);
  const keep = () => keepDraft(form, { keptQ, edited });

  const preview = live(form, $("#summary"), check, () => {});
  // The q that the form suggests must not move an aperture off the beam unnoticed.
  const isSuggested = () =>
    !edited.has("q_points") && !["job", "measurement", "q"].some((name) => query.has(name));
  form.addEventListener("input", ({ target }) => {
    if (target !== form) edited.add(target.name || target.id);
    if (isSuggested()) {
      fields.q_points.value = hasMicroscope(form) || fields.q_unit.value ? "" : SUGGESTED_Q;
    }
    showRelevantFields();
    keep();
    preview.soon();
  });
  for (const leaving of ["hashchange", "beforeunload"]) addEventListener(leaving, keep);
  $("#q-replace").addEventListener("click", () => {
    keptQ = undefined;
    form.dispatchEvent(new Event("input"));
    fields.q_points.focus();
  });
  $("#bulk-width button").addEventListener("click", ({ target }) => {
    const eta2 = fields["spectrum.eta2"];
    [eta2.value, $("#advanced").open] = [target.value, true];
    eta2.dispatchEvent(new Event("input", { bubbles: true }));
    eta2.focus();
  });
  onSubmit(form, async () => {
    preview.cancel();
    const material = await materialStep.understand();
    if (!material) throw refuse("material", "Drop a structure file, or paste its text.");
    await adaptTo(material);
    openJob(await post("/jobs", await readJob(material)));
  });
  // Enter in a text field checks the form; only the button starts hours of work.
  form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target.tagName !== "INPUT" || event.target.type === "file")
      return;
    event.preventDefault();
    preview.now();
  });
  showRelevantFields();
  showSummary(form);
  return preview.now;
});
