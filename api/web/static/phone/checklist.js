// Today's tasks, and which of them are done. A well day is one blow and one tap.

import { now } from "./api.js";
import { callsForAction, knownEntries } from "./assessment.js";
import { button, hint, icon, link, make } from "./dom.js";
import { entryAnswers, entryTitle } from "./entries.js";
import { ageGroups } from "./family.js";
import { _, formatTime, ngettext } from "./language.js";
import { submit } from "./submit.js";
import { localDay } from "./times.js";
import { isDoubtful } from "./triage.js";

const DAY_MS = 24 * 3600_000;

/** Puffs count as taken within 24 hours, so the question may reach back to the last entry only if that is as recent. */
export function hasRecentPuffs(patient, moment) {
  return knownEntries(patient).some(({ kind, content, measuredAt }) => {
    const ageMs = moment - new Date(measuredAt);
    return kind === "diary" && Number.isInteger(content.reliever_puffs) && ageMs >= 0 && ageMs < DAY_MS;
  });
}

/** A patient with several reminders checks in once for each, from halfway after the one before, as the reminders expect. */
function startOfCheckIn({ reminders }) {
  const today = (time) => new Date(`${localDay(now())}T${time}`).getTime();
  const times = (reminders?.times ?? []).map(today);
  const halfways = times.slice(1).map((time, place) => (times[place] + time) / 2);
  return Math.max(today("00:00"), ...halfways.filter((halfway) => halfway <= now()));
}

/** This check-in's blow, its diary entry that answers the symptom question, and any controller entered today. */
export function doneToday(patient) {
  const todays = knownEntries(patient).filter(({ measuredAt }) => localDay(measuredAt) === localDay(now()));
  const fresh = todays.filter(({ measuredAt }) => new Date(measuredAt) >= startOfCheckIn(patient));
  return {
    blows: fresh.find(({ kind, content }) => kind === "spirometry" && !isDoubtful(content, patient.guide)),
    diary: fresh.find(({ kind, content }) => kind === "diary" && content.symptoms),
    controller: todays.find(({ kind, content }) => kind === "diary" && content.controller_puffs),
  };
}

export function checklist(patient, assessment) {
  const { blows, diary } = doneToday(patient);
  const mustBlow = ageGroups(patient).blows;
  return [
    assessment.step === "green" && diary && (blows || !mustBlow) && make("p", "all-done", _("That is all for now.")),
    mustBlow && (blows ? doneTask(blows) : task("#blows", "blow", _("Enter your blows"), _("From your peak flow meter"))),
    diary ? doneTask(diary) : diaryTask(patient, assessment),
  ];
}

/** A patient in the yellow or red zone is asked for the whole diary, and is not offered the single tap. */
export function diaryTask(patient, assessment) {
  if (callsForAction(assessment)) return task("#diary", "diary", _("Fill in your diary"), _("Symptoms and inhalers"));
  const puffs = doneToday(patient).controller ? 0 : prescribedPuffs(patient);
  const wellDay = { symptoms: [], night_waking: false, activity_limited: false, reliever_puffs: 0, controller_puffs: puffs || undefined };
  const question = make(
    "div",
    "card stack well",
    make("h2", "", _("Is all of this true today?")),
    make(
      "ul",
      "",
      make("li", "", _("No symptoms, by day or by night")),
      make("li", "", hasRecentPuffs(patient, now()) ? _("No reliever since your last entry") : _("No reliever in the last 24 hours")),
      puffs && make("li", "", ngettext("Controller taken as prescribed: {count} puff a day", "Controller taken as prescribed: {count} puffs a day", puffs)),
    ),
    button(_("Yes, all is well"), () => submit(null, "diary", wellDay), "button primary"),
    link("#diary", "button", _("No, fill in the diary")),
  );
  question.dataset.id = patient.id;
  return question;
}

function prescribedPuffs({ medicines = [] }) {
  return medicines.filter(({ role }) => role !== "reliever").reduce((sum, medicine) => sum + (medicine.puffs_per_day ?? 0), 0);
}

function task(href, symbol, title, line) {
  return link(href, "task", icon(symbol), make("span", "", make("strong", "", title), line));
}

function doneTask({ kind, content, measuredAt, isUnsent }) {
  const time = formatTime(measuredAt);
  const line = isUnsent ? _("Done at {time}, not sent yet", { time }) : _("Done at {time}", { time });
  return make("div", "task done", icon("done"), make("div", "", make("strong", "", entryTitle(kind, content)), hint(entryAnswers(kind, content)), hint(line)));
}
