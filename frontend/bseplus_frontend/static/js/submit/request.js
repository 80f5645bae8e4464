// Between the form and a job's JSON, in both directions.

import { SIDES, filmsIn } from "../films/editor.js";
import { $, $$ } from "../lib/dom.js";
import { number, parseNumber, refuse, setValues, text } from "../lib/forms.js";
import { SHIFTS } from "../lib/gaps.js";
import { parseCounts, parseGrid, parseGrids } from "../lib/lists.js";
import { asInJob } from "./films.js";
import { readSetup, writeSetup } from "./microscope.js";
import { readQPoints, writeQPoints } from "./momentum.js";

const GAP_FIELDS = [...SHIFTS, "gap"];
const CHANGES = {
  spectrum: [...GAP_FIELDS, "eta0", "eta2", "energy_max", "energy_step"],
  settings: ["semicore"],
  sample: ["layers", "spacing", "thickness_nm", "surfaces", ...SIDES],
  microscope: ["beam_kev", "convergence_mrad", "collection_mrad", "slit_mrad"],
};

export const overrides = (form) => $$("[data-kind] [name]", form);

const kindOf = (control) => control.closest("[data-kind]").dataset.kind;

const gridText = (value) => (Array.isArray(value) ? value.join("x") : value);

/** A job's value as it is typed into this control. */
export function shownValue(control, value) {
  if ((value ?? null) === null) return "";
  return kindOf(control) === "json" ? JSON.stringify(value) : gridText(value);
}

function parseJson(typed, name) {
  try {
    return JSON.parse(typed);
  } catch {
    throw refuse(name, "Write it as in a job’s JSON, such as [1, 2].");
  }
}

/** By the kinds of advanced.py. */
const READERS = {
  choice: (value) => ({ true: true, false: false })[value] ?? value,
  number: parseNumber,
  grid: parseGrid,
  text: (value) => value,
  json: parseJson,
};

function readStudy(form, isLayer) {
  const kind = form.elements.study_kind.value;
  if (!["bands", "kgrid"].includes(kind)) return kind ? { kind } : undefined;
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
    const [[group, name], typed] = [control.name.split("."), control.value.trim()];
    if (typed) (job[group] ??= {})[name] = READERS[kindOf(control)](typed, control.name, isLayer);
  }
  const shift = form.elements.shift_by.value;
  if (SHIFTS.includes(shift)) {
    job.spectrum[shift] = number(form, "shift");
    if (job.spectrum[shift] === undefined) throw refuse("shift", "Enter the energy.");
  } else if (shift) job.spectrum.gap = shift;
  return job;
}

/** Fill in the form. Returns the q-points if the q fields cannot express them. */
export function writeRequest(form, job, defaultDirection) {
  const shift = SHIFTS.find((name) => (job.spectrum?.[name] ?? null) !== null);
  setValues(form, {
    name: job.name,
    preset: job.preset,
    shift_by: shift ?? job.spectrum?.gap,
    shift: job.spectrum?.[shift],
    study_kind: job.study?.kind,
    study: (job.study?.counts ?? job.study?.grids)?.map(gridText).join(", "),
  });
  for (const control of overrides(form)) {
    const [group, key] = control.name.split(".");
    control.value = shownValue(control, job[group]?.[key]);
  }
  $("#advanced").open = Boolean(job.study) || overrides(form).some((control) => control.value);

  writeSetup(form, job);
  return writeQPoints(form, job.q_points, defaultDirection);
}

/** A number, a switch or a list as JSON has it, or else a word. */
function fromQuery(typed) {
  try {
    return JSON.parse(typed);
  } catch {
    return typed;
  }
}

/** The job with the values that a spectrum's page put into the address; undefined if none. */
export function withChanges(job, query) {
  const changed = structuredClone(job);
  let isChanged = false;
  for (const [group, names] of Object.entries(CHANGES)) {
    for (const name of names.filter((one) => query.get(one))) {
      const part = (changed[group] ??= {});
      if (GAP_FIELDS.includes(name)) for (const other of GAP_FIELDS) delete part[other];
      const typed = query.get(name);
      part[name] = SIDES.includes(name) ? asInJob(filmsIn(typed) ?? [], job.sample) : fromQuery(typed);
      isChanged = true;
    }
  }
  if (changed.spectrum?.eta_min > changed.spectrum?.eta0) delete changed.spectrum.eta_min;
  return isChanged ? changed : undefined;
}
