// Each warning of the spectrum page, beside the control that answers it.

import { get } from "../lib/api.js";
import { $, $$, fill, link, notices } from "../lib/dom.js";
import { advice, computeFor } from "../lib/figure.js";
import { count } from "../lib/format.js";
import { showOlder } from "../lib/older.js";
import { pathId } from "../lib/page.js";
import { settingButton } from "../lib/remedies.js";
import { merged, startButton } from "../lib/starting.js";
import { SIDES } from "./controls.js";

const PANELS = { low: "Excitons", high: "Full range" };

function placeOf({ code, field }) {
  const listed = (place) => place.dataset.advice.split(" ");
  const places = $$("[data-advice]").filter((place) => !place.parentElement.closest("[hidden]"));
  const find = (name) => places.find((place) => listed(place).includes(name));
  return find(code) ?? find(field?.split(".", 2).join("."));
}

/** What no control of the page answers goes under its panel, or beside "Run again". */
export function showWarnings(view, state) {
  const boxes = new Map($$("[data-advice]").map((place) => [place, []]));
  showOlder(view.spectrum.notices);
  const own = view.advice.filter(({ code }) => code !== "older_numerics");
  for (const item of own) boxes.get(placeOf(item) ?? $("#warnings")).push(item);
  for (const side of SIDES) {
    const { explained: found, notes } = view[side];
    const said = found.filter(({ code }) => code === "zero_loss_removed");
    const here = [];
    for (const item of found.filter((one) => !said.includes(one))) {
      const place = placeOf(item);
      const message = `${PANELS[side]}: ${item.message}`;
      if (place) boxes.get(place).push({ ...item, message });
      else here.push(item);
    }
    const measurement = state[`${side}_measurement`];
    const steps = link(`/measurements/${Number.parseInt(measurement)}`, "Its steps");
    const remedy = (item) => (item.code === "gain_change" ? steps : computeFor(item, measurement));
    fill($(`#${side}-notes`), advice(here, remedy), notices([...notes, ...said], "quiet"));
  }
  // The changed job keeps the gap and the broadening that are on the page.
  const changedJob = ({ changes }) => async () =>
    merged(await get(`/spectra/${pathId}/job`, view.changes), changes);
  const button = ({ remedy, matters }) =>
    remedy &&
    matters &&
    ((!remedy.new_job && settingButton($("#view"), remedy)) ||
      startButton(`${remedy.label}: new job`, changedJob(remedy)));
  for (const [place, items] of boxes) fill(place, advice(items, button));
  const felt = own.filter(({ matters }) => matters).length;
  fill($("#warned"), count(felt, "warning")).hidden = !felt;
  $("#warned").onclick = (event) => {
    event.preventDefault();
    $("[data-advice] .warning")?.scrollIntoView({ block: "center" });
  };
  $("#job-warnings").hidden = !boxes.get($("#warnings")).length;
}
