// Today: how things stand, what has not been sent, and what has.

import { call } from "./api.js";
import { button, byId, callout, fill, fillList, make, when } from "./dom.js";
import { discard, unsent } from "./outbox.js";
import { state } from "./state.js";
import { sync } from "./sync.js";
import { worst } from "./triage.js";
import { current } from "./views.js";
import { card, describe, finding, hint, zoneCard } from "./words.js";

export function showHome() {
  const waiting = unsent();
  const { device, name, status, recent = [] } = state.kept;
  // Another person's entry must not bring up this person's plan.
  const own = waiting.filter((item) => !device || item.patientId === device.patientId);
  const untoldDanger = current !== "diary" && new FormData(byId("diary-form")).has("danger_signs");
  const zone = untoldDanger ? "red" : worst([status?.advice?.zone, ...own.map((item) => item.zone)]);
  const stuck = waiting.filter((item) => item.tried);
  byId("patient-name").textContent = name ?? "";
  byId("help-strip").hidden = zone !== "red" || current === "home" || (current === "result" && state.submitted?.zone === "red");
  byId("unsent-strip").hidden = !stuck.length || ["home", "result"].includes(current);
  byId("unsent-strip").lastChild.textContent = `${stuck.length} ${stuck.length === 1 ? "entry has" : "entries have"} not been sent`;
  const untold = untoldDanger && card("warning", "Your clinic has not been told", "You ticked a danger sign. Go back to the diary to send it, or to untick it.");
  fill(byId("standing"), standing(zone, own.length), untold, state.reachable === false && offline());
  fillList(byId("unsent"), waiting.map(unsentRow));
  fillList(byId("recent"), recent.filter((entry) => !entry.entered_in_error).map(receivedRow));
}

function standing(zone, unsentCount) {
  const { status } = state.kept;
  if (zone === "red" || zone === "yellow") {
    const explains = ({ severity, rule }) => (zone === "red" ? severity === "urgent" : severity === "warning" || rule === "complaints");
    const reasons = (status?.reasons ?? []).filter(explains);
    return zoneCard(zone, status?.advice, ...reasons.slice(0, 2).map((reason) => hint(`${when(reason.measured_at)}: ${reason.text}`)));
  }
  // Green is shown only as the clinic's present word on everything that was entered.
  if (state.reachable === null) return card("no_data", "Checking with your clinic…");
  if (!state.reachable || !status || unsentCount) return card("no_data", "Your zone is not known just now", "Go by how you feel, and by your plan.");
  if (status.state === "discharged") return card("info", "Your clinic no longer monitors you", "What you send alerts nobody. If you are unwell, contact them yourself.");
  if (!zone) return card("no_data", "No zone yet", "There are too few recent readings to tell. Enter your blows, or fill in your diary.");
  const newest = Math.max(new Date(status.freshness.last_spirometry_at), new Date(status.freshness.last_diary_at));
  return zoneCard(zone, status.advice, hint(`From your blows and diary up to ${when(newest)}.`));
}

function offline() {
  const { heardAt } = state.kept;
  return callout("info", "No connection to your clinic.", `You can still make entries.${heardAt ? ` Last heard ${when(heardAt)}.` : ""}`);
}

function unsentRow(item) {
  const foreign = item.patientId !== state.kept.device?.patientId;
  const problem =
    (item.refusal && `The clinic could not take it. ${item.refusal} Enter it again.`) ||
    (foreign && "It was made under another pairing, and waits until this phone is paired for that person again.") ||
    (item.unsaved && item.tried && "This phone could not store it. Keep this page open until it is sent.");
  const drop = () => confirm("Discard this entry? Your clinic will never see it.") && discard(item);
  const row = make("li", "", make("strong", "", describe(item.kind, item.content)), hint(when(item.measuredAt)), problem && make("p", "", problem));
  if (item.refusal || foreign) row.append(button("Discard", drop));
  row.dataset.key = item.key;
  return row;
}

function receivedRow(entry) {
  const { type, zone } = entry;
  const text = type === "recording" ? `Recording: ${finding(entry)[1].toLowerCase()}` : describe(type, entry) + (zone ? `, ${zone} zone` : "");
  const row = make("li", "", text, hint(when(entry.at)));
  if (type === "recording" && entry.status !== "queued") row.append(...finding(entry).slice(2).map(detail).filter(Boolean));
  if (type !== "recording" && entry.source === "device" && state.reachable) row.append(button("Typed it wrong?", () => takeBack(entry, text)));
  row.dataset.id = entry.id;
  return row;
}

async function takeBack({ id }, text) {
  if (!confirm(`Take back this entry? It will no longer count.\n\n${text}`)) return;
  const json = { reason: "The patient said that it was typed wrong." };
  await call("POST", `/v1/entries/${id}/entered-in-error`, { json }).catch(() => {});
  await sync();
}

const detail = (line) => hint(line?.textContent ?? line);

byId("send-now").addEventListener("click", async ({ target }) => {
  const label = target.textContent;
  Object.assign(target, { disabled: true, textContent: "Trying…" });
  await sync();
  Object.assign(target, { disabled: false, textContent: label });
});
