// Between the form and a job's JSON, in both directions.

import { $, $$ } from "../lib/dom.js";
import { number, refuse, setValues, text } from "../lib/forms.js";
import { parseCounts, parseGrid, parseGrids, parseList, parseMagnitudes } from "../lib/lists.js";
import { hasMicroscope, readSetup, writeSetup } from "./microscope.js";

const SHIFTS = ["scissors", "direct_gap", "first_exciton"];

export const overrides = (form) => $$('[name^="settings."], [name^="spectrum."]', form);

export const shownValue = (value) => (Array.isArray(value) ? value.join("x") : value);

function readOverride(form, { name, value, tagName }, isLayer) {
  if (!value.trim()) return undefined;
  if (tagName === "SELECT") return { true: true, false: false }[value] ?? value;
  return name.endsWith("_kpts") ? parseGrid(value, name, isLayer) : number(form, name);
}

function readQPoints(form) {
  if (hasMicroscope(form) && !text(form, "q_points")) return undefined;
  let direction = form.elements.direction.value;
  if (direction === "vector") {
    direction = parseList(form.elements.vector.value, "vector");
    if (direction.length !== 3) throw refuse("vector", "Give three numbers, such as 1 1 0.");
  }
  const snap = form.elements.snap.checked || undefined;
  const magnitudes = parseMagnitudes(form.elements.q_points.value, "q_points");
  return magnitudes.map((magnitude) => ({ magnitude, direction, snap }));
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
  if (!job.q_points?.length) {
    form.elements.q_points.value = "";
    return undefined;
  }

  const manner = (q) => JSON.stringify([q.direction ?? defaultDirection, q.snap ?? false]);
  const manners = new Set(job.q_points.map(manner));
  if (manners.size > 1 || job.q_points.some((q) => q.reduced)) return job.q_points;
  const [direction, snap] = JSON.parse([...manners][0]);
  const isVector = Array.isArray(direction);
  const offered = [...form.elements.direction.options].map((option) => option.value);
  if (!isVector && !offered.includes(direction)) return job.q_points;
  setValues(form, {
    q_points: job.q_points.map((q) => q.magnitude).join(", "),
    direction: isVector ? "vector" : direction,
    vector: isVector ? direction.join(" ") : "",
    snap,
  });
  return undefined;
}
