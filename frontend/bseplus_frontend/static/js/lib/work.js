// A request that may take long: how far the server has come with it.

import { get, send, withQuery } from "./api.js";
import { capital, count } from "./format.js";

const EVERY = 500; // ms

function inWords({ state, ahead, fraction, stage }) {
  if (state === "waiting") return ahead ? `Waiting behind ${count(ahead, "other")}` : "Waiting";
  return capital(stage || "working") + (fraction === null ? "…" : `: ${Math.floor(100 * fraction)}%`);
}

/**
 * As `get`, and meanwhile tell `onProgress` the words and the fraction done, if that is known.
 * When `signal` aborts, the server stops the work.
 */
export async function getWithProgress(path, parameters, signal, onProgress) {
  const id = crypto.getRandomValues(new Uint32Array(3)).join("-");
  let isOpen = true;
  async function ask() {
    // Before it reaches its queue and after it ends, the server knows nothing of a request.
    const found = isOpen && (await get(`/views/requests/${id}`).catch(() => null));
    if (!isOpen) return;
    if (found) onProgress(inWords(found), found.fraction);
    setTimeout(ask, EVERY);
  }
  setTimeout(ask, EVERY);
  try {
    const headers = { "X-Request-Id": id };
    return await send("GET", withQuery(path, parameters), undefined, { signal, headers });
  } finally {
    isOpen = false;
  }
}
