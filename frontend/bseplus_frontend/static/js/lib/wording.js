// A stored result keeps the sentences of its day. The pages show them in today's words.

const REWORDED = [
  [
    /^T holds one member of a (\w+) spinor pair/,
    "The BSE takes one member of a pair of spin-split $1 bands",
  ],
  [/^T ends inside/, "The BSE’s bands end inside"],
  ["artefact where T ends", "artefact where they end"],
  ["Raise settings.rpa_bands", "Take more RPA bands"],
  ["Set direct_gap, first_exciton or scissors in spectrum", "Correct the gap"],
  ["Set material.dimensions to 2", "Treat it as a layer"],
  ["settings.all_bands_pairs =", "a budget of pairs of"],
  ["settings.all_bands_pairs", "budget of pairs"],
  ["settings.bse_kpts", "BSE grid"],
];

export const reworded = (message) =>
  REWORDED.reduce((text, [old, today]) => text.replace(old, today), message);
