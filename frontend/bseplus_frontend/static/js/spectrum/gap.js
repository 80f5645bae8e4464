// The gap of a spectrum: the choice between the computed ones and a stated one, and their table.

import { withQuery } from "../lib/api.js";
import { $, el, fill, link } from "../lib/dom.js";
import { setValues } from "../lib/forms.js";
import { SHIFTS, gapChoices, gapsTable, standIn } from "../lib/gaps.js";
import { explained } from "../lib/terms.js";

/** The choice that stands for the stored spectrum, if it has a computed gap. */
function storedKind({ gaps, gap_source }) {
  const wanted = gaps && gap_source === standIn(gaps) ? gaps.default : gap_source;
  return gapChoices(gaps).find(([kind]) => kind === wanted)?.[0];
}

export function offerGaps(form, spectrum, query) {
  const { shift_by, shift } = form.elements;
  const options = gapChoices(spectrum.gaps).map(([value, label]) =>
    el("option", { value }, `${label} (computed)`),
  );
  shift_by.prepend(...options);
  const stated = SHIFTS.find((name) => query.has(name));
  const asked = options.find(({ value }) => value === query.get("gap"))?.value;
  const chosen = stated ?? asked ?? storedKind(spectrum) ?? SHIFTS[0];
  setValues(form, { shift_by: chosen, shift: query.get(stated) });
  shift_by.addEventListener("input", () => (shift.value = ""));
  // An energy that is typed beside a computed gap takes its place.
  shift.addEventListener("input", () => {
    if (!SHIFTS.includes(shift_by.value)) shift_by.value = SHIFTS[0];
  });
}

/** The parameter that sets the gap; none while it is the stored one. */
export function gapState(shiftBy, shift, stored) {
  if (SHIFTS.includes(shiftBy)) return { [shiftBy]: shift };
  return shiftBy === storedKind(stored) ? {} : { gap: shiftBy };
}

export function showGap({ direct_gap, scissors, gaps, gap_source, crystal }, jobId) {
  const gap = crystal.dimensions === 2 ? "g0w0" : "gw0";
  const compute = link(withQuery("/submit", { job: jobId, gap }), "Compute the GW gap");
  const tabulated = gap_source === "tabulated" ? " as tabulated," : "";
  fill(
    $("#gap"),
    explained(
      `The direct gap is ${direct_gap.toFixed(3)} eV,${tabulated} after a scissors shift of ${scissors.toFixed(3)} eV. A wrong gap moves every peak. `,
    ),
    !gaps && !$("#again").hidden && compute,
  );
  fill($("#gaps"), gaps && gapsTable(gaps, gap_source));
}
