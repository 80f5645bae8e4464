// The controls of templates/films.html, on the form and on a spectrum's page.
//
// A film is as in a job, or names its table by `measurement`, an upload, or by `like`, a film of
// the stored spectrum such as "below.0".

import { get } from "../lib/api.js";
import { $, $$, el, fill } from "../lib/dom.js";
import { capital } from "../lib/format.js";
import { parseNumber, setOptions } from "../lib/forms.js";
import { FILMS, MOST_FILMS } from "../lib/vocabulary.js";
import { drawBeam } from "./drawing.js";

export const SIDES = ["above", "below"];
const NEW_FILM = { builtin: "carbon", thickness_nm: 5 };
const PLAIN = { above: [], below: [], surfaces: true };

/** What is no number goes to the server as it is, to be refused there. */
function typed({ value }) {
  try {
    return parseNumber(value) ?? "";
  } catch {
    return value;
  }
}

/** The value of a film's choice of material. */
function keyOf({ builtin, measurement, like, table }) {
  if (builtin) return `builtin:${builtin}`;
  if (measurement) return `measurement:${measurement}`;
  return like || table ? "own" : "epsilon";
}

export function filmsIn(text) {
  try {
    return JSON.parse(text).map((film) => ({ ...film }));
  } catch {
    return undefined;
  }
}

export class FilmEditor {
  #form;
  #start;
  #names;
  #tables = [];
  #sample;
  #films;

  /** `start` has `above`, `below` and `surfaces`. `names` are those of its tables, by `like`. */
  constructor(form, start = PLAIN, names = {}) {
    [this.#form, this.#start, this.#names] = [form, start, names];
    for (const side of SIDES) {
      $(`[data-side="${side}"] [data-add]`).addEventListener("click", () => {
        this.#films[side].push({ ...NEW_FILM });
        this.#changed();
        $$(`[data-side="${side}"] select`).at(-1).focus();
      });
    }
    $("#with-surfaces").addEventListener("input", () => this.#keep());
    addEventListener("focus", () => this.#listTables().catch(() => {})); // back from an upload
    this.load();
  }

  /** Take the films from the hidden fields. */
  load() {
    const fields = this.#form.elements;
    const own = (side) => filmsIn(fields[side].value) ?? structuredClone(this.#start[side]);
    this.#films = Object.fromEntries(SIDES.map((side) => [side, own(side)]));
    const surfaces = fields.surfaces.value || String(this.#start.surfaces);
    $("#with-surfaces").checked = !["false", "0"].includes(surfaces);
    this.#showRows();
  }

  /** `sample` has its `name`, `isLayer`, and `layers` or `thickness_nm`. */
  draw(sample = this.#sample) {
    this.#sample = sample;
    const labels = (side) => this.#films[side].map((film) => this.#label(film));
    const areUsed = $("#with-surfaces").checked;
    fill($("#beam-drawing"), sample && drawBeam(sample, ...SIDES.map(labels), areUsed));
  }

  #label(film) {
    const key = keyOf(film);
    const listed = this.#materials(film).find(([value]) => value === key)[1];
    const material = FILMS[film.builtin] ?? (key === "epsilon" ? `ε = ${film.epsilon}` : listed);
    return `${film.thickness_nm || "?"} nm ${material}`;
  }

  #materials(film) {
    const options = [
      ...Object.entries(FILMS).map(([name, title]) => [`builtin:${name}`, capital(title)]),
      ["epsilon", "A constant ε"],
      ...this.#tables.map(({ value, label }) => [`measurement:${value}`, label]),
    ];
    if (options.some(([value]) => value === keyOf(film))) return options;
    const name = film.table?.name || this.#names[film.like] || film.builtin;
    return [...options, [keyOf(film), name || `Table ${film.measurement ?? "of the job"}`]];
  }

  async #listTables() {
    if ($("#film-tables").hidden) return;
    this.#tables = await get("/views/film-tables");
    for (const side of SIDES) {
      $$(`[data-side="${side}"] select`).forEach((select, index) =>
        setOptions(select, this.#materials(this.#films[side][index])),
      );
    }
    this.draw();
  }

  #showRows() {
    for (const side of SIDES) {
      const rows = this.#films[side].map((_, index) => this.#row(side, index));
      fill($(`[data-side="${side}"] [data-rows]`), rows);
      $(`[data-side="${side}"] [data-add]`).disabled = rows.length >= MOST_FILMS;
    }
    $("#film-tables").hidden = !SIDES.some((side) => this.#films[side].length);
    this.draw();
    this.#listTables();
  }

  #row(side, index) {
    const films = this.#films[side];
    const first = films[index];
    const name = `Film ${index + 1} ${side}`;
    const number = (value, what) =>
      el("input", { type: "text", inputmode: "decimal", value, "aria-label": `${name}: ${what}` });
    const material = el("select", { "aria-label": `${name}: material` });
    const epsilon = number(first.epsilon ?? 2.1, "ε");
    const thickness = number(first.thickness_nm, "thickness (nm)");
    setOptions(material, this.#materials(first));
    material.value = keyOf(first);
    const epsilonField = el("span", { class: "unit", hidden: keyOf(first) !== "epsilon" }, "ε", epsilon);
    const oninput = () => {
      const [kind, value] = material.value.split(":");
      const made = { own: first, epsilon: { epsilon: typed(epsilon) } }[kind] ?? { [kind]: value };
      films[index] = { ...made, thickness_nm: typed(thickness) };
      epsilonField.hidden = kind !== "epsilon";
      this.#keep();
    };
    const onclick = () => {
      films.splice(index, 1);
      this.#changed();
      $(`[data-side="${side}"] [data-add]`).focus();
    };
    return el(
      "div",
      { class: "film", oninput },
      material,
      epsilonField,
      el("span", { class: "unit" }, thickness, "nm"),
      el("button", { type: "button", class: "small", "aria-label": `Remove ${name.toLowerCase()}`, onclick }, "✕"),
    );
  }

  /** Write what differs from the start into the hidden fields. */
  #keep() {
    const now = { ...this.#films, surfaces: $("#with-surfaces").checked };
    for (const [name, value] of Object.entries(now)) {
      const text = JSON.stringify(value);
      this.#form.elements[name].value = text === JSON.stringify(this.#start[name]) ? "" : text;
    }
    this.draw();
  }

  #changed() {
    this.#showRows();
    this.#keep();
    this.#form.elements.above.dispatchEvent(new Event("input", { bubbles: true }));
  }
}
