// The cards that tell the patient what to do. No sentence here names a drug, and none says that all is well.

import { callsForAction, knownEntries } from "./assessment.js";
import { callout, hint, icon, link, make, written } from "./dom.js";
import { ageGroups } from "./family.js";
import { _, formatMoment } from "./language.js";
import { wordReason } from "./reasons.js";
import { patients } from "./state.js";

const MOST_REASONS = 3;
const FOR_STAFF = ["taken_back", "silence"];
const STEPS = {
  red: {
    tone: "urgent",
    title: _("Get help now"),
    always: _("Call your emergency number, or go to the nearest emergency department. Do not wait for the clinic."),
    planLabel: _("Your plan for the red zone:"),
  },
  yellow: {
    tone: "warning",
    title: _("Yellow zone: act today"),
    always: _("If breathing gets harder, get emergency help."),
    planLabel: _("Your plan for the yellow zone:"),
    withoutPlan: _("Contact your clinic today."),
  },
  green: {
    tone: "ok",
    title: _("Green zone"),
    always: _("If breathing gets hard, get help, whatever the readings say."),
    planLabel: _("Your plan for the green zone:"),
    withoutPlan: _("Carry on as agreed."),
  },
};

export function card(tone, title, ...lines) {
  const paragraphs = lines.map((line) => (line && typeof line === "string" ? make("p", "", line) : line));
  return make("div", `verdict is-${tone}`, make("h2", "", icon(tone), title), ...paragraphs);
}

/** The assessment as the patient sees it, on Today and after an entry alike. */
export function assessmentCards(patient, { step, reasons, checking }) {
  const discharged = patient.status?.state === "discharged";
  const notMonitored = discharged && callout("info", _("Your clinic no longer monitors you."), _("What you send alerts nobody. If you are unwell, contact them yourself."));
  if (checking && !callsForAction({ step })) return [card("no_data", _("Checking with your clinic…"))];
  const why = [...new Set(reasons.filter(({ code }) => !FOR_STAFF.includes(code)).map(wordReason))].filter(Boolean).slice(0, MOST_REASONS).map(hint);
  if (step) return [stepCard(patient, step, ...why, step === "green" && greenSince(patient)), notMonitored];
  const needed = ageGroups(patient).blows ? _("A blow, or a diary entry about symptoms, is needed to tell.") : _("A diary entry about symptoms is needed to tell.");
  const missing = why.length ? why : [needed];
  return [notMonitored || card("no_data", _("Your zone is not known"), ...missing, _("Go by how you feel, and by your plan."))];
}

/** Green can rest on an entry that is days old, so it says how old. */
function greenSince(patient) {
  const newest = knownEntries(patient).find(({ kind }) => kind === "spirometry" || kind === "diary");
  return newest && hint(_("From the entries up to {time}.", { time: formatMoment(newest.measuredAt) }));
}

/** One step of the plan, in the clinician's words if they have written any. */
export function stepCard(patient, step, ...more) {
  const { tone, title, always, planLabel, withoutPlan } = STEPS[step];
  const words = patient.guide?.plan?.[step];
  const plan = words ? [hint(planLabel), written(words)] : [withoutPlan];
  const whose = patients().length > 1 && patient.name && make("p", "whose", _("For {name}", { name: patient.name }));
  const lines = {
    red: [always, callButtons(patient, { emergency: true }), ...plan],
    yellow: [...plan, always, callButtons(patient, { emergency: false })],
    green: [...plan, always],
  };
  return card(tone, title, whose, ...lines[step], ...more);
}

/** A number that the clinic has not entered has no button: the page never guesses an emergency number. */
function callButtons({ numbers }, { emergency }) {
  const buttons = [
    emergency && numbers?.emergency_phone_uri && link(numbers.emergency_phone_uri, "button emergency", icon("call"), _("Call {number}", { number: numbers.emergency_phone })),
    numbers?.clinic_phone_uri && link(numbers.clinic_phone_uri, "button", icon("call"), _("Call the clinic")),
  ];
  return buttons.some(Boolean) && make("div", "calls", ...buttons);
}

export const defaultAdvice = (step) => STEPS[step].withoutPlan ?? STEPS[step].always;
