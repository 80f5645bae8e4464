// The button of a warning. It changes the page's own controls where they suffice.

import { $, el } from "./dom.js";
import { SHIFTS } from "./gaps.js";

/** [control, text] for one field of a job, or nothing if the form cannot state it. */
function entries(form, group, name, value) {
  const { shift_by, shift } = form.elements;
  if (group === "spectrum" && (name === "gap" || SHIFTS.includes(name))) {
    if (value === null) return [[shift_by, ""], [shift, ""]];
    return name === "gap" ? [[shift_by, value], [shift, ""]] : [[shift_by, name], [shift, value]];
  }
  const control = form.elements[`${group}.${name}`] ?? form.elements[name];
  const isGrid = Array.isArray(value) && value.every(Number.isInteger) && value.length === 3;
  if (!control || control.type === "hidden" || (value instanceof Object && !isGrid)) return undefined;
  return [[control, isGrid ? value.join("x") : (value ?? "")]];
}

const takes = ([control, value]) =>
  !control.options || [...control.options].some((option) => option.value === `${value}`);

/** Nothing if the form has no control for one of the changes. */
export function settingButton(form, { label, changes }) {
  const button = (onclick) => el("button", { type: "button", class: "small", onclick }, label);
  if (changes.sample?.surfaces) return button(() => $("#with-surfaces").click());
  const found = Object.entries(changes).flatMap(([group, part]) =>
    part?.constructor === Object
      ? Object.entries(part).map(([name, value]) => entries(form, group, name, value))
      : [undefined],
  );
  if (!found.length || !found.every((pairs) => pairs?.every(takes))) return null;
  function onclick() {
    for (const [control, value] of found.flat()) {
      control.value = value;
      control.closest("details")?.setAttribute("open", "");
    }
    form.dispatchEvent(new Event("input"));
  }
  return button(onclick);
}
