import { showConvergence } from "../job/convergence.js";
import { results } from "../job/results.js";
import { isActive, showLog, showStatus } from "../job/status.js";
import { apiUrl, get, post, send } from "../lib/api.js";
import { formText, jobName, materialLink } from "../lib/columns.js";
import { $, facts, fill } from "../lib/dom.js";
import { crystalOf } from "../lib/drawings.js";
import { count, place, when } from "../lib/format.js";
import { gapCorrection } from "../lib/gaps.js";
import { offerRecompute } from "../lib/older.js";
import { page, pathId, poll, query, setTitle } from "../lib/page.js";
import { broadening, saveRequest, settingsFacts, setupFacts } from "../lib/settings.js";
import { offerStudy } from "../lib/starting.js";
import { withTerms } from "../lib/terms.js";

const path = `/jobs/${pathId}`;
let job;
let showResults;

function describe() {
  const { plan } = job;
  const { microscope, sample } = job.plan_additions;
  const [first] = plan.q_points;
  const at =
    plan.q_points.length > 1
      ? count(plan.q_points.length, "q-point")
      : place(first.magnitude, first.label, microscope?.collection_mrad);
  const labels = plan.variants.map((variant) => variant.label);
  const isConvergence = job.request.study?.kind === "convergence";
  setTitle(jobName(job) + (isConvergence ? ": convergence" : ""));
  fill(
    $("#subtitle"),
    `Job ${job.id} · `,
    materialLink(job.formula),
    `, ${formText({ layers: 1, ...plan.crystal, ...sample })}, ${at} · ${job.submitter}, ${when(job.created_at)}`,
  );
  fill(
    $("#settings"),
    facts(withTerms([
      ["Preset", job.preset],
      ["Study", isConvergence ? "each setting in turn" : labels.join(", ")],
      ...setupFacts(microscope, sample),
      ...settingsFacts({ ...plan.variants.at(-1).settings, ...job.result?.settings }),
      ["BSE (all bands)", job.plan_additions.all_bands ? "on" : "off"],
      ["Gap", gapCorrection(plan.spectrum, job.plan_additions.spectrum?.source)],
      ["Broadening", broadening(plan.spectrum)],
    ])),
  );
  $("#again").href = `/submit?job=${job.id}`;
  $("#csv").href = apiUrl(`${path}/spectra.csv`);
  $("#recorded").href = apiUrl(`${path}/recorded.csv`);
  $("#result").href = apiUrl(`${path}/result.json`);
  $("#reused").hidden = !query.has("reused");
}

function show() {
  showStatus(job);
  showConvergence(job.result?.convergence);
  $("#cancel").hidden = !job.can_change || !isActive(job) || job.cancel_requested;
  $("#retry").hidden = !job.can_change || !["failed", "cancelled"].includes(job.state);
  $("#delete").hidden = !job.can_change || isActive(job);
  $("#csv").hidden = !job.spectra.length;
  $("#recorded").hidden = !job.spectra.length || !job.plan_additions.microscope;
  $("#result").hidden = !job.result;
  $("#open").hidden = !job.spectra.length || job.spectra_expected > 1;
  $("#open").href = `/spectra/${job.spectra[0]}`;
}

async function refresh() {
  job = await get(path);
  if (job.result) describe(); // with the settings that the calculation chose
  show();
  await Promise.all([showResults(job), showLog(job), job.state === "done" && offerStudy(job.id)]);
  return isActive(job);
}

page(async () => {
  job = await get(path);
  describe();
  show();
  fill($("#crystal"), await crystalOf(job.id, job.plan.crystal));
  showResults = results(job);
  offerRecompute(job.id);
  $("#request").addEventListener("click", () => saveRequest(job));
  $("#log-card").addEventListener("toggle", () => showLog(job));
  $("#cancel").addEventListener("click", async () => {
    if (!confirm("Cancel this job? Its finished spectra are kept, and it can be retried.")) return;
    job = await post(`${path}/cancel`);
    show();
  });
  $("#retry").addEventListener("click", async () => {
    await post(`${path}/retry`);
    location.replace(path);
  });
  $("#delete").addEventListener("click", async () => {
    if (!confirm(`Delete “${job.name}” and its spectra for good?`)) return;
    await send("DELETE", path);
    location.assign("/jobs");
  });
  return async () => {
    if (isActive(job)) poll(refresh, 1000);
    await Promise.all([showResults(job), job.state === "done" && offerStudy(job.id)]);
  };
});
