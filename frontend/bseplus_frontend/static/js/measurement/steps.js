// The steps that treat a measurement: listing, adding and undoing them.

import { multipart, post, send } from "../lib/api.js";
import { $, el, fill, table } from "../lib/dom.js";
import { number, onSubmit, refuse, setOptions } from "../lib/forms.js";
import { readOptions } from "./shared.js";

const REMOVAL = "remove_zero_loss";
const STEPS = {
  fit: [{ step: REMOVAL, method: "fit" }, "Remove the zero-loss peak: fitted shape"],
  mirror: [{ step: REMOVAL, method: "mirror" }, "Remove the zero-loss peak: mirrored tail"],
  vacuum: [{ step: REMOVAL, method: "vacuum" }, "Remove the zero-loss peak: vacuum spectrum"],
  fourier_log: [{ step: "fourier_log" }, "Fourier-log deconvolution"],
  centre: [{ step: "centre" }, "Centre on the zero-loss peak"],
};

const form = $("#new-step");

const title = ({ step, method, vacuum, fit_to }) =>
  [STEPS[method ?? step][1], vacuum?.label, fit_to && `up to ${fit_to} eV`]
    .filter(Boolean)
    .join(" ");

function showFields() {
  $("#fit-field").hidden = form.elements.next_step.value !== "fit";
  $("#vacuum-field").hidden = $("#vacuum-options").hidden =
    form.elements.next_step.value !== "vacuum";
}

function add(path) {
  const choice = form.elements.next_step.value;
  if (choice !== "vacuum") {
    const fit_to = choice === "fit" ? number(form, "fit_to") : undefined;
    return post(`${path}/steps`, { ...STEPS[choice][0], fit_to });
  }
  const [file] = $("#vacuum").files;
  if (!file) throw refuse("vacuum", "Choose the file of the vacuum spectrum.");
  return post(
    `${path}/steps/vacuum`,
    multipart({ file, options: readOptions($("#vacuum-options")) }),
  );
}

/** `onChange` is called after each change of the steps. */
export function offerSteps(path, first, onChange) {
  function show({ steps, can_change, measurement }) {
    const undo = (step) => {
      const onclick = async () =>
        changed(await send("DELETE", `${path}/steps/${steps.indexOf(step) + 1}`));
      return can_change && el("button", { type: "button", class: "small", onclick }, "Undo");
    };
    const columns = [
      ["Step", title],
      [el("span", { class: "unseen" }, "Undo"), undo],
    ];
    fill($("#steps"), steps.length > 0 && table("Steps", columns, steps));
    const left = Object.entries(STEPS)
      .filter(([, [{ step }]]) => !steps.some((done) => done.step === step))
      .map(([value, [, label]]) => [value, label]);
    setOptions(form.elements.next_step, left);
    showFields();
    form.hidden = !can_change || !left.length;
    $("#processed").hidden = !steps.length;
    $("#treatment").hidden = !steps.length && !measurement.has_zero_loss;
  }
  function changed(found) {
    show(found);
    return onChange();
  }
  form.addEventListener("input", showFields);
  onSubmit(form, async () => changed(await add(path)));
  show(first);
}
