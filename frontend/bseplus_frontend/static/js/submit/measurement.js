// The form for a measurement: what it states is filled in, and what it leaves open is said.

import { get, post } from "../lib/api.js";
import { $, fill, link } from "../lib/dom.js";
import { digits } from "../lib/format.js";
import { setDirection } from "./momentum.js";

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

export class ForMeasurement {
  #asked; // the material in whose lattice the direction was last read
  #understood = false;

  static async load(id) {
    const path = `/experiments/${Number(id)}`;
    const found = await get(path);
    const proposal = await post(`${path}/job`, { direction: "" }).catch((error) => {
      if (!error.problems) throw error;
      return { job: asStated(found), notices: [{ field: "material", message: error.message }] };
    });
    const end = digits(found.measurement.series[0].energy.at(-1));
    const name = link(`/measurements/${found.id}`, found.name);
    fill(
      $("#origin"),
      "Filled in for ",
      name,
      `, which reaches ${end} eV. `,
      "What it leaves open is marked.",
    );
    for (const notice of proposal.notices.filter(({ field }) => field !== "material")) {
      notice.message = `Assumed: ${notice.message}`;
    }
    return Object.assign(new ForMeasurement(), { found, ...proposal });
  }

  /** The same words are another direction in another lattice. If they are none, the form asks. */
  async readDirection(form, material, isChosen) {
    const key = JSON.stringify(material);
    if (!this.found.direction || key === this.#asked) return;
    const body = { material, text: this.found.direction };
    const direction = await post("/views/direction", body).catch((error) => {
      if (!error.problems) throw error;
      form.elements.direction.dataset.question = `For the measurement: ${error.message}`;
      return "";
    });
    [this.#asked, this.#understood] = [key, direction !== null];
    if (this.#understood && !isChosen()) setDirection(form, direction);
  }

  /** An assumption stands until its control is edited. */
  assumptions(crystal, edited) {
    const control = (field) =>
      ({ material: "source" })[field] ?? field.replace(/^q_points\.\d+\./, "");
    const open = this.notices.filter(({ field }) => {
      if (field === "material" && edited.has("structure-text")) return false;
      return !edited.has(control(field)) && !(control(field) === "direction" && this.#understood);
    });
    const stated = this.found.dimensions;
    if (!crystal || !stated || stated === crystal.dimensions) return open;
    if (open.some(({ field }) => field === "material")) return open;
    const [measured, chosen] = stated === 3 ? ["bulk", "a layer"] : ["a layer", "bulk"];
    const message = `The measurement is of ${measured}, and this material is ${chosen}.`;
    return [...open, { code: "different_sample", field: "material", message }];
  }
}
