// Numbers, formulas and times as a physicist writes them.

import { METHODS } from "./vocabulary.js";

/** [label, value] for each method that has a value. */
export const byMethod = (values) =>
  METHODS.map(({ name, label }) => [label, values[name]]).filter(
    ([, value]) => (value ?? null) !== null,
  );

/** `owner[key]` with every method in it. In JSON, the later ones stand beside it as `key_name`. */
export const gathered = (owner, key) =>
  Object.fromEntries(METHODS.map(({ name }) => [name, owner[key]?.[name] ?? owner[`${key}_${name}`]]));

/** The methods that a spectrum has. */
export const methodsOf = ({ curves }) => METHODS.filter(({ name }) => gathered(curves, "loss")[name]);

export const digits = (value, count = 3) => String(Number(value.toPrecision(count)));

export const formula = (text) =>
  (text ?? "").replace(/(?<=[A-Za-z)])\d+/g, (count) =>
    [...count].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join(""),
  );

export const inverseAngstrom = (q) => `${q.toFixed(3)}\u00a0Å⁻¹`;

export const reduced = (q) => `(${q.map((part) => Number(part.toFixed(4))).join(", ")})`;

export const momentum = (magnitude, label) =>
  (magnitude ? `q = ${inverseAngstrom(magnitude)}` : "q → 0") + (label ? ` along ${label}` : "");

/** Where a spectrum or a measurement lies: at a sharp q, or in an aperture about q or the beam. */
export function place(magnitude, label, collection) {
  if (!collection) return momentum(magnitude, label);
  return `${digits(collection)}\u00a0mrad about ${magnitude ? momentum(magnitude, label) : "the beam"}`;
}

export const grid = (sizes) => (sizes[2] === 1 ? sizes.slice(0, 2) : sizes).join("×");

export const count = (n, one, many = `${one}s`) => `${n} ${n === 1 ? one : many}`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function duration(seconds) {
  if (seconds < 1) return "under 1 s";
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${digits(seconds / 3600, 2)} h`;
  return `${digits(seconds / 86400, 2)} days`;
}

/** The server's times are UTC, whether or not they say so. */
export const instant = (text) => new Date(/Z|[+-]\d\d:\d\d$/.test(text) ? text : `${text}Z`);

export const when = (text) =>
  text ? instant(text).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" }) : "";

export const percent = (fraction) => `${digits(100 * fraction)}%`;
