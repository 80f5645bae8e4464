// A calculation's settings and provenance, as [name, value] pairs for `facts`.

import { download } from "./dom.js";
import { capital, count, digits, duration, grid } from "./format.js";
import { FILMS } from "./vocabulary.js";

export const broadening = ({ eta0, eta2 }) => `η = ${eta0} eV${eta2 ? ` + ${eta2} ω²/eV` : ""}`;

export function microscopeText({ beam_kev, convergence_mrad, collection_mrad, slit_mrad }) {
  const parts = [
    beam_kev && `${digits(beam_kev, 4)} keV`,
    convergence_mrad && `convergence ${digits(convergence_mrad)} mrad`,
    collection_mrad && `collection ${digits(collection_mrad)} mrad`,
    slit_mrad && `slit ${digits(slit_mrad)} mrad`,
  ];
  return parts.filter(Boolean).join(", ");
}

export function sampleText({ layers, spacing, thickness_nm }) {
  if (thickness_nm) return `${digits(thickness_nm)} nm thick`;
  return layers > 1 ? count(layers, "layer") + (spacing ? `, ${digits(spacing)} Å apart` : "") : "";
}

/** Whether a job, a spectrum or a measurement is of a layer or of bulk. */
export function formText({ dimensions, layers, sample }) {
  if (dimensions !== 2) return dimensions ? "bulk" : "layer or bulk not stated";
  if (layers > 1) return count(layers, "layer");
  return layers || sample === "monolayer" ? "monolayer" : sample === "layers" ? "layers" : "layer";
}

function filmText({ thickness_nm, builtin, table, epsilon }) {
  const material = FILMS[builtin] ?? (table ? table.name || "a tabulated film" : `ε = ${epsilon}`);
  return `${digits(thickness_nm)} nm of ${material}`;
}

export const setupFacts = (microscope, sample) => [
  ["Microscope", microscope && microscopeText(microscope)],
  ["Sample", sample && sampleText(sample)],
  ["Above it", sample?.above?.map(filmText).join(", then ")],
  ["Below it", sample?.below?.map(filmText).join(", then ")],
  ["Surfaces", sample?.surfaces === false && "left out"],
];

export const savingsText = (savings) =>
  savings?.pairs &&
  `fewer bands near the gap${savings.optional_soc ? ", and no spin–orbit coupling if it is weak" : ""}`;

export function settingsFacts(settings) {
  const { valence_bands: valence, conduction_bands: conduction } = settings;
  const counted = valence && conduction && `${valence} valence, ${conduction} conduction`;
  return [
    ["Ground state", `PBE, ${settings.pw_cutoff} eV, ${grid(settings.ground_kpts)} k-points`],
    ["BSE k grid", grid(settings.bse_kpts)],
    ["BSE bands", counted || `within ${settings.band_window} eV of the band edges`],
    ["Spin–orbit coupling", settings.soc ? "on" : "off"],
    ["Screening", `${settings.screening_bands} bands, “${settings.screening_average}” average`],
    ["RPA", `${settings.rpa_bands} bands, ${grid(settings.rpa_kpts)} k-points`],
    ["Response cutoff", `${settings.response_cutoff} eV`],
  ];
}

export function timingFacts({ total, dft, response, ...stages }) {
  if (total === undefined) return [];
  const longest = Object.entries(stages)
    .filter(([, time]) => time >= 1)
    .sort((a, b) => b[1] - a[1])
    .slice(0, 4);
  const named = longest.map(
    ([stage, time]) => `${capital(stage.replaceAll("_", " "))} ${duration(time)}`,
  );
  return [
    ["Time", `${duration(total)}: DFT ${duration(dft)}, response ${duration(response)}`],
    ["Longest stages", named.join(", ")],
  ];
}

export const versionsText = (versions) =>
  Object.entries(versions)
    .map((pair) => pair.join("\u00a0").replace(/\b([0-9a-f]{8})[0-9a-f]{24}\b/, "$1…"))
    .join(", ");

/** Save a job as the JSON that `bseplus compute` and `bseplus submit` take. */
export const saveRequest = ({ id, request }) =>
  download(`job-${id}.json`, `${JSON.stringify(request, null, 2)}\n`, "application/json");
