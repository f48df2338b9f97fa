// Every submission is stored first, then sent under one Idempotency-Key until the clinic has answered.
// It leaves the outbox only when the clinic has it, or when the patient discards it.

import { Refused, call, now } from "./api.js";
import * as database from "./database.js";
import { keepFor, state, update } from "./state.js";
import { assess } from "./triage.js";

const UPLOAD_TIMEOUT_MS = 10 * 60_000;
const STORAGE_PATIENCE_MS = 2000;
const STORED_FIELDS = ["key", "kind", "content", "zone", "patientId", "measuredAt", "refusal", "sitting", "site"];
/** For each kind that is sent as JSON: its path, and the field that takes its time. */
const ROUTES = {
  spirometry: ["/spirometry", "measured_at"],
  diary: ["/diary", "recorded_at"],
  reply: ["/replies", "written_at"],
  attack: ["/attacks"],
};

/** By key. Beside what is stored, an item may have: sending, tried, unsaved and, once sent, reply. */
const waiting = new Map();
const gone = new Set();

export const unsent = () => [...waiting.values()].sort((a, b) => a.measuredAt.localeCompare(b.measuredAt));
export const newKey = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("-");

/** `content` is the JSON body or, for a recording, the file's bytes. A chest examination adds `sitting` and `site`. */
export function prepare(patient, kind, content, { at = now(), sitting, site } = {}) {
  const item = { key: newKey(), kind, content, patientId: patient.id, measuredAt: at.toISOString(), sitting, site };
  return { ...item, zone: kind === "recording" ? null : assess(patient.guide, [item], now()).step };
}

export async function submit(item) {
  waiting.set(item.key, item);
  update();
  // Storage that hangs must not hold up an emergency.
  await Promise.race([save(item), new Promise((resolve) => setTimeout(resolve, STORAGE_PATIENCE_MS))]);
  await send(item);
}

/** Readings go before sound, and red ones before all. Says whether the clinic took any. */
export async function sendAll() {
  for (const item of await database.all().catch(() => [])) {
    if (!waiting.has(item.key) && !gone.has(item.key)) waiting.set(item.key, { ...item, tried: true });
  }
  update();
  const turn = (item) => (item.zone === "red" ? 0 : item.kind === "recording" ? 2 : 1);
  const items = unsent().sort((a, b) => turn(a) - turn(b));
  for (const item of items) await send(item);
  return items.some((item) => item.reply);
}

export async function discard(item) {
  waiting.delete(item.key);
  gone.add(item.key);
  update();
  await database.remove(item.key).catch(() => {});
}

async function save(item) {
  item.unsaved = true;
  item.unsaved = await database.put(Object.fromEntries(STORED_FIELDS.map((field) => [field, item[field]]))).then(
    () => false,
    () => true,
  );
}

async function send(item) {
  const patient = state.kept.patients[item.patientId];
  if (item.sending || item.refusal || gone.has(item.key)) return;
  item.sending = true;
  try {
    if (patient) await accept(item, await post(patient, item));
  } catch (error) {
    if (error instanceof Refused) await save(Object.assign(item, { refusal: error.status }));
    else navigator.storage?.persist?.();
  }
  Object.assign(item, { sending: false, tried: true });
  update();
}

function post(patient, item) {
  if (item.kind === "recording") return upload(patient, item);
  const [path, timeField] = ROUTES[item.kind];
  return call(patient, "POST", path, { key: item.key, json: { ...item.content, ...(timeField && { [timeField]: item.measuredAt }) } });
}

async function upload(patient, item) {
  const { key, content, measuredAt, sitting, site } = item;
  const postWith = (fields) => {
    const query = new URLSearchParams({ recorded_at: measuredAt, ...(site && { site }), ...fields });
    return call(patient, "POST", `/recordings?${query}`, { key, body: content, timeoutMs: UPLOAD_TIMEOUT_MS });
  };
  if (!sitting) return postWith({});
  // Every site asks for the examination under the sitting's key, so they all get the same one.
  const { id } = await call(patient, "POST", "/examinations", { key: sitting, json: { kind: "chest" } });
  try {
    return { ...(await postWith({ examination_id: id })), examinationId: id };
  } catch (error) {
    if (error.field === "examination_id") return postWith({});
    throw error;
  }
}

/** The connection may drop before the guide is fetched again, and what the entry showed must outlast that. */
async function accept(item, reply) {
  const { key, kind, content, measuredAt, patientId } = item;
  const { status, accepted = [] } = state.kept.patients[patientId] ?? {};
  item.reply = reply;
  waiting.delete(key);
  keepFor(patientId, {
    accepted: [...accepted.filter((each) => each.key !== key), { key, kind, measuredAt, content: kind === "recording" ? null : content }],
    status: reply.assessment ? { ...status, ...reply.assessment } : status,
  });
  await discard(item);
}

addEventListener("beforeunload", (event) => {
  if (unsent().some((item) => item.unsaved)) event.preventDefault();
});
