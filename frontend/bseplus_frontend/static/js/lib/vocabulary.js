// The core's names and labels, which vocabulary.py writes into every page.

const written = document.getElementById("vocabulary").textContent;
const { methods, gaps, films, most_films, fields, terms } = JSON.parse(written);

/** In order, each with `name`, `label`, `colour`, the `setting` that turns it on, and `paper`. */
export const METHODS = methods;

/** The label of each kind of computed gap. */
export const GAPS = gaps;

/** The title of each built-in film, and how many films a side may have. */
export const [FILMS, MOST_FILMS] = [films, most_films];

/** The label that the form gives a job's dotted field. */
export const FIELDS = fields;

/** The glossary: each term's `href` and `meaning`. */
export const TERMS = terms;
