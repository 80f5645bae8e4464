// The REST API. A 422 becomes a Refusal that names fields; any other failure an ApiError.

import { Refusal } from "./forms.js";

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

let csrfToken = null;

export function withQuery(path, parameters = {}) {
  const pairs = Object.entries(parameters).filter(([, value]) => (value ?? "") !== "");
  const query = String(new URLSearchParams(pairs));
  return query ? `${path}?${query}` : path;
}

export const apiUrl = (path, parameters) => withQuery(`/api/v1${path}`, parameters);

async function failure(response) {
  const { detail, choices } = await response.json().catch(() => ({}));
  if (!Array.isArray(detail)) {
    return new ApiError(detail ?? `The server answered ${response.status}.`, response.status);
  }
  const problems = detail.map(({ field, msg }) => ({ field, message: msg }));
  return Object.assign(new Refusal(problems), { choices: choices ?? [] });
}

export async function send(method, path, body, { signal, headers = {} } = {}) {
  if (csrfToken) headers["X-CSRF-Token"] = csrfToken;
  if (body !== undefined && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const response = await fetch(`/api/v1${path}`, { method, headers, body, signal }).catch(() => {
    throw new ApiError("The server cannot be reached. What you have entered is still here.", 0);
  });
  if (!response.ok) throw await failure(response);
  const isJson = response.headers.get("Content-Type")?.includes("json");
  return isJson && response.status !== 204 ? response.json() : response.text();
}

export const get = (path, parameters, signal) =>
  send("GET", withQuery(path, parameters), undefined, { signal });

export const post = (path, body) => send("POST", path, body);

export function multipart(fields) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) body.append(name, value);
  }
  return body;
}

export async function openSession() {
  const session = await get("/session");
  csrfToken = session.csrf_token;
  return session;
}
