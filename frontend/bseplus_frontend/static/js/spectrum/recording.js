// The sample and the aperture of a spectrum: their controls, and the numbers that go with them.

import { FilmEditor, SIDES } from "../films/editor.js";
import { $, facts, fill } from "../lib/dom.js";
import { byMethod, digits, formula, gathered, percent } from "../lib/format.js";
import { draw } from "../lib/plot.js";
import { setupFacts } from "../lib/settings.js";

let films;

/** A stored table does not fit into an address, so the film is named by its place. */
function offerFilms(form, sample) {
  const names = {};
  const start = { surfaces: sample?.surfaces ?? true };
  for (const side of SIDES) {
    start[side] = (sample?.[side] ?? []).map(({ table, builtin, epsilon, thickness_nm }, index) => {
      const like = `${side}.${index}`;
      names[like] = table?.name;
      return { ...(table ? { like } : builtin ? { builtin } : { epsilon }), thickness_nm };
    });
  }
  films = new FilmEditor(form, start, names);
}

/** Keep the controls that this spectrum can follow. */
export function offerSetup(form, { crystal, recorded, sample }) {
  offerFilms(form, sample);
  $("#recorded").hidden = !recorded;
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

const listed = (recorded, key, unit = "") =>
  byMethod(gathered(recorded, key))
    .map(([name, value]) => `${name} ${digits(value)}${unit}`)
    .join(", ");

export async function showSurfaces(figure) {
  $("#surface-losses").hidden = !figure;
  if (figure) await draw($("#surfaces-plot"), figure);
}

export function showRecording({ crystal, recorded, sample }, energyMax) {
  films.draw({ ...sample, name: formula(crystal.formula), isLayer: crystal.dimensions === 2 });
  $("#recording").hidden = $("#recorded-csv").hidden = !recorded;
  if (!recorded) return;
  const { q_computed: q, error, microscope } = recorded;
  const range = `losses up to ${digits(energyMax)} eV`;
  const path = listed(recorded, "mean_free_path_nm", " nm");
  fill(
    $("#recording-facts"),
    facts([
      ...setupFacts(microscope, sample),
      ["Mean free path", path && `${path}, for ${range}`],
      ["t/λ", listed(recorded, "t_over_lambda")],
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
