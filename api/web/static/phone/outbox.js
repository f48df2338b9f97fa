// Every submission is stored first, then sent under one Idempotency-Key until the clinic has answered.
// It leaves the outbox only when the clinic has it, or when the patient discards it.

import { Refused, call, now } from "./api.js";
import * as shelf from "./shelf.js";
import { keep, state, update } from "./state.js";
import { worse, zoneOf } from "./triage.js";

const UPLOAD_TIMEOUT_MS = 10 * 60_000;
const STORAGE_PATIENCE_MS = 2000;
const TIME_FIELDS = { spirometry: "measured_at", diary: "recorded_at" };

/** By key. Beside what is stored, an item may have: sending, tried, unsaved and, once sent, reply. */
const waiting = new Map();
const gone = new Set();

export const unsent = () => [...waiting.values()].sort((a, b) => a.measuredAt.localeCompare(b.measuredAt));

/** `content` is the JSON body or, for a recording, the file's bytes. */
export function prepare(kind, content, measuredAt = now()) {
  const key = [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16)).join("-");
  const { device, guide } = state.kept;
  const zone = zoneOf(kind, content, guide);
  return { key, kind, content, zone, patientId: device?.patientId, measuredAt: measuredAt.toISOString() };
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
  for (const item of await shelf.all().catch(() => [])) {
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
  await shelf.remove(item.key).catch(() => {});
}

async function save(item) {
  const { key, kind, content, zone, patientId, measuredAt, refusal } = item;
  item.unsaved = true;
  item.unsaved = await shelf.put({ key, kind, content, zone, patientId, measuredAt, refusal }).then(
    () => false,
    () => true,
  );
}

async function send(item) {
  const ours = state.kept.device && item.patientId === state.kept.device.patientId;
  if (item.sending || item.refusal || gone.has(item.key)) return;
  item.sending = true;
  try {
    if (ours) await accept(item, await post(item));
  } catch (error) {
    if (error instanceof Refused) await save(Object.assign(item, { refusal: error.message }));
    else navigator.storage?.persist?.();
  }
  Object.assign(item, { sending: false, tried: true });
  update();
}

function post({ key, kind, content, patientId, measuredAt }) {
  const path = `/v1/patients/${patientId}`;
  if (kind === "recording") {
    return call("POST", `${path}/recordings?recorded_at=${measuredAt}`, { key, body: content, timeoutMs: UPLOAD_TIMEOUT_MS });
  }
  return call("POST", `${path}/${kind}`, { key, json: { ...content, [TIME_FIELDS[kind]]: measuredAt } });
}

async function accept(item, reply) {
  item.reply = reply;
  // The connection may drop again before the status is fetched, and the warning must outlast that.
  const { status } = state.kept;
  if (worse(reply.advice?.zone, status?.advice?.zone)) keep({ status: { ...status, advice: reply.advice } });
  await discard(item);
}

addEventListener("beforeunload", (event) => {
  if (unsent().some((item) => item.unsaved)) event.preventDefault();
});
