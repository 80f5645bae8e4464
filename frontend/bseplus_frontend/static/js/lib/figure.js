// A form's figure: the reader's zoom and hidden curves, the files of it, and saving it by name.
// The server draws the screen and the files from the same parameters.

import { apiUrl, get, post } from "./api.js";
import { $, $$, download, el, fill, link, table } from "./dom.js";
import { digits } from "./format.js";
import { clearErrors, refuse, showErrors, showNotices } from "./forms.js";
import { explained } from "./terms.js";
import { METHODS } from "./vocabulary.js";
import { keepViews, viewsIn } from "./views.js";
import { worded } from "./wording.js";

/** The controls after which a zoom would show something else. A side's act on its panel alone. */
const UNZOOMS = /^(?:(low|high)_(?:from|to|log)|low|high|log|sharp|normalise|quantity|optical_to|q_index)$/;
const OTHER_QUANTITY = ["sharp", "normalise", "quantity"];

/** The `onView` of `draw`, for one of a form's panels. */
export const viewKeeper = (form, index) => (change) => {
  const views = viewsIn(form);
  views[index] = { ...views[index], ...change };
  keepViews(form, views);
  form.elements.view.dispatchEvent(new Event("input", { bubbles: true }));
};

function unzoom(form, name) {
  const [found, side] = UNZOOMS.exec(name) ?? [];
  if (!found) return;
  const stays = (index) => side && ["low", "high"][index] !== side;
  // The axis then has another quantity, which a reader's title for it would misname.
  const stale = { x: undefined, y: undefined, ...(OTHER_QUANTITY.includes(name) && { y_title: undefined }) };
  keepViews(
    form,
    viewsIn(form).map((view, index) => (stays(index) ? view : { ...view, ...stale })),
  );
}

function onPress(form, button, action) {
  button.addEventListener("click", async () => {
    if (button.getAttribute("aria-busy") === "true") return;
    button.setAttribute("aria-busy", "true");
    try {
      clearErrors(form);
      await action();
    } catch (error) {
      showErrors(form, error, { focus: true });
    } finally {
      button.setAttribute("aria-busy", "false");
    }
  });
}

/** Make the form's PDF, SVG and PNG buttons save what `path` draws for `getParameters()`. */
export function offerFiles(form, name, path, getParameters) {
  form.addEventListener("input", ({ target }) => unzoom(form, target.name), { capture: true });
  for (const button of $$("[data-image]", form)) {
    onPress(form, button, async () => {
      const parameters = { ...getParameters(), format: button.dataset.image };
      const response = await fetch(apiUrl(path, parameters)).catch(() => null);
      if (!response?.ok) {
        await get(path, parameters); // which says why, as any other request does
        throw refuse("view", "The figure could not be drawn just now. Try again.");
      }
      const file = await response.blob();
      download(`${name}.${parameters.format}`, file, file.type);
      const message = decodeURIComponent(response.headers.get("X-Figure-Warning") ?? "");
      showNotices(form, message ? [{ field: "view", message }] : []);
    });
  }
}

/** `subject` is the kind and the id of what the page shows. */
export function offerSaving(form, subject, getChoices) {
  const field = $("#save-name");
  field.addEventListener("input", (event) => event.stopPropagation());
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    $("#save").click();
  });
  form.addEventListener("input", () => fill($("#saved")));
  onPress(form, $("#save"), async () => {
    if (!field.value.trim()) throw refuse("name", "Give it a name.");
    const choices = Object.entries(getChoices()).filter(([, value]) => (value ?? "") !== "");
    const body = { ...subject, name: field.value, choices: Object.fromEntries(choices) };
    const { name } = await post("/comparisons", body);
    fill($("#saved"), `“${name}” is among the `, link("/comparisons", "saved comparisons"), ".");
  });
}

/** Warnings, and in a quieter box those that do not matter for the range shown. */
export function advice(items, remedy = () => null) {
  const line = (item) =>
    el("p", { "data-code": item.code }, explained(worded(item)), " ", item.meaning ? [el("strong", {}, item.meaning), " "] : null, remedy(item));
  return [true, false].map((matters) => {
    const own = items.filter((item) => (item.matters ?? true) === matters);
    const kind = matters ? "warning" : "quiet";
    return own.length > 0 && el("div", { class: `notice ${kind}` }, own.map(line));
  });
}

const UNLIKE = ["different_sample", "different_direction", "different_q", "aperture_meets_sharp_q"];

/** Where a measurement and a calculation are not of the same thing: the way to the right job. */
export function computeFor({ code }, measurement) {
  if (!UNLIKE.includes(code)) return null;
  return link(`/submit?measurement=${Number.parseInt(measurement)}`, "Compute for this measurement");
}

/** Measured peaks beside their computed partners. `first` are columns to put before them. */
export function peakTable(name, rows, first = []) {
  const cell = (peak) =>
    peak
      ? [peak.energy.toFixed(2), " ", el("span", { class: "muted" }, `(${digits(peak.width, 2)})`)]
      : el("span", { class: "muted" }, "none");
  const methods = METHODS.filter(({ name: method }) => method in rows[0].computed);
  const columns = [
    ...first,
    ["Measured", (row) => cell(row.measured), "numeric"],
    ...methods.map((method) => [method.label, (row) => cell(row.computed[method.name]), "numeric"]),
  ];
  return table(name, columns, rows);
}
