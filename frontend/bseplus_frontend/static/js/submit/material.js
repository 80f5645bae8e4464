// Step 1 of the form: a built-in material, a structure file or pasted text.

import { post } from "../lib/api.js";
import { $, el, facts, fill, notices } from "../lib/dom.js";
import { count, formula } from "../lib/format.js";
import { Refusal, refuse, showErrors } from "../lib/forms.js";
import { drawCell } from "../lib/drawings.js";

const LARGEST_FILE = 2_000_000;

export const tile = (group, value, title, ...lines) =>
  el(
    "label",
    { class: "tile" },
    el("input", { type: "radio", name: group, value }),
    el("strong", {}, title),
    lines,
  );

const help = (text) => el("span", { class: "help" }, text);

async function fileText(file) {
  if (file.size > LARGEST_FILE) throw refuse("material", `${file.name} is over 2 MB, too large.`);
  const bytes = new Uint8Array(await file.arrayBuffer());
  const marked = { "255,254": "utf-16le", "254,255": "utf-16be" }[`${bytes.slice(0, 2)}`];
  const text = new TextDecoder(marked ?? "utf-8").decode(bytes);
  if (text.startsWith("- of Ulm")) {
    const remedy = `Convert it with \`ase convert ${file.name} out.xyz\`, or submit it with the command line.`;
    throw refuse("material", `${file.name} is an ASE trajectory, which is binary. ${remedy}`);
  }
  if (text.trim() && !text.includes("\0")) return text;
  const fault = text.trim() ? "is not a text file" : "is empty";
  throw refuse("material", `${file.name} ${fault}, so it holds no structure that can be read.`);
}

function describe({ crystal, lengths, angles, thickness, notices: notes, cell }) {
  const name = formula(crystal.formula);
  const list = (values, places) => values.map((value) => value.toFixed(places)).join(", ");
  const read = facts([
    ["Formula", el("strong", {}, name)],
    ["Kind", crystal.dimensions === 2 ? "Layer" : "Bulk crystal"],
    ["Cell", count(crystal.symbols.length, "atom")],
    ["Lengths", `${list(lengths, 3)} Å`],
    [angles.length > 1 ? "Angles" : "Angle", `${list(angles, 1)}°`],
    ["Thickness", thickness !== null && `${thickness.toFixed(3)} Å`],
  ]);
  const remarks = notes.filter(({ code }) => code === "structure_read");
  const picture = drawCell(cell, name, crystal.dimensions === 2);
  return [el("div", { class: "beside roomy" }, read, picture), notices(remarks, "note")];
}

export class MaterialStep {
  #kept; // an earlier job's `structure`, which no control of the form can hold
  #format = {}; // an earlier job's `format`, for as long as its text is unchanged
  #last = {};

  constructor(form, builtins) {
    this.form = form;
    const tiles = builtins.map(({ name, formula: composition, dimensions }) =>
      tile(
        "source",
        name,
        formula(name),
        help(
          dimensions === 2
            ? "monolayer"
            : `bulk${name === composition ? "" : ` ${formula(composition)}`}`,
        ),
      ),
    );
    fill($("#builtins"), tiles, tile("source", "own", "Other…", help("from a file")));
    $("#structure-file").addEventListener("input", (event) => this.#load(event));
  }

  async #load(event) {
    event.stopPropagation();
    const [file] = event.target.files;
    if (!file) return;
    try {
      $("#structure-text").value = await fileText(file);
      $("#own strong").textContent = file.name;
      $("#structure-text").dispatchEvent(new Event("input", { bubbles: true }));
    } catch (error) {
      $("#structure-text").value = "";
      fill($("#understood"));
      showErrors(this.form, error);
    }
    event.target.value = "";
  }

  set({ builtin, structure, text, format, dimensions }) {
    if (structure) {
      this.#kept = { structure, dimensions };
      $("#builtins").append(tile("source", "kept", "As before", help("that job’s atoms")));
    }
    this.form.elements.source.value = builtin ?? (structure ? "kept" : "own");
    this.form.elements["material.dimensions"].value = dimensions ?? "";
    $("#structure-text").value = text ?? "";
    this.#format = { text: $("#structure-text").value, format };
  }

  read() {
    const source = this.form.elements.source.value;
    if (source === "kept") return this.#kept;
    if (source !== "own") return { builtin: source };
    const text = $("#structure-text").value;
    if (!text.trim()) return undefined;
    const dimensions = Number(this.form.elements["material.dimensions"].value) || undefined;
    return {
      text,
      dimensions,
      format: text === this.#format.text ? this.#format.format : undefined,
    };
  }

  /** Ask the server what the material is, once for each change of it. */
  understand() {
    const material = this.read();
    const key = JSON.stringify(material);
    if (!material) return undefined;
    if (key === this.#last.key) return this.#last.answer;
    const answer = post("/views/material", material).catch((error) => {
      this.#last = {};
      if (!(error instanceof Refusal)) throw error;
      throw refuse("material", error.message);
    });
    this.#last = { key, answer };
    return answer;
  }

  show(view) {
    if (view !== this.shown || !$("#understood").firstChild)
      fill($("#understood"), view && describe(view));
    this.shown = view;
  }
}
