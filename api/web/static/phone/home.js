// Today: the step of the plan, what has not been sent, and what is left to do.

import { assessmentOf } from "./assessment.js";
import { repeatOffer } from "./blows.js";
import { assessmentCards, card } from "./cards.js";
import { checklist, doneToday } from "./checklist.js";
import { tickedDanger } from "./diary.js";
import { button, byId, callout, fill, fillList, hint, make } from "./dom.js";
import { entryAnswers, entryTitle, wordRefusal } from "./entries.js";
import { _, formatMoment, ngettext } from "./language.js";
import { discard, unsent } from "./outbox.js";
import { patients, selected, state } from "./state.js";
import { sync } from "./sync.js";
import { current } from "./views.js";

export function showHome() {
  const patient = selected();
  const drafts = current === "diary" ? [] : tickedDanger();
  const assessment = assessmentOf(patient, drafts);
  const untold = drafts.length && card("warning", _("Your clinic has not been told"), _("You ticked a danger sign. Go back to the diary to send it, or to untick it."));
  fill(byId("assessment"), ...assessmentCards(patient, assessment), untold, state.reachable[patient.id] === false && offline(patient));
  fill(byId("checklist"), ...checklist(patient, assessment), doneToday(patient).blows && repeatOffer(assessment));
  fillList(byId("unsent"), unsent().map(unsentRow));
  showStrips(patient, assessment, drafts);
}

/** What must stay in sight in the other views. */
function showStrips(patient, { step }, drafts) {
  const showsTheStep = current === "home" || (current === "result" && !drafts.length);
  byId("help-strip").hidden = step !== "red" || showsTheStep;
  byId("help-strip").href = patient.numbers?.emergency_phone_uri ?? "#home";
  const stuck = unsent().filter((item) => item.tried).length;
  // These two views say so themselves, but the red card pushes that off a small screen.
  byId("unsent-strip").hidden = !stuck || (["home", "result"].includes(current) && step !== "red");
  byId("unsent-strip").lastChild.textContent = ngettext("{count} entry has not been sent", "{count} entries have not been sent", stuck);
}

function offline({ heardAt }) {
  const lastHeard = heardAt && _("Last heard {time}. Your clinic may know more than this phone does.", { time: formatMoment(heardAt) });
  return callout("info", _("No connection to your clinic."), `${_("You can still make entries.")} ${lastHeard ?? ""}`);
}

function unsentRow(item) {
  const owner = state.kept.patients[item.patientId];
  const problem =
    (item.refusal && `${wordRefusal(item)} ${_("Enter it again.")}`) ||
    (!owner && _("It was made under another pairing, and waits until this phone is paired for that person again.")) ||
    (item.unsaved && item.tried && _("This phone could not store it. Keep this page open until it is sent."));
  const drop = () => confirm(_("Discard this entry? Your clinic will never see it.")) && discard(item);
  const row = make(
    "li",
    "",
    patients().length > 1 && owner?.name && make("p", "whose", _("For {name}", { name: owner.name })),
    make("strong", "", entryTitle(item.kind, item.content)),
    hint(entryAnswers(item.kind, item.content)),
    hint(formatMoment(item.measuredAt)),
    problem && make("p", "", problem),
    (item.refusal || !owner) && button(_("Discard"), drop),
  );
  row.dataset.key = item.key;
  return row;
}

byId("send-now").addEventListener("click", async ({ target }) => {
  const label = target.textContent;
  Object.assign(target, { disabled: true, textContent: _("Trying…") });
  await sync();
  Object.assign(target, { disabled: false, textContent: label });
});
