import { apiUrl, send } from "../lib/api.js";
import { browse } from "../lib/browse.js";
import { $, el, empty, link } from "../lib/dom.js";
import { formula, when } from "../lib/format.js";
import { page } from "../lib/page.js";

const KINDS = { spectrum: "a spectrum", job: "a series", overlay: "an overlay" };

function actions({ id, name, can_change }) {
  async function remove() {
    if (!confirm(`Delete “${name}”? Its spectra and measurements stay.`)) return;
    await send("DELETE", `/comparisons/${id}`);
    $("#search").dispatchEvent(new Event("input"));
  }
  const figure = { href: apiUrl(`/comparisons/${id}/figure`), "aria-label": `PDF of ${name}` };
  const removal = { type: "button", onclick: remove, "aria-label": `Delete ${name}` };
  return [
    el("a", { class: "button small", ...figure }, "PDF"),
    " ",
    can_change && el("button", { class: "small danger", ...removal }, "Delete"),
  ];
}

page(() =>
  browse({
    path: "/comparisons",
    name: "Saved comparisons",
    columns: [
      ["Name", (saved) => link(saved.page, saved.name)],
      ["Material", (saved) => formula(saved.formula)],
      ["Of", (saved) => KINDS[saved.kind], "optional"],
      ["Saved by", (saved) => saved.submitter, "optional"],
      ["Saved", (saved) => when(saved.created_at), "optional nowrap"],
      [el("span", { class: "unseen" }, "Actions"), actions, "numeric"],
    ],
    nothingYet: () => empty("Nothing is saved yet. Under any figure, give it a name and press Save."),
  }),
);
