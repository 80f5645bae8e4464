// Buttons that start a job of their own: a changed one, or the study of its convergence.

import { get, post, withQuery } from "./api.js";
import { $, el, fill, link } from "./dom.js";
import { duration } from "./format.js";
import { explained } from "./terms.js";

const ASK_ABOVE = 900; // seconds

export const openJob = ({ id, reused }) =>
  location.assign(withQuery(`/jobs/${id}`, { reused: reused ? 1 : null }));

/** A JSON merge patch: null removes a key, and a list is replaced whole. */
export function merged(job, changes) {
  if (changes === null || typeof changes !== "object" || Array.isArray(changes)) return changes;
  const pairs = Object.entries(changes).map(([key, value]) => [key, merged(job?.[key], value)]);
  const all = Object.entries({ ...job, ...Object.fromEntries(pairs) });
  return Object.fromEntries(all.filter(([, value]) => value !== null));
}

/** One click must not begin hours of work unawares. */
async function start(job) {
  const { plan, presets } = await post("/views/plan", job);
  const seconds = presets[plan.preset].estimate?.seconds;
  if (seconds > ASK_ABOVE && !confirm(`This job takes about ${duration(seconds)}. Start it?`)) return;
  openJob(await post("/jobs", job));
}

/** `getJob` gives the request. A viewer, who cannot start one, gets no button. */
export function startButton(label, getJob, style = "small") {
  async function onclick({ target }) {
    target.disabled = true;
    try {
      await start(await getJob());
    } finally {
      target.disabled = false;
    }
  }
  return !$("#again").hidden && el("button", { type: "button", class: style, onclick }, label);
}

/** The button "Is it converged?" with its cost, or the answer if the study has been run. */
export async function offerStudy(jobId) {
  const study = await get(`/views/jobs/${jobId}/convergence`);
  if (!study) return;
  const { request, seconds, refusal, job_id, state } = study;
  const box = $("#converged");
  if (job_id) {
    const said = state === "done" ? (await get(`/jobs/${job_id}/convergence`)).summary : "The check is under way.";
    const more = link(`/jobs/${job_id}`, state === "done" ? "Each setting’s effect" : "Follow it");
    fill(box, el("p", {}, el("strong", {}, "Is it converged?"), " ", explained(said), " ", more));
  } else {
    const button = !refusal && startButton("Is it converged?", () => request, null);
    const words = refusal
      ? `Its convergence cannot be checked here. ${refusal}`
      : `Tries each setting a step finer, and says which one limits the spectrum. It takes about ${duration(seconds)}.`;
    fill(box, (button || refusal) && [button, el("p", { class: "help" }, words)]);
  }
  box.hidden = !box.firstChild;
}
