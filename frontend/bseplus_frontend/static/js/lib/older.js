// Results of numerics that have since been improved.

import { post, withQuery } from "./api.js";
import { $ } from "./dom.js";

const isOlder = ({ code }) => code === "older_numerics";

/** Say so at the top of the page. Returns the other notices. */
export function showOlder(all) {
  const notice = all.find(isOlder);
  $("#older").hidden = !notice;
  $("#older p").textContent = notice?.message ?? "";
  return all.filter((notice) => !isOlder(notice));
}

export function offerRecompute(jobId) {
  $("#recompute").addEventListener("click", async () => {
    const { id, reused } = await post(`/jobs/${jobId}/recompute`);
    location.assign(withQuery(`/jobs/${id}`, { reused: reused ? 1 : null }));
  });
}
