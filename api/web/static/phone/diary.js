// The diary form. A question left unanswered is left out: it is not a "no".

import { now } from "./api.js";
import { draft, wouldBeRed } from "./assessment.js";
import { stepCard } from "./cards.js";
import { hasRecentPuffs } from "./checklist.js";
import { byId, fill, make, showTrouble } from "./dom.js";
import { _ } from "./language.js";
import { readNumber, readText } from "./fields.js";
import { selected } from "./state.js";
import { submit } from "./submit.js";
import { readEarlierTime } from "./times.js";

const PUFFS = { least: 0, most: 500, whole: true, complaint: _("Puffs are a whole number, such as 2.") };
const OXYGEN = { least: 2, most: 100, complaint: _("Oxygen is a percentage, such as 97.") };

const form = byId("diary-form");
const ticked = (name) => new FormData(form).getAll(name);

/** A danger sign counts from the moment that it is ticked, whether or not it is sent. */
export function tickedDanger() {
  return ticked("danger_signs").length ? [draft("diary", { danger_signs: ticked("danger_signs") })] : [];
}

export function showDiary() {
  const earlier = readEarlierTime(form, []);
  let question = earlier ? _("Puffs in the 24 hours before that time") : _("Puffs in the last 24 hours");
  if (hasRecentPuffs(selected(), earlier ?? now())) question = earlier ? _("Puffs since the entry before that time") : _("Puffs since your last entry");
  byId("puffs-question").textContent = question;
  byId("one-inhaler").hidden = !selected().medicines?.some(({ role }) => role === "both");
}

form.addEventListener("change", ({ target }) => {
  if (target.name === "symptoms" && target.checked) {
    for (const box of form.elements.symptoms) if ((box.value === "none") !== (target.value === "none")) box.checked = false;
  }
  if (target.name === "earlier") showDiary();
  if (target.name !== "danger_signs") return;
  const danger = ticked("danger_signs").length > 0;
  fill(byId("danger-help"), danger && stepCard(selected(), "red"), danger && make("button", "button", _("Also tell my clinic")));
  byId("danger-help").scrollIntoView({ block: "nearest" });
});

form.querySelector(".earlier").addEventListener("toggle", showDiary);
form.addEventListener("reset", () => byId("danger-help").replaceChildren());

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const complaints = [];
  const content = readAnswers(complaints);
  if (Object.values(content).every((answer) => answer === undefined)) complaints.push(_("Answer at least one question."));
  // The danger signs are asked about "right now", and an emergency must not look old.
  const at = content.danger_signs ? undefined : readEarlierTime(form, complaints);
  // A slip in another box must not hold up an emergency: that box is left out.
  const isEmergency = content.danger_signs || (content.spo2_percent && wouldBeRed(selected(), "diary", content));
  if (complaints.length && !isEmergency) return showTrouble(form, `${_("Not sent.")} ${complaints[0]}`);
  submit(form, "diary", content, { at });
  form.reset();
});

function readAnswers(complaints) {
  const { elements } = form;
  const some = (name) => (ticked(name).length ? ticked(name) : undefined);
  const yesOrNo = (name) => ({ yes: true, no: false })[elements[name].value];
  return {
    danger_signs: some("danger_signs"),
    symptoms: some("symptoms")?.filter((symptom) => symptom !== "none"),
    night_waking: yesOrNo("night_waking"),
    activity_limited: yesOrNo("activity_limited"),
    reliever_puffs: readNumber(elements.reliever_puffs, PUFFS, complaints),
    controller_puffs: readNumber(elements.controller_puffs, PUFFS, complaints),
    spo2_percent: readNumber(elements.spo2_percent, OXYGEN, complaints),
    triggers: some("triggers"),
    note: readText(elements.note),
  };
}
