// The controls of the two panels. Their state is the query of the page's URL.

import { get } from "../lib/api.js";
import { formText, measuredAt, spectrumName } from "../lib/columns.js";
import { digits, methodsOf, place } from "../lib/format.js";
import { readValues, setOptions, setValues } from "../lib/forms.js";
import { SHIFTS } from "../lib/gaps.js";
import { gapState, offerGaps } from "./gap.js";
import { offerSetup, setupValues } from "./recording.js";

export const SIDES = ["low", "high"];

const offers = new Map();

export function offersFor(id) {
  if (!offers.has(`${id}`)) offers.set(`${id}`, get(`/views/spectra/${id}/offers`));
  return offers.get(`${id}`);
}

/** A choice that a link names stays on offer, even if the list would not have held it. */
function choose(select, options, value, noun) {
  const isListed = options.some(([other]) => `${other}` === `${value}`);
  setOptions(select, isListed ? options : [...options, [value, `${noun} ${value}`]]);
  select.value = value;
}

const where = (offer) =>
  [offer.dimensions && formText(offer), measuredAt(offer).replace("q = ", "")].filter(Boolean).join(", ");

/** List the measurements near a panel's q. Without `wanted`, take the nearest that suits it. */
export async function offerMeasurements(form, side, wanted, preferred) {
  const all = await offersFor(form.elements[`${side}_spectrum`].value);
  const candidates = all.filter(({ value, kind, unasked }) =>
    preferred ? value === preferred : kind === "loss" && unasked,
  );
  const unsuited = preferred && side === "high" && !candidates[0]?.suits.length && preferred;
  const usual = candidates.find(({ suits }) => suits.includes(side))?.value || unsuited;
  if (preferred && !wanted && !usual) return offerMeasurements(form, side);
  const options = all.map(({ value, label, ...at }) => [value, `${label} (${where(at)})`]);
  const select = form.elements[`${side}_measurement`];
  return choose(select, [["none", "None"], ...options], wanted ?? (usual || "none"), "Measurement");
}

/** An address that the page wrote says all that it shows, also from before it had these choices. */
function offerCurves(form, spectrum, query) {
  const isWhole = SIDES.every((side) => query.has(`${side}_measurement`));
  if (!isWhole) setValues(form, { label_peaks: true });
  else if (!query.has("curves")) setValues(form, { curves: "all" });
  if (query.has("paper_only")) setValues(form, { curves: "paper" });
  const hasMore = methodsOf(spectrum).some(({ paper }) => !paper);
  form.querySelector('[name="curves"][value="all"]').parentElement.hidden = !hasMore;
  if (!hasMore && form.elements.curves.value === "all") setValues(form, { curves: "paper" });
}

export async function setUp(form, spectrum, query) {
  const search = { formula: spectrum.crystal.formula, limit: 200 };
  const [own, others] = await Promise.all([
    get("/spectra", { ...search, job_id: spectrum.job_id, sort: "q" }),
    get("/spectra", search),
  ]);
  const elsewhere = others.items
    .filter(
      (item) => item.job_id !== spectrum.job_id && item.dimensions === spectrum.crystal.dimensions,
    )
    .sort((a, b) => a.q_magnitude - b.q_magnitude);
  const options = [...own.items, ...elsewhere].map((item) => {
    const origin =
      item.job_id === spectrum.job_id ? item.label : `${spectrumName(item)}, job ${item.job_id}`;
    const at = place(item.q_magnitude, item.q_label, item.collection_mrad)
      .replace("q = ", "")
      .replace(" along", ",");
    const remarks = [origin, item.older && "older"].filter(Boolean).join(", ");
    return [item.id, remarks ? `${at} (${remarks})` : at];
  });
  setValues(form, Object.fromEntries(query));
  offerCurves(form, spectrum, query);
  offerSetup(form, spectrum);
  offerGaps(form, spectrum, query);
  for (const side of SIDES) {
    const wanted = query.get(`${side}_spectrum`) ?? spectrum.id;
    choose(form.elements[`${side}_spectrum`], options, wanted, "Spectrum");
    await offerMeasurements(form, side, query.get(`${side}_measurement`), query.get("measurement"));
  }
}

/** The state for the URL, where "none" keeps a later upload from changing a shared view. */
export function readState(form, stored) {
  const { shift_by, shift, ...state } = readValues(form);
  for (const side of SIDES)
    if (state[`${side}_spectrum`] === `${stored.id}`) delete state[`${side}_spectrum`];
  return { ...state, ...gapState(shift_by, shift, stored) };
}

export const toParameters = (state) =>
  Object.fromEntries(Object.entries(state).filter(([, value]) => value !== "none"));

/** An empty control shows in grey the value that is in force. */
export function showDefaults(form, view) {
  const { spectrum } = view;
  const by = form.elements.shift_by.value;
  const shift = spectrum[SHIFTS.includes(by) ? by : "direct_gap"];
  const values = { shift, eta0: spectrum.eta0, eta2: spectrum.eta2, energy_max: view.energy_max };
  Object.assign(values, setupValues(spectrum), { energy_step: view.energy_step });
  // Few need it, so it appears once a warning's button or a link has set it.
  if (form.elements.energy_step.value) form.querySelector("#step-field").hidden = false;
  for (const side of SIDES) {
    [values[`${side}_from`], values[`${side}_to`]] = view[side].shown;
  }
  for (const [name, value] of Object.entries(values)) {
    form.elements[name].placeholder = value === undefined ? "" : digits(value, 4);
  }
}
