// Sending an entry, and the view that says what became of it.

import { call } from "./api.js";
import { byId, callout, fill, make, showTrouble } from "./dom.js";
import * as outbox from "./outbox.js";
import { state, update } from "./state.js";
import { fetchLatest } from "./sync.js";
import { worst } from "./triage.js";
import { current, go } from "./views.js";
import { card, describe, finding, hint, zoneCard } from "./words.js";

const POLL_MS = 1500;

/** Shows the advice first, and only then goes to the network. */
export async function submit(form, kind, content, measuredAt) {
  const item = outbox.prepare(kind, content, measuredAt);
  showTrouble(form, "");
  update({ submitted: item });
  go("result");
  await outbox.submit(item);
  // A refused file is still in the patient's hands, and they are looking at why. Anything else stays listed.
  if (item.refusal && form.id === "file-form" && current === "result") await outbox.discard(item);
  await fetchLatest();
}

export function showResult() {
  const item = state.submitted;
  if (!item) return;
  byId("result-title").textContent = describe(item.kind, item.content);
  const parts = item.kind === "recording" ? heard(item) : [judged(item)];
  fill(byId("result"), ...parts, delivery(item));
}

function judged({ kind, zone: ownZone, reply }) {
  const zone = worst([ownZone, reply?.advice?.zone]);
  const percent = reply?.pef_percent_of_best && hint(`Your best blow was ${Math.floor(reply.pef_percent_of_best)}% of your personal best.`);
  if (zone) return zoneCard(zone, reply?.advice, percent);
  // Where something else is wrong, one good blow does not earn the green step.
  const standing = state.kept.status?.advice?.zone;
  if (standing === "yellow") return zoneCard(standing, null, hint("This comes from your other recent readings."), percent);
  if (reply?.zone === "green" && standing !== "red") return zoneCard("green", null, percent);
  if (reply && kind === "spirometry" && !reply.zone) return card("no_data", "No zone for these blows", "A zone needs a peak flow, and a personal best set by your clinic.");
  return null;
}

function heard(item) {
  if (!item.reply) return [];
  if (!item.polling) poll(item);
  const [tone, ...rest] = finding(item.recording ?? { status: "queued" });
  const again = tone === "no_data" && Object.assign(make("a", "button primary", "Try again"), { href: "#record" });
  return [card(tone, ...rest), again, hint(byId("stethoscope-caveat").textContent)];
}

async function poll(item) {
  item.polling = true;
  while (state.submitted === item && current === "result" && (item.recording?.status ?? "queued") === "queued") {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    item.recording = await call("GET", `/v1/recordings/${item.reply.id}`).catch(() => null);
  }
  await fetchLatest();
}

function delivery({ reply, refusal, tried, unsaved }) {
  if (reply) return callout("info", "Sent.", "Your clinic has it.");
  if (refusal) return callout("warning", "Not sent.", `${refusal} Please try again.`);
  if (!tried) return callout("info", "Sending…", "Your clinic does not have it yet.");
  let next = "It is kept on this phone, and is sent when this page is open and has a connection.";
  if (unsaved) next = "This phone could not store it either. Keep this page open until it is sent, or phone your clinic.";
  if (!state.kept.device) next = "This phone is no longer paired. Phone your clinic.";
  return card("warning", "Not sent", make("p", "", make("strong", "", "Your clinic has not seen this."), ` ${next}`));
}
