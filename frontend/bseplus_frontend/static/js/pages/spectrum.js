import { apiUrl, get, withQuery } from "../lib/api.js";
import { formText, materialLink, spectrumName } from "../lib/columns.js";
import { $, $$, copy, download, el, fill, link } from "../lib/dom.js";
import { crystalOf } from "../lib/drawings.js";
import { showEditor } from "../lib/editor.js";
import { offerFiles, offerSaving, peakTable, viewKeeper } from "../lib/figure.js";
import { digits, methodsOf, place } from "../lib/format.js";
import { Refusal, follow, refuse, setValues, showErrors } from "../lib/forms.js";
import { offerRecompute, recompute } from "../lib/older.js";
import { page, pathId, query, setQuery, setTitle } from "../lib/page.js";
import { draw } from "../lib/plot.js";
import { saveRequest } from "../lib/settings.js";
import { offerStudy } from "../lib/starting.js";
import { explained } from "../lib/terms.js";
import * as controls from "../spectrum/controls.js";
import { residuals, showExcitons, showProvenance } from "../spectrum/details.js";
import { showGap } from "../spectrum/gap.js";
import { optical } from "../spectrum/optical.js";
import { followClicks, offerPeaks, showPeaks } from "../spectrum/peaks.js";
import { showRecording, showSurfaces } from "../spectrum/recording.js";
import { scans } from "../spectrum/scans.js";
import { showWarnings } from "../spectrum/warnings.js";

const form = $("#view");
const views = `/views/spectra/${pathId}`;
const MSA_POINTS = 4096;
const OPTICAL = ["quantity", "table", "optical_to", "thickness", "optical_view"];
const url = {
  panels: {},
  optical: Object.fromEntries(OPTICAL.map((name) => [name, query.get(name)])),
};
let record;
let redrawOptical;
let renewScans;
let changes = {};

function remember(part, state) {
  url[part] = state;
  setQuery({ ...url.panels, ...url.optical });
  $("#address").textContent = location.href;
}

const shownParameters = () => controls.toParameters(url.panels);

function describe() {
  const { q, crystal, recorded, sample } = record;
  const at = place(q.magnitude, q.label, recorded?.microscope.collection_mrad);
  setTitle(spectrumName({ ...record, ...sample, formula: crystal.formula }));
  fill(
    $("#subtitle"),
    materialLink(crystal.formula),
    `, ${formText({ layers: 1, ...crystal, ...sample })} · `,
    at,
    ` · ${record.preset} preset · `,
    link(`/jobs/${record.job_id}`, `job\u00a0${record.job_id}`),
  );
  $("#again").href = `/submit?job=${record.job_id}`;
  $("#upload").href = `/upload?spectrum=${record.id}`;
  $("#reset").href = location.pathname;
}

async function showPanel(side, { figure, comparison, peaks }) {
  const range = comparison?.window.map((energy) => digits(energy)).join("–");
  $(`#${side}-fit`).hidden = form.elements[`${side}_measurement`].value === "none";
  fill(
    $(`#${side}-residuals`),
    comparison && residuals(comparison.residuals, `Residual, ${range} eV`),
  );
  $(`#${side}-peaks`).hidden = !peaks.length;
  const name = side === "low" ? "Peaks near the gap" : "Peaks of the full range";
  fill($(`#${side}-peaks [data-table]`), peaks.length > 0 && peakTable(name, peaks));
  const plot = $(`#${side}-plot`);
  await draw(plot, figure, viewKeeper(form, controls.SIDES.indexOf(side)));
  followClicks(plot, () => Number(form.elements[`${side}_spectrum`].value));
}

function showTrust({ low, high }, { curves }) {
  const texts =
    low.trust === high.trust
      ? [low.trust]
      : [low.trust && `Excitons: ${low.trust}`, high.trust && `Full range: ${high.trust}`];
  const lines = texts.filter(Boolean).map((text) => el("p", {}, explained(text)));
  fill($("#trust"), lines);
  $("#all-bands").hidden = curves === "recommended";
}

async function load(signal) {
  const state = controls.readState(form, record);
  return [state, await get(`${views}/panels`, controls.toParameters(state), signal)];
}

