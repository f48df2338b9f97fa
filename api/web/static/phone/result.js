// The view that says what became of an entry, and what to do next.

import { call } from "./api.js";
import { assessmentOf, callsForAction, unsentFor } from "./assessment.js";
import { repeatOffer } from "./blows.js";
import { assessmentCards, card } from "./cards.js";
import { diaryTask, doneToday } from "./checklist.js";
import { button, byId, callout, fill, hint, make } from "./dom.js";
import { entryAnswers, entryTitle, wordRefusal } from "./entries.js";
import { findingOfExamination, findingOfRecording } from "./findings.js";
import { _, formatMoment } from "./language.js";
import { recordAgain } from "./record.js";
import { selected, state, update } from "./state.js";
import { fetchLatest } from "./sync.js";
import { current } from "./views.js";

const POLL_MS = 1500;

export function showResult() {
  const item = state.submitted;
  if (!item || current !== "result") return fill(byId("result"));
  const patient = selected();
  const assessment = assessmentOf(patient);
  const isReading = item.kind !== "recording" && item.kind !== "reply";
  // One site of a chest examination that is still waiting holds up the whole of it.
  const waiting = (item.sitting && unsentFor(patient).find(({ sitting }) => sitting === item.sitting)) || item;
  byId("result-title").textContent = item.sitting ? _("Chest check") : entryTitle(item.kind, item.content);
  const percent = item.reply?.pef_percent_of_best && _("{percent}% of your personal best", { percent: Math.floor(item.reply.pef_percent_of_best) });
  byId("result-answers").textContent = [entryAnswers(item.kind, item.content), percent, formatMoment(item.measuredAt)].filter(Boolean).join(" · ");
  fill(
    byId("result"),
    ...(isReading || callsForAction(assessment) ? assessmentCards(patient, assessment) : []),
    ...(item.kind === "recording" && waiting.reply ? heard(patient, item) : []),
    delivery(patient, waiting),
    item.kind === "spirometry" && repeatOffer(assessment),
    item.kind === "spirometry" && patient.device && !doneToday(patient).diary && diaryTask(patient, assessment),
  );
}

function heard(patient, item) {
  if (!item.polling) poll(patient, item);
  const { tone, title, lines, again } = item.finding ?? findingOfRecording({ status: "queued" });
  const retry = again && button(_("Record again"), () => recordAgain(item), "button primary");
  return [card(tone, title, ...lines), retry, hint(byId("stethoscope-caveat").textContent)];
}

async function poll(patient, item) {
  item.polling = true;
  const { id, examinationId } = item.reply;
  let finished = false;
  while (!finished && state.submitted === item && current === "result") {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    const found = await call(patient, "GET", examinationId ? `/v1/examinations/${examinationId}` : `/v1/recordings/${id}`).catch(() => null);
    if (!found) continue;
    finished = examinationId ? !found.pending : found.status !== "queued";
    Object.assign(item, { sites: found.sites, finding: (examinationId ? findingOfExamination : findingOfRecording)(found) });
    update();
  }
  item.polling = finished;
  await fetchLatest(patient.id);
}

function delivery(patient, item) {
  if (item.reply) return callout("info", _("Sent."), _("Your clinic has it."));
  if (item.refusal) return callout("warning", _("Not sent."), `${wordRefusal(item)} ${_("Please try again.")}`);
  if (!item.tried) return callout("info", _("Sending…"), _("Your clinic does not have it yet."));
  let next = _("It is kept on this phone, and is sent when this page is open and has a connection.");
  if (item.unsaved) next = _("This phone could not store it either. Keep this page open until it is sent, or phone your clinic.");
  if (!patient.device) next = _("This phone is no longer paired. Phone your clinic.");
  return card("warning", _("Not sent"), make("p", "", make("strong", "", _("Your clinic has not seen this.")), ` ${next}`));
}
