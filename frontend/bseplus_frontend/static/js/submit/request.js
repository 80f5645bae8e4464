// Between the form and a job's JSON, in both directions.

import { $, $$ } from "../lib/dom.js";
import { number, refuse, setValues, text } from "../lib/forms.js";
import { parseCounts, parseGrid, parseGrids } from "../lib/lists.js";
import { readSetup, writeSetup } from "./microscope.js";
import { readQPoints, writeQPoints } from "./momentum.js";

const SHIFTS = ["scissors", "direct_gap", "first_exciton"];
const CHANGES = {
  spectrum: [...SHIFTS, "eta0", "eta2", "energy_max", "energy_step"],
  sample: ["layers", "spacing", "thickness_nm"],
  microscope: ["beam_kev", "convergence_mrad", "collection_mrad", "slit_mrad"],
};

export const overrides = (form) => $$('[name^="settings."], [name^="spectrum."]', form);

export const shownValue = (value) => (Array.isArray(value) ? value.join("x") : value);

function readOverride(form, { name, value, tagName }, isLayer) {
  if (!value.trim()) return undefined;
  if (tagName === "SELECT") return { true: true, false: false }[value] ?? value;
  return name.endsWith("_kpts") ? parseGrid(value, name, isLayer) : number(form, name);
}

function readStudy(form, isLayer) {
  const kind = form.elements.study_kind.value;
  if (!kind || kind === "q") return kind ? { kind } : undefined;
  const members = text(form, "study");
  if (!members) throw refuse("study", "List the members of the series.");
  if (kind === "bands") return { kind, counts: parseCounts(members, "study") };
  return { kind, grids: parseGrids(members, "study", isLayer) };
}

/** All of the job but its material. `keptQ` stands in for the q fields. */
export function readRequest(form, isLayer, keptQ) {
  const job = {
    name: text(form, "name"),
    q_points: keptQ ?? readQPoints(form),
    ...readSetup(form),
    preset: form.elements.preset.value,
    settings: {},
    spectrum: {},
    study: readStudy(form, isLayer),
  };
  for (const control of overrides(form)) {
    const [group, name] = control.name.split(".");
    job[group][name] = readOverride(form, control, isLayer);
  }
  const shift = form.elements.shift_by.value;
  if (shift) {
    job.spectrum[shift] = number(form, "shift");
    if (job.spectrum[shift] === undefined) throw refuse("shift", "Enter the energy.");
  }
  return job;
}

/** Fill in the form. Returns the q-points if the q fields cannot express them. */
export function writeRequest(form, job, defaultDirection) {
  const shift = SHIFTS.find((name) => (job.spectrum?.[name] ?? null) !== null);
  setValues(form, {
    name: job.name,
    preset: job.preset,
    shift_by: shift,
    shift: job.spectrum?.[shift],
    study_kind: job.study?.kind,
    study: (job.study?.counts ?? job.study?.grids)?.map(shownValue).join(", "),
  });
  for (const { name } of overrides(form)) {
    const [group, key] = name.split(".");
    setValues(form, { [name]: shownValue(job[group]?.[key]) });
  }
  $("#advanced").open = Boolean(job.study) || overrides(form).some((control) => control.value);

  writeSetup(form, job);
  return writeQPoints(form, job.q_points, defaultDirection);
}

/** The job with the values that a spectrum's page put into the address; undefined if none. */
export function withChanges(job, query) {
  const changed = structuredClone(job);
  let isChanged = false;
  for (const [group, names] of Object.entries(CHANGES)) {
    for (const name of names.filter((one) => query.get(one))) {
      const part = (changed[group] ??= {});
      if (SHIFTS.includes(name)) for (const other of SHIFTS) delete part[other];
      part[name] = Number(query.get(name));
      isChanged = true;
    }
  }
  if (changed.spectrum?.eta_min > changed.spectrum?.eta0) delete changed.spectrum.eta_min;
  return isChanged ? changed : undefined;
}
