// The one example of an empty installation. The page follows it, and opens its spectrum.

import { get, multipart, post } from "../lib/api.js";
import { $, fill, link } from "../lib/dom.js";
import { capital, duration } from "../lib/format.js";
import { poll } from "../lib/page.js";

function show({ id, state, spectra, progress, waiting_reason, error }) {
  if (state === "done") location.assign(`/spectra/${spectra[0]}`);
  const isActive = ["queued", "running"].includes(state);
  const left = progress.seconds_left ? `, about ${duration(progress.seconds_left)} left` : "";
  const words = { queued: waiting_reason, running: `${capital(progress.stage)}${left}.` }[state];
  fill(
    $("#example-status"),
    words ?? error ?? `${capital(state)}.`,
    " ",
    link(`/jobs/${id}`, "Its job"),
  );
  Object.assign($("#example progress"), { hidden: !isActive, value: progress.fraction });
  $("#example button").hidden = isActive;
  return isActive;
}

async function watch(id) {
  const step = async () => show(await get(`/jobs/${id}`));
  if (await step()) poll(step, 1000);
}

/** So that the example ends on a comparison. One is enough, however often it is begun. */
async function storeMadeUp({ file: filename, ...labels }) {
  const { items } = await get("/experiments", { text: labels.name });
  if (items.some(({ name }) => name === labels.name)) return;
  const content = await (await fetch(`/help/made-up/${filename}`)).blob();
  await post("/experiments", multipart({ ...labels, file: new File([content], filename) }));
}

/** `jobs` are the latest. An example that is still under way is taken up again. */
export async function offerExample(jobs) {
  const { example, made_up } = await get("/views/catalogue");
  const begun = jobs.find(
    ({ name, state }) => name === example.name && ["queued", "running"].includes(state),
  );
  $("#example button").addEventListener("click", async ({ target }) => {
    target.disabled = true;
    try {
      const { id } = await post("/jobs", example);
      await storeMadeUp(made_up);
      await watch(id);
    } finally {
      target.disabled = false;
    }
  });
  if (begun) return watch(begun.id);
  const { plan, presets } = await post("/views/plan", example);
  const { estimate, refusal } = presets[plan.preset];
  if (!$("#example-status").firstChild) {
    fill($("#example-status"), refusal ?? `It takes about ${duration(estimate.seconds)} here.`);
  }
}
