import { get, post, withQuery } from "../lib/api.js";
import { $, el, fill, link } from "../lib/dom.js";
import { capital, digits } from "../lib/format.js";
import { live, onSubmit, refuse, setValues } from "../lib/forms.js";
import { page, query } from "../lib/page.js";
import { MaterialStep, tile } from "../submit/material.js";
import { hasMicroscope, offerSample } from "../submit/microscope.js";
import { readRequest, writeRequest } from "../submit/request.js";
import { showSummary } from "../submit/summary.js";

const SUGGESTED_Q = "0.1";
const form = $("#job");
const fields = form.elements;
let materialStep;
let keptQ;

const usualDirection = (material) => (material.hexagonal ? "GM" : "x");

function showRelevantFields() {
  $("#own").hidden = fields.source.value !== "own";
  $("#vector-field").hidden = fields.direction.value !== "vector";
  $("#shift-field").hidden = !fields.shift_by.value;
  $("#study-field").hidden = !["bands", "kgrid"].includes(fields.study_kind.value);
  $("#q-fields").hidden = Boolean(keptQ);
  $("#q-kept").hidden = !keptQ;
}

/** Offer Γ–M and Γ–K only in a lattice that has them. */
function offerDirections(material) {
  for (const option of [...fields.direction.options].slice(0, 2)) {
    option.disabled = !(option.value[1] in material.zone.points);
    if (option.disabled && option.selected) fields.direction.value = usualDirection(material);
  }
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
    offerDirections(material);
    offerSample(form, material.crystal);
    if (keptQ || fields.q_points.value.trim() || hasMicroscope(form))
      view = await post("/views/plan", readJob(material));
  } finally {
    if (isLatest()) {
      materialStep.show(material);
      showSummary(form, material, view);
    }
  }
}

async function startFromJob(id) {
  const job = await get(`/jobs/${Number(id)}`);
  materialStep.set(job.request.material);
  keptQ = writeRequest(form, job.request, usualDirection(await materialStep.understand()));
  fill(
    $("#origin"),
    "Filled in from the job ",
    link(`/jobs/${job.id}`, job.name),
    ". ",
    "Stages that your changes leave alone are taken from the cache.",
  );
}

/** With no built-in material there is no proposal yet, so the measurement's own values stand in. */
function asStated({ q, q_stated, collection_mrad, layers, thickness_nm, ...found }) {
  const { beam_kev, convergence_mrad, slit_mrad } = found;
  const microscope = collection_mrad && { beam_kev, convergence_mrad, collection_mrad, slit_mrad };
  return {
    q_points: q_stated && (q || !microscope) ? [{ magnitude: q }] : [],
    microscope,
    sample: layers ? { layers } : { thickness_nm },
  };
}

async function startFromMeasurement(id) {
  const path = `/experiments/${Number(id)}`;
  const found = await get(path);
  const { job, assumed } = await post(`${path}/job`, {}).catch((error) => {
    if (!error.problems) throw error;
    return { job: asStated(found), assumed: [error.message] };
  });
  materialStep.set(job.material ?? {});
  const usual = job.material ? usualDirection(await materialStep.understand()) : "GM";
  keptQ = writeRequest(form, job, usual);
  const direction = found.direction
    .toUpperCase()
    .replace("Γ", "G")
    .replace(/[\s–-]/g, "");
  const known = ["GM", "GK", "x", "y", "z"].find((name) => name.toUpperCase() === direction);
  setValues(form, { direction: known });
  const end = found.measurement.series[0].energy.at(-1);
  const open = assumed.filter((text) => !(known && text.startsWith("q lies along")));
  fill(
    $("#origin"),
    "Filled in for ",
    link(`/measurements/${found.id}`, found.name),
    `, which reaches ${digits(end)} eV. `,
    job.material && open.length > 0 && "Assumed: ",
    open.join(" "),
  );
}

page(async () => {
  const { builtins, presets } = await get("/views/catalogue");
  materialStep = new MaterialStep(form, builtins);
  const presetTile = ([name, description]) =>
    tile(
      "preset",
      name,
      capital(name),
      el("span", { class: "help" }, description),
      el("span", { class: "cost" }),
      el("span", { class: "help detail" }),
    );
  fill($("#presets"), Object.entries(presets).map(presetTile));
  const start = builtins.find(({ name }) => name === query.get("builtin")) ?? builtins[0];
  setValues(form, { source: start.name, preset: "quick", q_points: SUGGESTED_Q });
  if (query.has("job")) await startFromJob(query.get("job"));
  if (query.has("measurement")) await startFromMeasurement(query.get("measurement"));
  if (query.has("q")) [keptQ, fields.q_points.value] = [undefined, query.get("q")];

  const preview = live(form, $("#summary"), check, () => {});
  // The q that the form suggests must not move an aperture off the beam unnoticed.
  let isSuggested = !["job", "measurement", "q"].some((name) => query.has(name));
  form.addEventListener("input", ({ target }) => {
    if (target === fields.q_points) isSuggested = false;
    if (isSuggested) fields.q_points.value = hasMicroscope(form) ? "" : SUGGESTED_Q;
    showRelevantFields();
    preview.soon();
  });
  $("#q-replace").addEventListener("click", () => {
    keptQ = undefined;
    form.dispatchEvent(new Event("input"));
    fields.q_points.focus();
  });
  onSubmit(form, async () => {
    preview.cancel();
    const material = await materialStep.understand();
    if (!material) throw refuse("material", "Drop a structure file, or paste its text.");
    offerDirections(material);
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
