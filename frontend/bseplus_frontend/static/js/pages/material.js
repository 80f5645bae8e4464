import { get, withQuery } from "../lib/api.js";
import { MEASUREMENT_COLUMNS, SPECTRUM_COLUMNS } from "../lib/columns.js";
import { $, el, empty, fill, link, notices, table } from "../lib/dom.js";
import { crystalOf } from "../lib/drawings.js";
import { capital, count, formula } from "../lib/format.js";
import { gapsTable } from "../lib/gaps.js";
import { page, setTitle } from "../lib/page.js";
import { selectionColumn } from "../lib/selection.js";

const AT_ONCE = 50; // spectra whose gaps one request may ask for
const FORMS = [
  [2, "Layers"],
  [3, "Bulk"],
  [null, "Not stated whether layer or bulk"],
];

async function everything(path, material) {
  const items = [];
  for (;;) {
    const found = await get(path, {
      formula: material,
      sort: "q",
      limit: 200,
      offset: items.length,
    });
    items.push(...found.items);
    if (!found.items.length || items.length >= found.total) return items;
  }
}

/** Each distinct set of computed gaps, with a spectrum that has it. A job's spectra share theirs. */
async function computedGaps(spectra) {
  const members = [...new Map(spectra.map((item) => [`${item.job_id} ${item.label}`, item])).values()];
  const distinct = new Map();
  for (let start = 0; start < members.length; start += AT_ONCE) {
    const some = members.slice(start, start + AT_ONCE);
    const found = await get("/views/gaps", { spectra: `${some.map(({ id }) => id)}` });
    for (const item of some.filter(({ id }) => found[id])) {
      distinct.set(JSON.stringify(found[item.id]), { ...item, gaps: found[item.id] });
    }
  }
  return [...distinct.values()];
}

const showGaps = ({ id, job_id, name, gaps }) =>
  el(
    "div",
    { class: "stack tight" },
    el("p", {}, link(`/spectra/${id}`, name), `, job ${job_id}`),
    gapsTable(gaps),
    notices(gaps.notices),
  );

page(async () => {
  const asked = decodeURIComponent(location.pathname.replace("/materials/", ""));
  const [spectra, measurements] = await Promise.all([
    everything("/spectra", asked),
    everything("/experiments", asked),
  ]);
  const material = (spectra[0] ?? measurements[0])?.formula ?? asked;
  setTitle(formula(material));
  const held = [
    count(spectra.length, "spectrum", "spectra"),
    count(measurements.length, "measurement"),
  ];
  fill($("#subtitle"), held.join(" · "));
  $("#upload").href = withQuery("/upload", { material });
  const { builtins } = await get("/views/catalogue");
  const builtin = builtins.find((one) => one.formula === material)?.name;
  $("#compute").href = withQuery(
    "/submit",
    builtin
      ? { builtin }
      : { job: spectra[0]?.job_id, measurement: spectra.length ? null : measurements[0]?.id },
  );

  const lists = [
    ["spectra", spectra, [selectionColumn("spectra"), ...SPECTRUM_COLUMNS]],
    ["measurements", measurements, [selectionColumn("measurements"), ...MEASUREMENT_COLUMNS]],
  ];
  const computed = await computedGaps(spectra);
  const pictures = new Map();
  for (const [dimensions] of FORMS) {
    const first = spectra.find((item) => item.dimensions === dimensions);
    if (first) pictures.set(dimensions, await crystalOf(first.job_id, first));
  }
  const sections = FORMS.flatMap(([dimensions, title]) => {
    const parts = lists.flatMap(([kind, items, columns]) => {
      const own = items.filter((item) => item.dimensions === dimensions);
      return own.length
        ? [el("h3", {}, capital(kind)), table(`${title}: ${kind}`, columns, own)]
        : [];
    });
    const gaps = computed.filter((item) => item.dimensions === dimensions).map(showGaps);
    if (gaps.length) parts.unshift(el("h3", {}, "Band gaps"), el("div", { class: "gap-sets" }, gaps));
    return parts.length ? el("section", { class: "card" }, el("h2", {}, title), pictures.get(dimensions), parts) : [];
  });
  fill($("#forms"), sections.length ? sections : empty("Nothing is stored for this material yet."));
});
