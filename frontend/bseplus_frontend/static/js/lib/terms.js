// Words that lead to the glossary, and show its sentence under the pointer.

import { el } from "./dom.js";
import { TERMS } from "./vocabulary.js";

export const term = (name, shown = name) =>
  el("a", { class: "term", href: TERMS[name].href, target: "_blank", title: TERMS[name].meaning }, shown);

// Those that a microscopist may not know, and that mean one thing wherever they stand.
const LINKED = [
  "recommended curve", "BSE (all bands)", "BSE bands end", "RPA bands end", "BSE+", "BSE", "RPA", "PBE", "TB09", "GLLB-SC",
  "G₀W₀", "GW₀", "GW", "exciton", "interband transition", "plasmon", "binding energy", "direct gap",
  "scissors", "k-point", "k grid", "cutoff", "screening", "preset", "broadening", "f-sum",
  "Brillouin zone", "band structure", "density of states", "spin–orbit coupling", "degenerate",
  "frozen shell", "plural scattering", "t/λ", "residual", "valence band", "conduction band",
];
const literal = (name) => name.replace(/[()+]/g, "\\$&");
const PATTERN = new RegExp(`(?<![\\p{L}\\d_.])((?:${LINKED.map(literal).join("|")})s?)(?![\\p{L}\\d_₀])`, "giu");

/** One of our own sentences, with the first use of each such word linked. */
export function explained(sentence) {
  const seen = new Set();
  return sentence.split(PATTERN).map((part, index) => {
    const name = index % 2 && LINKED.find((one) => [one, `${one}s`].some((form) => form.toLowerCase() === part.toLowerCase()));
    if (!name || seen.has(name)) return part;
    seen.add(name);
    return term(name, part);
  });
}

/** For `facts`: the names are ours, and the values may be a user's. */
export const withTerms = (pairs) => pairs.map(([name, value]) => [explained(name), value]);
