// A warning in the pages' words. It is known by its code, which never changes its meaning.

import { FIELDS } from "./vocabulary.js";

const side = (field) => (field?.includes("conduction") ? "conduction" : "valence");

/** For the codes whose stored sentences may be in the first release's jargon. */
const SENTENCES = {
  split_spinor_pair: (field) =>
    `The BSE takes one member of a pair of spin-split ${side(field)} bands. Where the two are degenerate, the choice is arbitrary. An even number avoids it.`,
  split_degenerate_bands: (field) =>
    `The BSE’s bands end inside a degenerate set of ${side(field)} bands at some k-points.`,
  pbe_gap: () =>
    "PBE gaps are too small, often by 1 eV or more. Take a GW gap, or set the direct gap or the first peak.",
  layer_as_bulk: () =>
    "This looks like a layer in vacuum but is computed as bulk, so its spectrum depends on the vacuum. Treat it as a layer to have the isolated one.",
};

const withLabels = (text) =>
  text.replace(/\b[a-z]+\.[a-z_0-9]+\b/g, (name) =>
    FIELDS[name] ? `“${FIELDS[name].replace(/ \(.*\)$/, "")}”` : name,
  );

/** Takes a notice or a plain text. `bearing` says which of the energies shown it affects. */
export function worded(notice) {
  const { code, field, message = notice, bearing = "" } = notice;
  return SENTENCES[code] ? `${SENTENCES[code](field)} ${bearing}`.trim() : withLabels(message);
}
