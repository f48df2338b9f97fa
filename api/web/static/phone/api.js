// Calls to the JSON API, with the device's token.

import { replaceKept, state, update } from "./state.js";

const CLOCK_WRONG_ABOVE_MS = 120_000;
let clockErrorMs = 0;

/** Worth trying again: no connection, or trouble at the clinic's end. */
export class Unreachable extends Error {}

/** The clinic answered, and will not take this. */
export class Refused extends Error {}

/** The time by the clinic's clock where the phone's is known to be wrong: an emergency must not look old. */
export function now() {
  return new Date(Date.now() - clockErrorMs);
}

export async function call(method, path, { json, body, key, timeoutMs = 15_000, token = state.kept.device?.token } = {}) {
  const headers = {};
  if (token) headers.authorization = `Bearer ${token}`;
  if (json) headers["content-type"] = "application/json";
  if (key) headers["idempotency-key"] = key;
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), timeoutMs);
  let reply, answer;
  try {
    reply = await fetch(path, { method, headers, body: json ? JSON.stringify(json) : body, signal: patience.signal });
    // A hotel's sign-in page also answers 200, but not with JSON.
    answer = reply.status === 204 ? null : await reply.json();
  } catch {
    throw reply?.status === 413 ? new Refused("The file is too large.") : new Unreachable();
  } finally {
    clearTimeout(timer);
  }
  noteClock(reply);
  if (reply.ok) return answer;
  if (reply.status === 401 && token === state.kept.device?.token) {
    replaceKept({});
    update({ revoked: true });
  }
  const lasting = [403, 404, 409, 410, 413, 415, 422].includes(reply.status) && answer?.detail;
  throw lasting ? new Refused(sentence(answer.errors?.[0].message ?? answer.detail)) : new Unreachable(answer?.detail);
}

function noteClock(reply) {
  const errorMs = Date.now() - Date.parse(reply.headers.get("date"));
  clockErrorMs = Math.abs(errorMs) > CLOCK_WRONG_ABOVE_MS ? errorMs : 0;
}

function sentence(text) {
  return text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}
