// The one example of an empty installation. The page follows it, and opens its spectrum.

import { get, post } from "../lib/api.js";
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

/** `jobs` are the latest. An example that is still under way is taken up again. */
export async function offerExample(jobs) {
  const { example } = await get("/views/catalogue");
  const begun = jobs.find(
    ({ name, state }) => name === example.name && ["queued", "running"].includes(state),
  );
  $("#example button").addEventListener("click", async () =>
    watch((await post("/jobs", example)).id),
  );
  if (begun) return watch(begun.id);
  const { plan, presets } = await post("/views/plan", example);
  const { estimate, refusal } = presets[plan.preset];
  if (!$("#example-status").firstChild) {
    fill($("#example-status"), refusal ?? `It takes about ${duration(estimate.seconds)} here.`);
  }
}
