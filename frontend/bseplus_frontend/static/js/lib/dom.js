// Building the page. Strings only ever become text nodes, so users' text cannot become markup.

import { worded } from "./wording.js";

export const $ = (selector, root = document) => root.querySelector(selector);
export const $$ = (selector, root = document) => [...root.querySelectorAll(selector)];

const present = (value) => value !== null && value !== undefined && value !== false;

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (present(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export const el = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace the children of an element. Arrays are flattened; null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(present));
  return element;
}

export const link = (href, text, className) => el("a", { href, class: className }, text);

export const badge = (state) => el("span", { class: `badge ${state}` }, state);

export const empty = (text, ...actions) =>
  el("div", { class: "empty" }, el("p", {}, text), el("div", { class: "row" }, actions));

/** One box for all the notices of the API, or plain texts; nothing if there are none. */
export function notices(items, kind = "warning") {
  const codes = new Map(items.map((item) => [worded(item), item.code]));
  const lines = [...codes].map(([text, code]) => el("p", { "data-code": code, title: code }, text));
  return lines.length > 0 && el("div", { class: `notice ${kind}` }, lines);
}

/** A list of [name, value]; those without a value are left out. */
export function facts(pairs) {
  const rows = pairs.filter(([, value]) => present(value) && value !== "");
  const items = rows.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]);
  return el("dl", { class: "facts" }, items);
}

/** A column is [title, row => content, class]. */
export function table(name, columns, rows) {
  const head = columns.map(([title, , style]) => el("th", { scope: "col", class: style }, title));
  const cells = (row) => columns.map(([, show, style]) => el("td", { class: style }, show(row)));
  const body = el(
    "tbody",
    {},
    rows.map((row) => el("tr", {}, cells(row))),
  );
  return el(
    "div",
    { class: "scroll", role: "group", "aria-label": name, tabindex: 0 },
    el("table", {}, el("thead", {}, el("tr", {}, head)), body),
  );
}

/** Save text or a Blob as a file. */
export function download(name, content, type) {
  const href = URL.createObjectURL(new Blob([content], { type }));
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The clipboard needs HTTPS or loopback; elsewhere the text is selected, ready for Ctrl-C. */
export async function copy(button, source) {
  const label = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(source.value ?? source.textContent);
    button.textContent = "Copied";
  } catch {
    if (source.select) source.select();
    else getSelection().selectAllChildren(source);
    button.textContent = "Selected: press Ctrl-C";
  }
  setTimeout(() => (button.textContent = label), 2500);
}
