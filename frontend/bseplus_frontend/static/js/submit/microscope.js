// Step 3 of the form: the microscope and the sample.

import { $, $$ } from "../lib/dom.js";
import { number, refuse, setValues, text } from "../lib/forms.js";
import { parseList } from "../lib/lists.js";
import { writeFilms } from "./films.js";

const controls = (form, group) => $$(`[name^="${group}."]`, form);

export const hasMicroscope = (form) =>
  controls(form, "microscope").some(({ value }) => value.trim());

/** A field that does not suit the material stays in view while it is filled in, to be refused. */
export function offerSample(form, { dimensions }) {
  for (const place of $$("[data-dimensions]", form)) {
    place.hidden = Number(place.dataset.dimensions) !== dimensions && !$("input", place).value;
  }
}

function readField(form, name) {
  if (name !== "microscope.direction") return number(form, name);
  const typed = text(form, name);
  return /^[-−+.\d]/.test(typed) ? parseList(typed, name) : typed;
}

function readGroup(form, group) {
  const pairs = controls(form, group).map(({ name }) => [
    name.split(".")[1],
    readField(form, name),
  ]);
  return pairs.some(([, value]) => value !== undefined) ? Object.fromEntries(pairs) : undefined;
}

export function readSetup(form) {
  const microscope = readGroup(form, "microscope");
  const needed = { beam_kev: "the beam energy", collection_mrad: "the collection semi-angle" };
  for (const [name, words] of Object.entries(microscope ? needed : {})) {
    if (microscope[name] === undefined) throw refuse(`microscope.${name}`, `Enter ${words}.`);
  }
  return { microscope, sample: readGroup(form, "sample") };
}

export function writeSetup(form, job) {
  for (const group of ["microscope", "sample"]) {
    for (const [name, value] of Object.entries(job[group] ?? {})) {
      setValues(form, { [`${group}.${name}`]: Array.isArray(value) ? value.join(" ") : value });
    }
  }
  writeFilms(form, job.sample);
  $("#aperture").open = $$("#aperture input").some(({ value }) => value);
}
