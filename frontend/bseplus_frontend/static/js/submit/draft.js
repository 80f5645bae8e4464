// What is typed into the form stays with its entry in the browser's history, for Back and reload.

import { $, $$ } from "../lib/dom.js";
import { setValues } from "../lib/forms.js";
import { setDirection } from "./momentum.js";

/** `more` is what the page knows beside its controls. */
export function keepDraft(form, more) {
  const controls = $$("[name]", form).filter(({ type, checked }) => type !== "radio" || checked);
  const values = controls.map(({ name, type, checked, value }) => [
    name,
    type === "checkbox" ? checked : value,
  ]);
  const draft = {
    ...more,
    values: Object.fromEntries(values),
    structure: $("#structure-text").value,
    file: $("#own strong").textContent,
    advanced: $("#advanced").open,
  };
  try {
    history.replaceState({ draft }, "");
  } catch {
    // A browser may refuse a burst of changes. The next one, or leaving the page, keeps it.
  }
}

/** Returns the draft, if this entry has one. */
export function restoreDraft(form) {
  const draft = history.state?.draft;
  if (!draft) return undefined;
  setValues(form, draft.values);
  setDirection(form, draft.values.direction);
  $("#structure-text").value = draft.structure;
  $("#own strong").textContent = draft.file;
  $("#advanced").open = draft.advanced;
  return draft;
}