async function show([state, view]) {
  const { spectrum } = view;
  remember("panels", state);
  controls.showDefaults(form, view);
  showGap(spectrum, record.job_id);
  changes = view.changes;
  $("#again").href = withQuery("/submit", { job: record.job_id, ...view.job_changes });
  fill($("#verdict"), explained(view.verdict));
  $("#fitting").hidden = controls.SIDES.every((side) => state[`${side}_measurement`] === "none");
  $("#align").hidden = state.low_measurement === "none";
  showTrust(view, state);
  showEditor(form, [view.low.figure, view.high.figure]);
  showWarnings(view, state);
  $("#methods").textContent = view.methods;
  $("#figure-csv").href = apiUrl(`${views}/figure.csv`, shownParameters());
  for (const anchor of $$("[data-export]")) {
    anchor.href = apiUrl(`/spectra/${record.id}.${anchor.dataset.export}`, view.changes);
  }
  const fitted = view.high.comparison ?? view.low.comparison;
  const instrument = {
    resolution: state.resolution ?? (fitted?.resolution || undefined),
    recorded: spectrum.recorded && !state.sharp ? 1 : undefined,
  };
  const drawn = methodsOf(record)
    .filter(({ name, paper }) => ({ recommended: name === record.recommended, paper, all: true })[state.curves])
    .map(({ name }) => name);
  for (const anchor of $$("[data-msa]")) {
    const method = anchor.dataset.msa;
    const options = { ...view.changes, ...instrument, method, max_points: MSA_POINTS };
    anchor.href = apiUrl(`/spectra/${record.id}.msa`, options);
    anchor.hidden = !drawn.includes(method);
  }
  $("#msa-note").hidden = Math.round(view.energy_max / view.energy_step) < MSA_POINTS;
  $("#recorded-csv").href = apiUrl(`/spectra/${record.id}/recorded.csv`, view.changes);
  showRecording(spectrum, view.energy_max);
  renewScans(shownParameters());
  showExcitons(spectrum);
  showProvenance(spectrum, record);
  await Promise.all(controls.SIDES.map((side) => showPanel(side, view[side])));
  await showPeaks(view, state.curves);
  await showSurfaces(view.surfaces);
  await redrawOptical({ ...view.changes, curves: state.curves });
}

/** Put the first BSE peak on that of the measurement in the exciton panel. */
async function align(display) {
  try {
    const state = controls.toParameters(controls.readState(form, record));
    const { low_measurement: measurement, low_from: low, low_to: high } = state;
    if (!measurement) throw refuse("align", "First choose a measurement under the exciton panel.");
    const energy = await get("/views/first-peak", { measurement, remove_zero_loss: 1, low, high });
    setValues(form, { shift_by: "first_exciton", shift: energy.toFixed(3) });
  } catch (error) {
    return showErrors(form, error instanceof Refusal ? refuse("align", error.message) : error);
  }
  return display.now();
}

function offerDownloads() {
  const name = `spectrum-${record.id}`;
  const state = () => controls.readState(form, record);
  offerFiles(form, name, `/spectra/${record.id}/figure`, state);
  offerSaving(form, { kind: "spectrum", subject_id: record.id }, () => ({
    ...state(),
    ...url.optical,
  }));
  const actions = {
    "#request": async () =>
      saveRequest({ id: record.job_id, request: await get(`/spectra/${record.id}/job`, changes) }),
    "#share": ({ target }) => copy(target, $("#address")),
    "#copy-methods": ({ target }) => copy(target, $("#methods")),
    "#save-methods": () =>
      download(`${name}-methods.txt`, `${$("#methods").textContent}\n`, "text/plain"),
  };
  for (const [selector, action] of Object.entries(actions))
    $(selector).addEventListener("click", action);
}

page(async () => {
  record = await get(`/spectra/${pathId}`);
  describe();
  fill($("#crystal"), await crystalOf(record.job_id, record.crystal));
  await controls.setUp(form, record, query);
  redrawOptical = await optical(record, query, (state) => remember("optical", state));
  const display = follow(form, form, load, show, 600);
  renewScans = await scans(record, (fit) => {
    setValues(form, fit);
    form.scrollIntoView();
    return display.now();
  });
  for (const side of controls.SIDES) {
    form.elements[`${side}_spectrum`].addEventListener("input", async (event) => {
      event.stopPropagation();
      display.soon(60_000);
      const chosen = form.elements[`${side}_measurement`].value;
      await controls.offerMeasurements(form, side, chosen === "none" ? undefined : chosen);
      await display.now();
    });
  }
  $("#align").addEventListener("click", () => align(display));
  offerDownloads();
  offerRecompute(record.job_id);
  offerPeaks(form, () => recompute(record.job_id));
  return () => Promise.all([display.now(), offerStudy(record.job_id)]);
});
