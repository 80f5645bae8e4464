// The sample and the aperture of a spectrum: their controls, and the numbers that go with them.

import { $, facts, fill } from "../lib/dom.js";
import { byMethod, digits, percent } from "../lib/format.js";
import { setupFacts } from "../lib/settings.js";

/** Keep the controls that this spectrum can follow. */
export function offerSetup(form, { crystal, recorded }) {
  const isLayer = crystal.dimensions === 2;
  const offered = {
    layers: isLayer,
    spacing: isLayer,
    thickness_nm: !isLayer && recorded,
    convergence_mrad: recorded,
    collection_mrad: recorded,
  };
  for (const [name, is] of Object.entries(offered)) {
    form.elements[name].closest(".field").parentElement.hidden = !is;
  }
  $("#thickness-fit").hidden = !offered.thickness_nm;
  $("#sharp-field").hidden = !recorded;
  $("#setup").hidden = !isLayer && !recorded;
}

/** The values in force, for the controls that are empty. */
export const setupValues = ({ sample, recorded }) => ({
  layers: sample?.layers ?? 1,
  spacing: sample?.spacing ?? undefined,
  thickness_nm: sample?.thickness_nm ?? undefined,
  convergence_mrad: recorded?.microscope.convergence_mrad,
  collection_mrad: recorded?.microscope.collection_mrad,
});

const listed = (values, unit = "") =>
  values &&
  byMethod(values)
    .map(([name, value]) => `${name} ${digits(value)}${unit}`)
    .join(", ");

export function showRecording({ recorded, sample }, energyMax) {
  $("#recording").hidden = $("#recorded-csv").hidden = !recorded;
  if (!recorded) return;
  const { q_computed: q, error, microscope } = recorded;
  const range = `losses up to ${digits(energyMax)} eV`;
  const path = listed(recorded.mean_free_path_nm, " nm");
  fill(
    $("#recording-facts"),
    facts([
      ...setupFacts(microscope, sample),
      ["Mean free path", path && `${path}, for ${range}`],
      ["t/λ", listed(recorded.t_over_lambda)],
      ["Interpolated from", `${q.length} q, ${digits(q[0])} to ${digits(q.at(-1))} Å⁻¹`],
      [
        "Interpolation error",
        error === null
          ? "not estimated: too few q"
          : `about ${percent(error)}, for a tolerance of ${percent(microscope.tolerance)}`,
      ],
      ["Beyond the cutoff", `${percent(recorded.beyond_cutoff)} of the signal, extrapolated`],
    ]),
  );
}
