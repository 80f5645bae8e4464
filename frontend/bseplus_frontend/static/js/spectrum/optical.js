// The optical quantities of a spectrum, with a measured table of n and k.

import { get } from "../lib/api.js";
import { $, fill, notices } from "../lib/dom.js";
import { showEditor } from "../lib/editor.js";
import { offerFiles, viewKeeper } from "../lib/figure.js";
import { digits } from "../lib/format.js";
import { follow, readValues, setOptions, setValues } from "../lib/forms.js";
import { draw } from "../lib/plot.js";
import { offersFor } from "./controls.js";
import { residuals } from "./details.js";

/** Returns the function that redraws for a new gap or broadening. `onState` gets the controls. */
export async function optical(spectrum, query, onState) {
  const form = $("#optical");
  const { quantity, table, optical_to } = form.elements;
  const tables = (await offersFor(spectrum.id)).filter((offer) => offer.kind === "optical");
  setOptions(table, [["", "None"], ...tables.map(({ value, label }) => [value, label])]);
  setOptions(quantity, [[query.get("quantity") ?? "", ""]]);
  setValues(form, { ...Object.fromEntries(query), view: query.get("optical_view") });
  $("#optical-limit a").href = `/submit?job=${spectrum.job_id}&q=0`;
  let changes;

  const path = `/views/spectra/${spectrum.id}/optical`;
  const parameters = () => ({ ...changes, ...readValues(form) });

  async function show(view) {
    form.hidden = !view;
    $("#optical-limit").hidden = Boolean(view);
    if (!view) return;
    setOptions(quantity, Object.entries(view.quantities));
    quantity.value = view.quantity;
    optical_to.placeholder = digits(view.figure.layout.xaxis.range[1]);
    $("#thickness-field").hidden = !table.value || spectrum.crystal.dimensions === 3;
    fill($("#optical-residuals"), view.residuals && residuals(view.residuals, "Residual"));
    fill($("#optical-notes"), notices(view.notices));
    showEditor(form, [view.figure]);
    const layout = { ...view.figure.layout, height: 380 };
    await draw($("#optical-plot"), { ...view.figure, layout }, viewKeeper(form, 0));
  }

  const display = follow(form, form, (signal) => get(path, parameters(), signal), show);
  form.addEventListener("input", () => {
    const { view, ...state } = Object.fromEntries(new FormData(form));
    onState({ ...state, optical_view: view });
  });
  offerFiles(form, `spectrum-${spectrum.id}-optical`, `${path}/figure`, parameters);
  return (latest) => {
    if (JSON.stringify(latest) === JSON.stringify(changes)) return undefined;
    changes = latest;
    return display.now();
  };
}
