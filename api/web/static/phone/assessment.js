// The one answer that every view shows. The page decides no zone: it takes the clinic's answer, or, while
// the clinic does not know everything, the answer of triage.js by the clinic's own limits.

import { now } from "./api.js";
import { unsent } from "./outbox.js";
import { state } from "./state.js";
import { assess } from "./triage.js";

const JUDGED_KINDS = ["spirometry", "diary", "attack"];
const isJudged = ({ kind }) => JUDGED_KINDS.includes(kind);

export const unsentFor = (patient) => unsent().filter((item) => item.patientId === patient.id);

/** The entries that stand, sent or not, newest first, as {kind, content, measuredAt}. */
export function knownEntries(patient) {
  const received = (patient.recent ?? []).filter((entry) => !entry.entered_in_error);
  const waiting = unsentFor(patient).filter((item) => !item.refusal);
  return [
    ...waiting.map((item) => ({ ...item, isUnsent: true })),
    ...(patient.accepted ?? []),
    ...received.map((entry) => ({ kind: entry.type, content: entry, measuredAt: entry.at })),
  ].sort((a, b) => new Date(b.measuredAt) - new Date(a.measuredAt));
}

/**
 * Gives {step, reasons, checking}. `drafts` are entries that are still in a form.
 * `checking` says that the clinic's answer is on its way: only red and yellow are shown before it.
 */
export function assessmentOf(patient, drafts = []) {
  const waiting = unsentFor(patient).filter(isJudged);
  const reachable = state.reachable[patient.id];
  if (reachable && patient.device && !waiting.length && !drafts.length) return patient.status;
  const entries = [...(patient.accepted ?? []).filter(isJudged), ...waiting, ...drafts];
  const checking = Boolean(patient.device) && (reachable === undefined || (reachable && waiting.some((item) => !item.tried)));
  const answer = assess(patient.guide, entries, now());
  return { ...answer, step: answer.step === "red" ? "red" : (warningFromFirstRelease(patient) ?? answer.step), checking };
}

/** The first release's guide holds no readings, so until a new one is fetched the clinic's last warning stands. */
function warningFromFirstRelease({ guide, status }) {
  const step = status?.advice?.zone;
  return !guide?.facts && callsForAction({ step }) ? step : null;
}

/** Whether an entry that has not been made yet would leave the patient on the red step. */
export function wouldBeRed(patient, kind, content) {
  return assessmentOf(patient, [draft(kind, content)]).step === "red";
}

export const draft = (kind, content) => ({ kind, content, measuredAt: now().toISOString() });
export const callsForAction = ({ step }) => step === "red" || step === "yellow";
