// The steps that treat a measurement: listing, adding and undoing them.

import { multipart, post, send } from "../lib/api.js";
import { $, $$, el, fill, table } from "../lib/dom.js";
import { digits } from "../lib/format.js";
import { number, onSubmit, refuse, setOptions } from "../lib/forms.js";
import { readOptions } from "./shared.js";

const REMOVAL = "remove_zero_loss";
const STEPS = {
  fit: [{ step: REMOVAL, method: "fit" }, "Remove the zero-loss peak: fitted shape"],
  mirror: [{ step: REMOVAL, method: "mirror" }, "Remove the zero-loss peak: mirrored tail"],
  vacuum: [{ step: REMOVAL, method: "vacuum" }, "Remove the zero-loss peak: vacuum spectrum"],
  fourier_log: [{ step: "fourier_log" }, "Fourier-log deconvolution"],
  centre: [{ step: "centre" }, "Centre on the zero-loss peak"],
  gain: [{ step: "gain" }, "Correct a change of gain"],
  crop: [{ step: "crop" }, "Crop"],
};
/** The numbers that a step takes. Each has its control in measurement.html. */
const NUMBERS = { fit: ["fit_to"], gain: ["at", "factor"], crop: ["low", "high"] };
const WITHOUT_PEAK = ["gain", "crop"];

const form = $("#new-step");

const WORDS = {
  fit_to: (energy) => `up to ${energy} eV`,
  low: (energy) => `from ${energy} eV`,
  high: (energy) => `up to ${energy} eV`,
  at: (energy) => `at ${energy} eV`,
  factor: (factor) => `by a factor of ${factor}`,
};

function title(step) {
  const choice = step.method ?? step.step;
  const given = (NUMBERS[choice] ?? []).filter((name) => (step[name] ?? null) !== null);
  const details = given.map((name) => WORDS[name](step[name]));
  return [STEPS[choice][1], step.vacuum?.label, ...details].filter(Boolean).join(" ");
}

function showFields() {
  for (const place of $$("[data-step]", form)) {
    place.hidden = place.dataset.step !== form.elements.next_step.value;
  }
}

/** Propose the step that answers a change of gain, with what was found in grey. */
export function proposeGain([found]) {
  const { at, factor, next_step } = form.elements;
  at.placeholder = found ? digits(found.at, 4) : "automatic";
  factor.placeholder = found ? digits(found.factor) : "automatic";
  if (found && $('option[value="gain"]', next_step)) next_step.value = "gain";
  showFields();
}

function add(path) {
  const choice = form.elements.next_step.value;
  if (choice !== "vacuum") {
    const numbers = (NUMBERS[choice] ?? []).map((name) => [name, number(form, name)]);
    return post(`${path}/steps`, { ...STEPS[choice][0], ...Object.fromEntries(numbers) });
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
      .filter(([choice]) => measurement.has_zero_loss || WITHOUT_PEAK.includes(choice))
      .map(([value, [, label]]) => [value, label]);
    setOptions(form.elements.next_step, left);
    showFields();
    form.hidden = !can_change || !left.length;
    $("#processed").hidden = !steps.length;
    $("#treatment").hidden = !steps.length && (measurement.kind === "optical" || !can_change);
  }
  function changed(found) {
    show(found);
    return onChange();
  }
  form.addEventListener("input", showFields);
  onSubmit(form, async () => changed(await add(path)));
  show(first);
}
