// "What are these peaks?": their list, and for the one that is clicked, where it comes from.

import { apiUrl, get } from "../lib/api.js";
import { $, $$, el, fill, table } from "../lib/dom.js";
import { live } from "../lib/forms.js";
import { draw } from "../lib/plot.js";
import { explained, term } from "../lib/terms.js";

const TERMS = { exciton: "exciton", interband: "interband transition", plasmon: "plasmon" };
const LEAST_SHARE = 0.1;
const REACH = 0.04; // of a plot's width: how far from a narrow peak a click may be

let peaks = [];
let chosen;
let showsAll = false;
let display;

const same = (one, other) => one.number === other?.number && one.spectrum_id === other?.spectrum_id;

const shares = (byOrbital) =>
  Object.entries(byOrbital)
    .filter(([, share], index) => !index || (index < 3 && share >= LEAST_SHARE))
    .flatMap(([name, share], index) => [
      index > 0 && ", ",
      el("span", { class: "nowrap" }, name, el("span", { class: "muted optional" }, ` ${Math.round(100 * share)}%`)),
    ]);

function energyButton(listed) {
  const marks = { type: "button", class: "small", "aria-pressed": `${same(listed, chosen)}` };
  return el("button", { ...marks, onclick: () => choose(listed) }, `${listed.peak.energy.toFixed(2)}\u00a0eV`);
}

function showList() {
  const hadFocus = $("#peak-list").contains(document.activeElement);
  const columns = [
    ["Peak", ({ number }) => number, "optional slim"],
    ["Energy", energyButton, "slim"],
    ["What it is", ({ peak }) => term(TERMS[peak.kind])],
    [term("Brillouin zone", "Where"), ({ peak }) => (peak.near ? `near ${peak.near}` : peak.kind !== "plasmon" && "all over"), "optional"],
    ["From", ({ peak }) => shares(peak.hole)],
    ["To", ({ peak }) => shares(peak.electron)],
  ];
  if (new Set(peaks.map(({ spectrum_id }) => spectrum_id)).size > 1) {
    columns.splice(2, 0, ["At q", ({ q }) => `${q.toFixed(3)}\u00a0Å⁻¹`]);
  }
  const rows = peaks.filter((listed) => showsAll || listed.main || same(listed, chosen));
  fill($("#peak-list"), peaks.length ? table("The peaks", columns, rows) : "The curve has no peak in this range.");
  const more = fill($("#every-peak"), showsAll ? "Show the main peaks" : `Show all ${peaks.length} peaks`);
  more.hidden = peaks.every(({ main }) => main);
  more.setAttribute("aria-expanded", `${showsAll}`);
  if (hadFocus) $('#peak-list [aria-pressed="true"]')?.focus({ preventScroll: true });
}

const pathOf = ({ spectrum_id }) => `/views/spectra/${spectrum_id}/origin`;

async function showOrigin(figures) {
  fill($("#origin-summary"), explained(chosen.peak.summary));
  for (const anchor of $$("[data-origin]")) {
    anchor.href = apiUrl(`${pathOf(chosen)}/figure`, { ...chosen.query, format: anchor.dataset.origin });
  }
  const plots = $$("#origin .plot");
  plots.forEach((plot, index) => (plot.hidden = !figures[index]));
  $("#origin").hidden = false;
  await Promise.all(figures.map((figure, index) => draw(plots[index], figure, undefined, { legendRows: 2 })));
}

async function choose(listed) {
  chosen = listed;
  showList();
  await display.now();
  $("#origin").scrollIntoView({ block: "nearest" });
}

export function offerPeaks(form, recompute) {
  display = live(form, $("#origin"), (signal) => get(pathOf(chosen), chosen.query, signal), showOrigin);
  $("#no-origins button").addEventListener("click", recompute);
  $("#every-peak").addEventListener("click", () => {
    showsAll = !showsAll;
    showList();
  });
}

/** The chosen peak stays chosen while the gap or the broadening changes, if it is still there. */
export async function showPeaks({ assigned, has_origins }, curves) {
  peaks = assigned;
  $("#what").hidden = curves === "paper" && has_origins;
  $("#no-origins").hidden = has_origins;
  $("#assigned").hidden = $("#label-field").hidden = !has_origins && !peaks.length;
  const before = chosen;
  chosen = peaks.find((listed) => same(listed, before));
  showList();
  if (!chosen) {
    display.cancel();
    $("#origin").hidden = true;
  } else if (JSON.stringify(chosen.query) !== JSON.stringify(before.query)) await display.now();
}

/** A click on a label, or on a curve near a peak. `spectrumId` gives that of the plot. */
export function followClicks(plot, spectrumId) {
  if (plot.dataset.followed) return;
  plot.dataset.followed = true;
  const own = () => ($("#what").hidden ? [] : peaks.filter(({ spectrum_id }) => spectrum_id === spectrumId()));
  plot.on("plotly_clickannotation", ({ annotation }) => {
    const listed = own().find(({ number }) => number === annotation.peak);
    if (listed) choose(listed);
  });
  // A double click undoes the zoom, and must not take the reader elsewhere.
  let timer;
  plot.on("plotly_doubleclick", () => clearTimeout(timer));
  plot.on("plotly_click", ({ points: [{ x }] }) => {
    const [low, high] = plot.layout.xaxis.range;
    const away = ({ peak }) => Math.abs(peak.energy - x);
    const near = own().filter((listed) => away(listed) < Math.max(listed.peak.width / 2, REACH * (high - low)));
    clearTimeout(timer);
    if (near.length) timer = setTimeout(choose, 320, near.sort((a, b) => away(a) - away(b))[0]);
  });
}
