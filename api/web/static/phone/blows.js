// The form for blows.

import { byId, showTrouble } from "./dom.js";
import { readNumber } from "./numbers.js";
import { submit } from "./result.js";
import { state } from "./state.js";
import { zoneOf } from "./triage.js";
import { zoneCard } from "./words.js";

const VOLUME = { least: 0.01, most: 10, complaint: "FEV1 and FVC are in litres, such as 2.85." };
const MEASURES = {
  pef_l_min: {
    least: 15,
    most: 1200,
    complaint: "Peak flow is in L/min, from 15 to 1200, such as 380. If you cannot move the meter, call your emergency number now.",
  },
  fev1_l: VOLUME,
  fvc_l: VOLUME,
};

const form = byId("blows-form");
let queried = null;

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const complaints = [];
  const blows = [1, 2, 3].map((number) => readBlow(number, complaints)).filter((blow) => Object.values(blow).some(Boolean));
  if (blows.some((blow) => blow.fev1_l > blow.fvc_l)) complaints.push("FEV1 cannot be more than FVC. Are they swapped?");
  if (!blows.length) complaints.push("Enter at least one blow.");
  const content = { blows, after_bronchodilator: form.elements.after_bronchodilator.checked };
  const red = zoneOf("spirometry", content, state.kept.guide) === "red";
  // Only the highest blow counts, so one slip of the finger could turn red to green.
  if (!red && !complaints.length && farApart(blows) && queried !== JSON.stringify(blows)) {
    queried = JSON.stringify(blows);
    complaints.push("One blow is far above the others. Check it, and send again if it is right.");
  }
  if (complaints.length) {
    return showTrouble(form, `Not sent. ${complaints[0]}`, red && zoneCard("red"));
  }
  submit(form, "spirometry", content);
  form.reset();
});

function farApart(blows) {
  const [highest, next] = blows.map((blow) => blow.pef_l_min).filter(Boolean).sort((a, b) => b - a);
  return highest > 1.5 * next;
}

function readBlow(number, complaints) {
  const read = ([name, limits]) => [name, readNumber(form.elements[`${name}-${number}`], limits, complaints)];
  return Object.fromEntries(Object.entries(MEASURES).map(read));
}
