// A job's state, stages, messages and attempts.

import { apiUrl, get } from "../lib/api.js";
import { $, badge, el, facts, fill, notices, table } from "../lib/dom.js";
import { advice } from "../lib/figure.js";
import { capital, count, digits, duration, instant, when } from "../lib/format.js";
import { showOlder } from "../lib/older.js";
import { timingFacts, versionsText } from "../lib/settings.js";
import { merged, startButton } from "../lib/starting.js";

export const isActive = (job) => ["queued", "running"].includes(job.state);

function stateText(job) {
  if (job.cancel_requested && job.state === "running") return "Stopping…";
  if (job.state === "running") return capital(job.progress.stage);
  if (job.state === "queued") {
    return job.queue_position > 1
      ? `Number ${job.queue_position} in the queue`
      : "Next in the queue";
  }
  const made = count(job.spectra.length, "spectrum", "spectra");
  if (job.state === "done") return `${made} in ${duration(elapsed(job))}`;
  return `${job.spectra.length} of ${count(job.spectra_expected, "spectrum", "spectra")} finished`;
}

const elapsed = (job) => (instant(job.finished_at) - instant(job.started_at)) / 1000;

function timeText({ state, progress, estimate }) {
  if (state === "queued") return `Expected to take about ${duration(estimate.seconds)}`;
  if (state !== "running") return "";
  const left = progress.seconds_left ?? estimate.seconds * (1 - progress.fraction);
  return `${Math.floor(100 * progress.fraction)}%, about ${duration(Math.max(left, 1))} left`;
}

function stages({ estimate, progress, state }) {
  const names = Object.keys(estimate.stages);
  const now = state === "running" ? progress.stage.toLowerCase() : "";
  const current = names.findIndex((name) => now.startsWith(name.toLowerCase()));
  return names.map((name, index) => {
    const marks = { class: index < current && "past", "aria-current": index === current && "step" };
    return el("li", marks, capital(name));
  });
}

function runFacts({ result, started_at, finished_at, estimate }) {
  return facts([
    ["Started", when(started_at)],
    ["Finished", when(finished_at)],
    ["Estimate", `${duration(estimate.seconds)}, ${digits(estimate.memory_gb, 2)} GB`],
    ["Used", result && `${count(result.ranks, "core")}, ${digits(result.peak_memory_gb, 2)} GB`],
    ...timingFacts(result?.seconds ?? {}),
    ["Versions", result && versionsText(result.versions)],
  ]);
}

const logPath = (job, attempt) => `/jobs/${job.id}/attempts/${attempt.number}/log`;

function attempts(job) {
  const logLink = (attempt) =>
    el(
      "a",
      { href: apiUrl(logPath(job, attempt)), download: `job-${job.id}-${attempt.number}.log` },
      `Log ${attempt.number}`,
    );
  const columns = [
    ["Attempt", (attempt) => attempt.number],
    ["Started", (attempt) => when(attempt.started_at), "optional"],
    ["Worker", (attempt) => `${attempt.worker}, ${count(attempt.ranks, "core")}`, "optional"],
    ["Outcome", ({ outcome, message }) => (message ? `${outcome}: ${message}` : outcome)],
    ["Download", logLink, "nowrap"],
  ];
  return job.attempts.length ? table("Attempts", columns, job.attempts) : "It has not started yet.";
}

/** Rebuild a part only when its data change, so that focus stays and a reader is told once. */
const shown = new Map();
function update(selector, data, make) {
  const key = JSON.stringify(data);
  if (shown.get(selector) !== key) fill($(selector), make());
  shown.set(selector, key);
}

export function showStatus(job) {
  // A warning of a convergence study is one of the job that it studies.
  const request = job.request.study?.kind === "convergence" ? merged(job.request, { study: null }) : job.request;
  const remedy = ({ remedy: change }) =>
    change && startButton(`${change.label}: new job`, () => merged(request, change.changes));
  update("#state", [job.state, stateText(job)], () => [badge(job.state), stateText(job)]);
  $("#time").textContent = timeText(job);
  $("#progress").value = job.state === "running" ? job.progress.fraction : 0;
  $("#progress").hidden = $("#stages").hidden = !isActive(job);
  fill($("#stages"), stages(job));
  update("#messages", [job.error, job.waiting_reason, job.explained], () => [
    job.error && notices([job.error], "error"),
    job.waiting_reason && notices([job.waiting_reason], "note"),
    advice(showOlder(job.explained), remedy),
  ]);
  update("#run", [job.state, job.started_at], () => runFacts(job));
  update("#attempts", job.attempts, () => attempts(job));
}

export async function showLog(job) {
  const log = $("#log");
  log.hidden = !job.attempts.length;
  if (log.hidden || !$("#log-card").open) return;
  const text = (await get(logPath(job, job.attempts.at(-1)))) || "Nothing has been logged yet.";
  if (text === log.textContent) return;
  const following = log.scrollTop + log.clientHeight >= log.scrollHeight - 20;
  log.textContent = text;
  if (following) log.scrollTop = log.scrollHeight;
}
