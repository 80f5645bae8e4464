import { get, multipart, post } from "../lib/api.js";
import { $, el, fill } from "../lib/dom.js";
import { digits } from "../lib/format.js";
import { follow, onSubmit, readValues, refuse, setValues } from "../lib/forms.js";
import { page, query } from "../lib/page.js";
import { followQUnit, readLabels, readOptions, showReading } from "../measurement/shared.js";

const reading = $("#reading");
const labels = $("#labels");
let file;
let fromFile; // what the file has put into the form

/** What the user has typed stays; what an earlier file gave goes. */
function offerFromFile(acquisition) {
  for (const [name, value] of Object.entries(fromFile ?? {})) {
    if (labels.elements[name].value === `${value}`) labels.elements[name].value = "";
  }
  const stated = Object.entries(acquisition ?? {}).filter(([, value]) => value);
  const fresh = stated.filter(([name]) => !labels.elements[name].value);
  fromFile = acquisition && Object.fromEntries(fresh);
  setValues(labels, fromFile ?? {});
  $("#from-file").hidden = !fresh.length;
}

function choiceButton({ label, options }) {
  function onclick() {
    const shown = Object.entries(options).map(([name, value]) => [
      name,
      Array.isArray(value) ? value.join(", ") : (value ?? ""),
    ]);
    setValues(reading, Object.fromEntries(shown));
    reading.dispatchEvent(new Event("input"));
  }
  return el("button", { type: "button", onclick }, label);
}

async function load(signal) {
  try {
    return await post("/views/preview", multipart({ file, options: readOptions(reading) }));
  } catch (error) {
    if (signal.aborted) throw error;
    $("#preview").hidden = true;
    fill($("#choices"), error.choices?.map(choiceButton) ?? []);
    if (error.problems?.some(({ field }) => field === "rows")) $("#row-controls").hidden = false;
    // A question with answers to click is put above them, not beside a folded control.
    throw error.choices?.length || error.status === 413 ? refuse(null, error.message) : error;
  }
}

async function show(view) {
  const { rows, sum_rows, centre_zero_loss, remove_zero_loss } = readValues(reading);
  fill($("#choices"));
  $("#preview").hidden = false;
  $("#row-controls").hidden = !(view.spectra > 1 || rows || sum_rows);
  $("#zero-loss-controls").hidden = !(view.has_zero_loss || centre_zero_loss || remove_zero_loss);
  if (view.kind === "optical" && !labels.elements.q.value) labels.elements.q.value = 0;
  if (!fromFile) offerFromFile({ ...view.acquisition, material: view.material });
  await showReading(view);
}

async function startFromSpectrum(id) {
  const { crystal, q, recorded } = await get(`/spectra/${id}`);
  const direction = q.label.replace(/^\[/, "Cartesian [");
  const at = recorded && !q.magnitude ? {} : { q: digits(q.magnitude), direction };
  setValues(labels, { material: crystal.formula, ...at });
  $("#origin").hidden = false;
}

page(async () => {
  const spectrumId = Number(query.get("spectrum"));
  if (spectrumId) await startFromSpectrum(spectrumId);
  setValues(labels, { material: query.get("material") });
  followQUnit(labels);
  const preview = follow(reading, reading, load, show, 500);
  $("#file").addEventListener("input", (event) => {
    event.stopPropagation();
    if (!event.target.files.length) return;
    [file] = event.target.files;
    reading.reset();
    offerFromFile(undefined);
    $(".drop strong").textContent = labels.elements.name.placeholder = file.name;
    $("#options").hidden = false;
    $("#row-controls").hidden = $("#zero-loss-controls").hidden = true;
    preview.now();
  });
  onSubmit(labels, async () => {
    if (!file) throw refuse(null, "Choose a file first.");
    const fields = readLabels(labels);
    const saved = await post(
      "/experiments",
      multipart({ ...fields, file, beam_from_file: !fromFile, options: readOptions(reading) }),
    );
    const place = saved.measurement.kind === "optical" ? "table" : "measurement";
    location.assign(
      spectrumId ? `/spectra/${spectrumId}?${place}=${saved.id}` : `/measurements/${saved.id}`,
    );
  });
});
