import { get, withQuery } from "../lib/api.js";
import { MEASUREMENT_COLUMNS, SPECTRUM_COLUMNS } from "../lib/columns.js";
import { $, el, empty, fill, link, table } from "../lib/dom.js";
import { capital, count, formula } from "../lib/format.js";
import { page, setTitle } from "../lib/page.js";
import { selectionColumn } from "../lib/selection.js";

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
  const sections = FORMS.flatMap(([dimensions, title]) => {
    const parts = lists.flatMap(([kind, items, columns]) => {
      const own = items.filter((item) => item.dimensions === dimensions);
      return own.length
        ? [el("h3", {}, capital(kind)), table(`${title}: ${kind}`, columns, own)]
        : [];
    });
    return parts.length ? el("section", { class: "card" }, el("h2", {}, title), parts) : [];
  });
  fill($("#forms"), sections.length ? sections : empty("Nothing is stored for this material yet."));
});
