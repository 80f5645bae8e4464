// A form's hidden field "view": for each panel the zoom, the hidden curves, the words and colours.

export function viewsIn(form) {
  try {
    return [...JSON.parse(form.elements.view.value || "[]")];
  } catch {
    return [];
  }
}

const isSet = ([, value]) => value && (typeof value !== "object" || Object.keys(value).length > 0);

export function keepViews(form, views) {
  const set = Array.from(views, (view) => Object.entries(view ?? {}).filter(isSet));
  form.elements.view.value = set.flat().length ? JSON.stringify(set.map(Object.fromEntries)) : "";
}
