// Sends what is waiting, and fetches the clinic's latest about each patient.

import { Refused, call, now } from "./api.js";
import { sendAll } from "./outbox.js";
import { keep, keepFor, patients, state, update } from "./state.js";

// Recordings are asked for apart, since the pieces of one night would push every reading off the list.
const READINGS = "/history?limit=20&type=spirometry&type=diary&type=attack";
const RECORDINGS = "/history?limit=5&type=recording";
const latestAsk = {};

export async function sync() {
  const fetchAll = () => Promise.all(patients().map(({ id }) => fetchLatest(id)));
  const [anySent] = await Promise.all([sendAll(), fetchAll(), revokeRetired()]);
  if (anySent) await fetchAll();
}

export async function fetchLatest(id) {
  const patient = state.kept.patients[id];
  if (!patient) return;
  const ask = (latestAsk[id] = (latestAsk[id] ?? 0) + 1);
  const get = (path) => call(patient, "GET", path);
  const parts = ["/status", "/offline-guide", READINGS, RECORDINGS, "", "/recommendations"];
  const replies = await Promise.all(parts.map(get)).catch(() => null);
  // A slow answer must not replace a newer one.
  if (ask !== latestAsk[id]) return;
  // Nor may it replace the reply to an entry that was accepted while it was on its way.
  const acceptedKeys = (known) => String(known?.accepted?.map(({ key }) => key) ?? []);
  if (replies && acceptedKeys(state.kept.patients[id]) !== acceptedKeys(patient)) return fetchLatest(id);
  state.reachable[id] = Boolean(replies);
  if (!replies) return update();
  const [status, guide, readings, recordings, { name, birth_date: birthDate }, advice] = replies;
  const recent = [...readings.items, ...recordings.items.map(withoutBreaths)].sort((a, b) => new Date(b.at) - new Date(a.at));
  keepFor(id, { name, birthDate, status, guide, advice: advice.items, recent, accepted: [], heardAt: now().toISOString() });
}

/** Most of a recording's entry is its breaths, which the page never shows. */
function withoutBreaths(entry) {
  return entry.analysis ? { ...entry, analysis: { ...entry.analysis, breaths: [], wheezes: [], coughs: [] } } : entry;
}

/** What changes seldom, or shows in one view only. A part that cannot be fetched stays as it was. */
export async function fetchDetails(id) {
  const patient = state.kept.patients[id];
  if (!patient) return;
  const parts = { numbers: "/v1/clinic/numbers", medicines: "/medicines", days: "/daily", notes: "/notes?limit=20", reminders: "/reminders" };
  const fetchPart = async ([name, path]) => {
    const reply = await call(patient, "GET", path);
    keepFor(id, { [name]: reply.items ?? reply });
  };
  await Promise.allSettled(Object.entries(parts).map(fetchPart));
}

/** Gives up a pairing. Without a connection the clinic is told later, so that its record does not go on listing the phone. */
export function retire({ id, device }) {
  keep({ retired: [...state.kept.retired, { id, device }] });
  return revokeRetired();
}

async function revokeRetired() {
  for (const patient of state.kept.retired) {
    const done = await call(patient, "DELETE", `/devices/${patient.device.id}`).then(
      () => true,
      (error) => error instanceof Refused || error.status === 401,
    );
    if (done) keep({ retired: state.kept.retired.filter(({ device }) => device.id !== patient.device.id) });
  }
}
