import { apiUrl, get, send } from "../lib/api.js";
import { SPECTRUM_COLUMNS, materialLink, measuredAt, spectrumName } from "../lib/columns.js";
import { $, el, facts, fill, link, table } from "../lib/dom.js";
import { formula, when } from "../lib/format.js";
import { onSubmit, setValues } from "../lib/forms.js";
import { page, pathId, setTitle } from "../lib/page.js";
import { formText, microscopeText, sampleText } from "../lib/settings.js";
import { NO_BEAM, followQUnit, readLabels, showReading } from "../measurement/shared.js";
import { offerSteps, proposeGain } from "../measurement/steps.js";

const SAMPLES = { monolayer: "one layer", layers: "several layers", bulk: "bulk" };
const path = `/experiments/${pathId}`;

function describe(found) {
  setTitle(found.name);
  const where = `, ${formText(found)} · ${measuredAt(found)}`;
  fill($("#subtitle"), "Measured · ", materialLink(found.formula), where);
  fill(
    $("#about"),
    facts([
      ["Material", formula(found.material)],
      ["Microscope", microscopeText(found)],
      ["Resolution", found.resolution_ev > 0 && `${found.resolution_ev} eV`],
      ["Sample", [SAMPLES[found.sample], sampleText(found)].filter(Boolean).join(": ")],
      ["Source", found.citation],
      ["Remarks", found.description],
      ["File", found.filename],
      ["Title in file", found.measurement.title],
      ["Uploaded by", found.submitter],
      ["Date", when(found.created_at)],
    ]),
  );
  $("#compute").href = `/submit?measurement=${found.id}`;
  $("#original").href = apiUrl(`${path}/file`);
  $("#csv").href = apiUrl(`${path}.csv`);
  $("#processed").href = apiUrl(`${path}/processed.csv`);
  $("#edit").hidden = $("#delete").hidden = !found.can_change;
}

async function listNearby(found) {
  const items = (await get(`${path}/spectra`)).slice(0, 10);
  const place = found.measurement.kind === "optical" ? "table" : "measurement";
  const open = (item) => link(`/spectra/${item.id}?${place}=${found.id}`, spectrumName(item));
  const columns = [["Compare with", open], ...SPECTRUM_COLUMNS.slice(1)];
  const none = el(
    "p",
    { class: "muted" },
    "None yet. “Compute for this measurement” fills in the form for one.",
  );
  fill($("#nearby"), items.length ? table("Nearby spectra", columns, items) : none);
}

function showData(view) {
  proposeGain(view.gain_changes);
  return showReading(view);
}

page(async () => {
  const [found, view] = await Promise.all([get(path), get(`/views/measurements/${pathId}`)]);
  const form = $("#labels");
  describe(found);
  setValues(form, { ...found, q: found.q_stated ? found.q : null });
  followQUnit(form);
  offerSteps(path, found, async () => showData(await get(`/views/measurements/${pathId}`)));
  onSubmit(form, async () => {
    const labels = readLabels(form);
    await send("PATCH", path, {
      ...NO_BEAM,
      ...labels,
      q_stated: "q" in labels || "q_reduced" in labels,
    });
    location.reload();
  });
  $("#delete").addEventListener("click", async () => {
    if (!confirm(`Delete “${found.name}” and its file for good?`)) return;
    await send("DELETE", path);
    location.assign("/measurements");
  });
  await listNearby(found);
  return () => showData(view);
});
