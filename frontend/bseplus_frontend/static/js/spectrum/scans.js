// "Why does it not fit?": the residual of a panel against one parameter.

import { get } from "../lib/api.js";
import { $, fill, notices } from "../lib/dom.js";
import { digits, methodsOf } from "../lib/format.js";
import { live, readValues, setOptions } from "../lib/forms.js";
import { draw } from "../lib/plot.js";
import { getWithProgress } from "../lib/work.js";

const TITLES = {
  layers: "The number of layers",
  thickness_nm: "The thickness",
  q: "q",
  q_spread: "The spread of q",
  scissors: "The gap",
};

/** The panels' controls that show a fit, where there are any. */
const CONTROLS = {
  layers: (layers) => ({ layers }),
  thickness_nm: (value) => ({ thickness_nm: digits(value, 4), fit_thickness: "false" }),
  scissors: (value) => ({ shift_by: "scissors", shift: value.toFixed(3) }),
};

/** With no words, no scan is under way. With no fraction, the bar only says that it is. */
function showProgress(words, fraction) {
  $("#scan-progress").hidden = $("#stop-scan").hidden = !words;
  fill($("#scan-progress p"), words);
  if (fraction) $("#scan-progress progress").value = fraction;
  else $("#scan-progress progress").removeAttribute("value");
}

/** Returns the function to call with each new state of the panels. `take` sets their controls. */
export async function scans(spectrum, take) {
  const form = $("#why");
  const views = `/views/spectra/${spectrum.id}`;
  const { parameter, side, method } = form.elements;
  const offered = await get(`${views}/scannable`);
  setOptions(
    parameter,
    offered.map((name) => [name, TITLES[name] ?? name]),
  );
  setOptions(
    method,
    methodsOf(spectrum).map(({ name, label }) => [name, label]),
  );
  method.value = spectrum.recommended;
  let panels;
  let fit;

  async function show(view) {
    fit = CONTROLS[parameter.value]?.(view.best);
    $("#scan").hidden = false;
    $("#take-fit").hidden = !fit;
    $("#scan-summary").textContent = view.summary;
    fill($("#scan-notes"), notices(view.notices));
    await draw($("#scan-plot"), view.figure);
  }

  async function load(signal) {
    showProgress("Starting…", null);
    try {
      const parameters = { ...panels, ...readValues(form) };
      return await getWithProgress(`${views}/scan`, parameters, signal, showProgress);
    } finally {
      if (!signal.aborted) showProgress();
    }
  }

  const display = live(form, form, load, show);
  function clear() {
    display.cancel();
    showProgress();
    $("#scan").hidden = $("#take-fit").hidden = true;
  }
  form.addEventListener("input", clear);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    display.now();
  });
  $("#stop-scan").addEventListener("click", () => {
    clear();
    $("button.primary", form).focus();
  });
  $("#take-fit").addEventListener("click", () => take(fit));
  return (latest) => {
    panels = latest;
    clear();
    form.hidden = !panels.low_measurement && !panels.high_measurement;
    if (!panels[`${side.value}_measurement`]) side.value = panels.high_measurement ? "high" : "low";
  };
}
