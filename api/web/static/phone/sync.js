// Sends what is waiting, and fetches the clinic's latest.

import { call, now } from "./api.js";
import { sendAll } from "./outbox.js";
import { keep, state, update } from "./state.js";

let latestAsk = 0;

export async function sync() {
  const [anySent] = await Promise.all([sendAll(), fetchLatest()]);
  if (anySent) await fetchLatest();
}

export async function fetchLatest() {
  const { device } = state.kept;
  if (!device) return;
  const ask = ++latestAsk;
  const parts = ["", "/status", "/offline-guide", "/recommendations", "/history?limit=5&type=recording&type=spirometry&type=diary"];
  try {
    const replies = await Promise.all(parts.map((part) => call("GET", `/v1/patients/${device.patientId}${part}`)));
    // A slow answer must not replace a newer one, nor land on another pairing.
    if (ask !== latestAsk || device.id !== state.kept.device?.id) return;
    const [{ name }, status, guide, advice, history] = replies;
    keep({ name, status, guide, advice: advice.items, recent: history.items, heardAt: now().toISOString() });
    update({ reachable: true });
  } catch {
    if (ask === latestAsk) update({ reachable: false });
  }
}
