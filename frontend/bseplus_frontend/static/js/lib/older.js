// Results of numerics that have since been improved.

import { post } from "./api.js";
import { $ } from "./dom.js";
import { openJob } from "./starting.js";

const isOlder = ({ code }) => code === "older_numerics";

/** Say so at the top of the page. Returns the other notices. */
export function showOlder(all) {
  const notice = all.find(isOlder);
  $("#older").hidden = !notice;
  $("#older p").textContent = notice?.message ?? "";
  return all.filter((notice) => !isOlder(notice));
}

export const recompute = async (jobId) => openJob(await post(`/jobs/${jobId}/recompute`));

export function offerRecompute(jobId) {
  $("#recompute").addEventListener("click", () => recompute(jobId));
}
