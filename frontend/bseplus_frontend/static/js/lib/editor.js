// "Labels and colours": a figure's words and colours, as fields that write into its view.

import { $, el, fill } from "./dom.js";
import { keepViews, viewsIn } from "./views.js";

const TEXTS = { title: ["Title", 200], x_title: ["Horizontal axis", 80], y_title: ["Vertical axis", 80] };
const LETTERS = "abcdefghijkl";

const own = (values, key) => (Object.hasOwn(values ?? {}, key) ? values[key] : undefined);

/** The event goes on to the form, which draws the figure again. */
function change(form, panels, update) {
  const views = viewsIn(form);
  for (const index of panels) views[index] = { ...views[index], ...update(views[index] ?? {}) };
  keepViews(form, views);
}

/** A field for one entry of the views' `labels` or `colours`, in all the panels that have it. */
function entry(form, panels, part, key, attributes) {
  const value = own(viewsIn(form)[panels[0]]?.[part], key) ?? attributes.value;
  function oninput({ target }) {
    change(form, panels, (view) => {
      const others = Object.entries(view[part] ?? {}).filter(([name]) => name !== key);
      return { [part]: Object.fromEntries(target.value ? [...others, [key, target.value]] : others) };
    });
  }
  return el("input", { ...attributes, value, oninput });
}

function titles(form, { texts }, index, many) {
  return Object.entries(TEXTS).map(([name, [words, maxlength]]) => {
    const oninput = ({ target }) => change(form, [index], () => ({ [name]: target.value }));
    const value = viewsIn(form)[index]?.[name];
    const input = el("input", { type: "text", maxlength, placeholder: texts[name], value, oninput });
    return el("label", {}, el("span", {}, many ? `${words} (${LETTERS[index]})` : words), input);
  });
}

/** Each key once, with its first value and the panels that have it. */
function across(panels, part) {
  const found = new Map();
  panels.forEach((panel, index) => {
    for (const [key, value] of panel[part] ?? []) {
      found.set(key, [found.get(key)?.[0] ?? value, [...(found.get(key)?.[1] ?? []), index]]);
    }
  });
  return [...found];
}

function fields(form, panels) {
  const label = (where, key, placeholder, maxlength) =>
    entry(form, where, "labels", key, { type: "text", maxlength, placeholder, "aria-label": `Label of ${key}` });
  const curves = across(panels, "curves").map(([key, [value, where]]) => {
    const colour = { type: "color", value, "aria-label": `Colour of ${key}` };
    return el("div", { class: "swatched" }, entry(form, where, "colours", key, colour), label(where, key, key, 80));
  });
  const peaks = across(panels, "peaks").map(([key, [text, where]]) =>
    el("label", {}, el("span", {}, key), label(where, key, text || "no label", 40)),
  );
  const groups = [curves, peaks, ...panels.map((panel, index) => titles(form, panel, index, panels.length > 1))];
  return groups.map((group) => group.length > 0 && el("div", { class: "edits" }, group));
}

/** Call it with each new drawing. The fields are rebuilt only when they would differ, and keep the focus. */
export function showEditor(form, figures) {
  const [editor, panels] = [$(".editor", form), figures.map(({ layout }) => layout.meta)];
  const area = $("[data-edits]", editor);
  $("button", editor).onclick = () => {
    keepViews(form, viewsIn(form).map(({ x, y, hidden, log }) => ({ x, y, hidden, log })));
    fill(area, fields(form, panels));
    form.elements.view.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const key = JSON.stringify(panels);
  if (area.dataset.edits === key || area.contains(document.activeElement)) return;
  area.dataset.edits = key;
  fill(area, fields(form, panels));
}
