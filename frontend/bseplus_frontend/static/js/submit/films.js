// Between the films on the form and those of a job.

import { SIDES, filmsIn } from "../films/editor.js";
import { get } from "../lib/api.js";
import { refuse } from "../lib/forms.js";

const tables = new Map();

/** A job holds an uploaded table itself, so that it outlives the upload. */
async function withTable({ measurement, ...film }, side) {
  if (!measurement) return film;
  if (!tables.has(measurement)) {
    const [id, series] = `${measurement}`.split("-").map(Number);
    const { table } = await get(`/experiments/${id}/film`, { series }).catch((error) => {
      throw error.status === 404 || error.problems ? refuse(side, error.message) : error;
    });
    tables.set(measurement, table);
  }
  return { ...film, table: tables.get(measurement) };
}

/** The fields of a job's `sample` that differ from a bare sample's. */
export async function readFilms({ elements }) {
  const sample = elements.surfaces.value ? { surfaces: elements.surfaces.value === "true" } : {};
  for (const side of SIDES) {
    const films = filmsIn(elements[side].value) ?? [];
    if (films.length) sample[side] = await Promise.all(films.map((film) => withTable(film, side)));
  }
  return sample;
}

export function writeFilms({ elements }, sample) {
  for (const side of SIDES) {
    elements[side].value = sample?.[side]?.length ? JSON.stringify(sample[side]) : "";
  }
  elements.surfaces.value = sample?.surfaces === false ? "false" : "";
}

/** The films of a spectrum's page, with those that are `like` one of this job's filled in. */
export const asInJob = (films, sample) =>
  films.map(({ like, ...film }) => {
    const [side, index] = like?.split(".") ?? [];
    return { ...sample?.[side]?.[index], ...film };
  });
