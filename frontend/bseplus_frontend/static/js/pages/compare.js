import { get, withQuery } from "../lib/api.js";
import { $, el, fill, link, table } from "../lib/dom.js";
import { showEditor } from "../lib/editor.js";
import { advice, computeFor, offerFiles, offerSaving, viewKeeper } from "../lib/figure.js";
import { count } from "../lib/format.js";
import { follow, readValues, setValues } from "../lib/forms.js";
import { page, query, setQuery } from "../lib/page.js";
import { draw } from "../lib/plot.js";
import { keepSelection } from "../lib/selection.js";

const form = $("#overlay");
const selection = {
  spectra: query.get("spectra") ?? "",
  measurements: query.get("measurements") ?? "",
};
const { normalise } = form.elements;
let wantsNormalised = query.has("normalise"); // what the box says when it is free
const state = () => ({ ...selection, ...readValues(form), normalise: wantsNormalised ? 1 : undefined });

function removeLink({ kind, id, label }) {
  const rest = selection[kind].split(",").filter((other) => Number(other) !== id);
  const remove = link(withQuery("/compare", { ...state(), [kind]: `${rest}` }), "Remove");
  remove.setAttribute("aria-label", `Remove ${label}`);
  return remove;
}

/** That a measurement is of something else is always in sight. A calculation's warnings fold. */
function curve({ kind, id, label, notices }) {
  const name = link(`/${kind}/${id}`, label);
  const remedy = (item) => kind === "measurements" && computeFor(item, id);
  const warnings = el("div", { class: "notices" }, advice(notices, remedy));
  if (kind === "measurements" || !notices.length) return [name, warnings];
  const felt = notices.filter(({ matters }) => matters).length;
  const summary = `${count(notices.length, "warning")}, ${felt || "none"} for the range shown`;
  return [name, el("details", {}, el("summary", {}, summary), warnings)];
}

const COLUMNS = [
  ["Curve", curve],
  ["Kind", ({ kind }) => (kind === "spectra" ? "computed" : "measured"), "optional"],
  ["Selection", removeLink, "numeric"],
];

async function show({ figure, entries, notices, has_recorded, must_normalise }) {
  const ids = (kind) => entries.filter((entry) => entry.kind === kind).map((entry) => entry.id);
  keepSelection({ spectra: ids("spectra"), measurements: ids("measurements") });
  setQuery(state());
  fill($("#entries"), table("The curves", COLUMNS, entries));
  fill($("#overlay-notes"), advice(notices));
  $("#sharp-field").hidden = !has_recorded;
  Object.assign(normalise, { disabled: must_normalise, checked: must_normalise || wantsNormalised });
  $("#no-unit").hidden = !must_normalise;
  showEditor(form, [figure]);
  const layout = { ...figure.layout, height: 460 + 12 * entries.length };
  await draw($("#plot"), { ...figure, layout }, viewKeeper(form, 0));
}

page(() => {
  form.hidden = !selection.spectra && !selection.measurements;
  $("#nothing").hidden = !form.hidden;
  if (form.hidden) return undefined;
  setValues(form, Object.fromEntries(query));
  normalise.addEventListener("input", () => (wantsNormalised = normalise.checked));
  const load = (signal) => get("/views/overlay", state(), signal);
  offerFiles(form, "comparison", "/overlay/figure", state);
  offerSaving(form, { kind: "overlay" }, state);
  return follow(form, form, load, show).now;
});
