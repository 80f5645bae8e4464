import { offerExample } from "../home/example.js";
import { get } from "../lib/api.js";
import {
  JOB_COLUMNS,
  MEASUREMENT_COLUMNS,
  SPECTRUM_COLUMNS,
  materialLink,
} from "../lib/columns.js";
import { $, el, fill, link, table } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { page } from "../lib/page.js";

function section(title, more, content) {
  return el(
    "section",
    { class: "card" },
    el("div", { class: "heading" }, el("h2", {}, title), more),
    content,
  );
}

function latest(kind, columns, { items, total }) {
  const title = `Latest ${kind}`;
  const all = link(`/${kind}`, `All ${kind} (${total})`);
  return total > 0 && section(title, all, table(title, columns, items));
}

function materials(held) {
  const tiles = held.map(({ formula: name, spectra, measurements }) => {
    const tile = materialLink(name, "tile");
    const counts = [
      spectra && count(spectra, "spectrum", "spectra"),
      measurements && count(measurements, "measurement"),
    ];
    const lines = counts.filter(Boolean).map((text) => el("span", { class: "help" }, text));
    return fill(tile, el("strong", {}, tile.textContent), lines);
  });
  return (
    tiles.length > 0 &&
    section("Browse by material", null, el("div", { class: "tiles materials" }, tiles))
  );
}

page(async () => {
  const [jobs, spectra, measurements, held] = await Promise.all([
    get("/jobs", { limit: 5 }),
    get("/spectra", { limit: 5 }),
    get("/experiments", { limit: 5 }),
    get("/materials"),
  ]);
  $("#first-visit").hidden = spectra.total > 0;
  fill(
    $("#recent"),
    materials(held),
    latest("spectra", SPECTRUM_COLUMNS, spectra),
    latest("measurements", MEASUREMENT_COLUMNS, measurements),
    latest("jobs", JOB_COLUMNS, jobs),
  );
  return () => !spectra.total && offerExample(jobs.items);
});
