// Reading forms, and putting errors beside their fields.

import { $, $$, el } from "./dom.js";
import { worded } from "./wording.js";

/** Problems are {field, message}; a field is the dotted path that the API uses. */
export class Refusal extends Error {
  constructor(problems) {
    super(problems.map((problem) => problem.message).join(" "));
    this.problems = problems;
  }
}

export const refuse = (field, message) => new Refusal([{ field, message }]);

/** A decimal point or a decimal comma; undefined when empty. */
export function parseNumber(text, field) {
  const typed = text.trim();
  if (!typed) return undefined;
  const plain = typed.replace(",", ".").replace("−", "-");
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?$/i.test(plain)) {
    throw refuse(field, `“${typed}” is not a number.`);
  }
  return Number(plain);
}

export const number = (form, name) => parseNumber(form.elements[name].value, name);

export const text = (form, name) => form.elements[name].value.trim() || undefined;

function valueOf(control) {
  if (control.type === "checkbox") return control.checked ? 1 : undefined;
  if (control.type === "radio" && !control.checked) return undefined;
  if (control.inputMode === "decimal") return parseNumber(control.value, control.name);
  return control.value.trim() || undefined;
}

/** The controls under `root` that are filled in, by name. */
export function readValues(root) {
  const pairs = $$("[name]", root).map((control) => [control.name, valueOf(control)]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}

export function setValues(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const control = form.elements.namedItem(name);
    if (!control || value === null || value === undefined) continue;
    if (control.type === "checkbox") control.checked = Boolean(value);
    else control.value = value;
  }
}

export function setOptions(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options.map(([value, label]) => el("option", { value }, label)));
  if (options.some(([value]) => String(value) === chosen)) select.value = chosen;
}

export function clearErrors(form) {
  for (const message of $$(".field-error", form)) message.remove();
  for (const control of $$("[aria-invalid]", form)) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-errormessage");
  }
}

/** The closest place for "settings.bse_kpts.0": that field, or its group, or the whole form. */
function placeFor(form, field) {
  const path = (field ?? "").split(".");
  for (let length = path.length; length > 0; length--) {
    const name = CSS.escape(path.slice(0, length).join("."));
    const place = $$(`[data-field~="${name}"]`, form).find((one) => !one.closest("[hidden]"));
    if (place) return place;
  }
  return $("[data-errors]", form);
}

/** Put each notice beside the control that fixes it, in place of the last. Returns their boxes. */
export function showNotices(form, notices) {
  for (const old of $$(".field-notice", form)) old.remove();
  const distinct = new Map(notices.map((notice) => [notice.message, notice]));
  return [...distinct.values()].map((notice) => {
    const marks = { class: "field-notice notice warning", "data-code": notice.code };
    const shown = el("p", marks, [worded(notice), notice.meaning].join(" ").trim(), notice.button ? [" ", notice.button] : null);
    placeFor(form, notice.field).append(shown);
    return shown;
  });
}

export function showErrors(form, error, { focus = false } = {}) {
  if (!(error instanceof Refusal)) throw error;
  clearErrors(form);
  error.problems.forEach(({ field, message }, index) => {
    const place = placeFor(form, field);
    const id = `${form.id}-error-${index}`;
    const shown = el("p", { class: "field-error", role: "alert", id }, message);
    place.append(shown);
    place.closest("details")?.setAttribute("open", "");
    const control = place.matches(".field") && $("input, select, textarea", place);
    if (control) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-errormessage", id);
    }
    if (!focus || index > 0) return;
    if (control) control.focus();
    shown.scrollIntoView({ block: "nearest" });
  });
}

/** Run `action` when the form is sent, one at a time, and show what it refuses. */
export function onSubmit(form, action) {
  let busy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    clearErrors(form);
    try {
      await action();
    } catch (error) {
      showErrors(form, error, { focus: true });
    } finally {
      busy = false;
    }
  });
}

/**
 * Keep a display in step with a form: `load(signal)` fetches, `show` draws. The signal aborts when
 * a newer request overtakes it, which stops the server's work. `region` is marked busy meanwhile.
 */
export function live(form, region, load, show) {
  let latest;
  let timer;
  async function now() {
    clearTimeout(timer);
    latest?.abort();
    latest = new AbortController();
    const { signal } = latest;
    region.setAttribute("aria-busy", "true");
    try {
      const answer = await load(signal);
      if (signal.aborted) return;
      clearErrors(form);
      await show(answer);
    } catch (error) {
      if (!signal.aborted) showErrors(form, error);
    } finally {
      if (!signal.aborted) region.setAttribute("aria-busy", "false");
    }
  }
  function soon(milliseconds = 300) {
    latest?.abort();
    region.setAttribute("aria-busy", "true");
    clearTimeout(timer);
    timer = setTimeout(now, milliseconds);
  }
  function cancel() {
    latest?.abort();
    clearTimeout(timer);
    region.setAttribute("aria-busy", "false");
  }
  return { now, soon, cancel };
}

/** A `live` display that follows every edit of its form. */
export function follow(form, region, load, show, milliseconds) {
  const display = live(form, region, load, show);
  form.addEventListener("input", ({ target }) => {
    display.soon(target.matches("select, [type=checkbox], [type=radio]") ? 0 : milliseconds);
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  return display;
}
