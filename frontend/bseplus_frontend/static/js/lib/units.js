// The units of q.

/** Name the unit that `select` has chosen in the label of `input`. */
export function showQUnit(input, select) {
  input.labels[0].textContent = `q (${select.selectedOptions[0].text})`;
}
