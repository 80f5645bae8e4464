// Each warning of the spectrum page, beside the control that answers it.

import { $, $$, fill, link, notices } from "../lib/dom.js";
import { advice, computeFor } from "../lib/figure.js";
import { showOlder } from "../lib/older.js";
import { SIDES } from "./controls.js";

const PANELS = { low: "Excitons", high: "Full range" };

function placeOf({ code, field }) {
  const listed = (place) => place.dataset.advice.split(" ");
  const places = $$("[data-advice]").filter((place) => !place.parentElement.closest("[hidden]"));
  const find = (name) => places.find((place) => listed(place).includes(name));
  return find(code) ?? find(field?.split(".", 2).join("."));
}

const otherDataSet = ({ frozen_shells }) =>
  frozen_shells.some(({ data_set }) => data_set) &&
  link(`${$("#again").href}&semicore=true`, "Compute it with the shell");

/** What no control of the page answers goes under its panel, or beside "Run again". */
export function showWarnings(view, state) {
  const boxes = new Map($$("[data-advice]").map((place) => [place, []]));
  showOlder(view.spectrum.notices);
  const own = view.advice.filter(({ code }) => code !== "older_numerics");
  for (const item of own) boxes.get(placeOf(item) ?? $("#warnings")).push(item);
  for (const side of SIDES) {
    const { notices: found, notes } = view[side];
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
    fill($(`#${side}-notes`), advice(here, remedy), notices([...said, ...notes], "quiet"));
  }
  const needsJob = ({ field, matters }) => matters && /^(settings|material|q_points|gw)/.test(field);
  const again = (item) => {
    if (item.code === "frozen_shell") return otherDataSet(view.spectrum);
    return needsJob(item) && link($("#again").href, "Change the job");
  };
  for (const [place, items] of boxes) fill(place, advice(items, again));
  $("#job-warnings").hidden = !boxes.get($("#warnings")).length;
}
