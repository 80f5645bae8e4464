import { get, post, withQuery } from "../lib/api.js";
import { $, el, fill, link } from "../lib/dom.js";
import { capital } from "../lib/format.js";
import { live, onSubmit, refuse, setValues } from "../lib/forms.js";
import { page, query } from "../lib/page.js";
import { keepDraft, restoreDraft } from "../submit/draft.js";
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
let measurement;
let keptQ;

function showRelevantFields() {
  $("#own").hidden = fields.source.value !== "own";
  $("#shift-field").hidden = !fields.shift_by.value;
  $("#study-field").hidden = !["bands", "kgrid"].includes(fields.study_kind.value);
  $("#q-fields").hidden = Boolean(keptQ);
  $("#q-kept").hidden = !keptQ;
  showMomentumFields(form);
}

async function adaptTo(material) {
  await measurement?.readDirection(form, materialStep.read(), () => edited.has("direction"));
  offerDirections(form, material);
  offerSample(form, material.crystal);
  showRelevantFields();
}

function readJob(material) {
  const isLayer = material.crystal.dimensions === 2;
  return { material: materialStep.read(), ...readRequest(form, isLayer, keptQ) };
}

/** Show as much as the form allows, even when a later step of it is refused. */
async function check(isLatest) {
  let material;
  let view;
  try {
    material = await materialStep.understand();
    if (!material || !isLatest()) return;
    await adaptTo(material);
    if (keptQ || fields.q_points.value.trim() || hasMicroscope(form))
      view = await post("/views/plan", readJob(material));
  } finally {
    if (isLatest()) {
      materialStep.show(material);
      showSummary(form, material, view, measurement?.doubts(material?.crystal, edited));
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
  onSubmit(form, async () => {
    preview.cancel();
    const material = await materialStep.understand();
    if (!material) throw refuse("material", "Drop a structure file, or paste its text.");
    await adaptTo(material);
    const { id, reused } = await post("/jobs", readJob(material));
    location.assign(withQuery(`/jobs/${id}`, { reused: reused ? 1 : null }));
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
