// The diary form. A question left unanswered is left out: it is not a "no".

import { byId, fill, make, showTrouble } from "./dom.js";
import { readNumber } from "./numbers.js";
import { submit } from "./result.js";
import { state } from "./state.js";
import { zoneOf } from "./triage.js";
import { zoneCard } from "./words.js";

const PUFFS = { least: 0, most: 500, whole: true, complaint: "Puffs are a whole number, such as 2." };
const OXYGEN = { least: 2, most: 100, complaint: "Oxygen is a percentage, such as 97." };

const form = byId("diary-form");
const ticked = (name) => new FormData(form).getAll(name);

form.addEventListener("change", ({ target }) => {
  if (target.name === "symptoms" && target.checked) {
    for (const box of form.elements.symptoms) if ((box.value === "none") !== (target.value === "none")) box.checked = false;
  }
  if (target.name !== "danger_signs") return;
  const danger = ticked("danger_signs").length > 0;
  fill(byId("danger-help"), danger && zoneCard("red"), danger && make("button", "button", "Also tell my clinic"));
  byId("danger-help").scrollIntoView({ block: "nearest" });
});

form.addEventListener("reset", () => byId("danger-help").replaceChildren());

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const complaints = [];
  const content = readAnswers(complaints);
  if (Object.values(content).every((answer) => answer === undefined)) complaints.push("Answer at least one question.");
  // A slip in another box must not hold up an emergency: that box is left out.
  if (complaints.length && zoneOf("diary", content, state.kept.guide) !== "red") {
    return showTrouble(form, `Not sent. ${complaints[0]}`);
  }
  submit(form, "diary", content);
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
    // The API refuses control characters, and a pasted one must not cost the entry.
    note: elements.note.value.replace(/(?!\n)[\p{Cc}\p{Cs}]/gu, " ").trim() || undefined,
  };
}
