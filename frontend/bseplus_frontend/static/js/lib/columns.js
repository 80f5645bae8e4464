// The table columns of jobs, spectra and measurements.

import { badge, el, link } from "./dom.js";
import { formula, inverseAngstrom, place, when } from "./format.js";
import { formText, sampleText } from "./settings.js";
import { thumbnail } from "./thumbnails.js";

export { formText };

export const materialLink = (name, ...rest) =>
  link(`/materials/${encodeURIComponent(name)}`, formula(name), ...rest);

const material = [
  "Material",
  (item) => [
    materialLink(item.formula, "plain"),
    " ",
    el("span", { class: "muted" }, formText(item)),
  ],
];
const preset = ["Preset", (item) => item.preset, "optional"];
const origin = [
  ["Submitter", (item) => item.submitter, "optional"],
  ["Date", (item) => when(item.created_at), "optional nowrap"],
];

const along = (q, direction, collection) =>
  collection
    ? place(q, direction, collection)
    : [inverseAngstrom(q), " ", el("span", { class: "muted nowrap" }, direction)];

export const directionName = (direction) => ({ GM: "Γ–M", GK: "Γ–K" })[direction] ?? direction;

/** A job with no name of its own is named after its material. */
export const jobName = (job) =>
  job.name.replace(/-bulk$/, "") === job.formula ? formula(job.name) : job.name;

export const spectrumName = (item) =>
  [jobName(item), item.label, sampleText(item)].filter(Boolean).join(", ");

const older = (item) => item.older && [" ", badge("older")];

function state(job) {
  const percent = job.state === "running" && ` ${Math.floor(100 * (job.progress?.fraction ?? 0))}%`;
  return [badge(job.state), percent];
}

export const JOB_COLUMNS = [
  ["Job", (job) => [link(`/jobs/${job.id}`, jobName(job)), older(job)], "name"],
  ["State", state, "nowrap"],
  material,
  ["Spectra", (job) => `${job.spectra.length} of ${job.spectra_expected}`, "optional"],
  preset,
  ...origin,
];

export const SPECTRUM_COLUMNS = [
  ["Spectrum", (item) => [link(`/spectra/${item.id}`, spectrumName(item)), older(item)], "name"],
  ["Loss", thumbnail, "slim pictured"],
  [...material, "optional"],
  ["q", (item) => along(item.q_magnitude, item.q_label, item.collection_mrad)],
  preset,
  ...origin,
];

export const measuredAt = ({ q, q_stated, direction, collection_mrad }) =>
  q_stated || collection_mrad
    ? place(q, directionName(direction), collection_mrad)
    : "q not stated";

export const MEASUREMENT_COLUMNS = [
  ["Measurement", (item) => link(`/measurements/${item.id}`, item.name), "name"],
  material,
  ["q", (item) => measuredAt(item)],
  ["Source", (item) => item.citation, "optional"],
  ...origin,
];
