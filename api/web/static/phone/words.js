// What the patient is told. No sentence here names a drug, and none says that all is well.

import { byId, icon, make } from "./dom.js";
import { state } from "./state.js";
import { best } from "./triage.js";

const ZONES = {
  red: ["urgent", "Get help now", "Call your emergency number, or go to the nearest emergency department. Do not wait for the clinic."],
  yellow: ["warning", "Yellow zone: act today", "If breathing gets harder, get emergency help."],
  green: ["ok", "Green zone", "If breathing gets hard, get help, whatever the readings say."],
};
const WITHOUT_A_PLAN = { yellow: "Contact your clinic today.", green: "Carry on as agreed." };

export function card(tone, title, ...lines) {
  const paragraphs = lines.map((line) => (line && typeof line === "string" ? make("p", "", line) : line));
  return make("div", `verdict is-${tone}`, make("h2", "", icon(tone), title), ...paragraphs);
}

export const hint = (text) => text && make("p", "hint", text);
export const written = (text) => Object.assign(make("p", "written", text), { dir: "auto" });

/** With the clinician's words for the zone: those in `advice` from the clinic, or else those kept on the phone. */
export function zoneCard(zone, advice, ...more) {
  const [tone, title, always] = ZONES[zone];
  const fromClinic = advice?.zone === zone && advice.source === "plan" && advice.text;
  const step = fromClinic || state.kept.guide?.plan?.[zone];
  const plan = step ? [hint(`Your plan for the ${zone} zone:`), written(step)] : [WITHOUT_A_PLAN[zone]];
  return card(tone, title, ...(zone === "red" ? [always, ...plan] : [...plan, always]), advice?.caveat, ...more);
}

export function describe(kind, content) {
  if (kind === "recording") return "Breathing recording";
  if (kind === "diary") return "Diary entry";
  const [pef, fev1] = [best(content.blows, "pef_l_min"), best(content.blows, "fev1_l")];
  return pef ? `Peak flow ${Math.round(pef)} L/min` : fev1 ? `FEV1 ${fev1} L` : "Blows";
}

/** A recording's result: its tone, a title, and the sentences that go with it. */
export function finding({ status, analysis, error, wheeze_heard: verdict }) {
  if (status === "queued") return ["info", "Listening to your recording", "This usually takes a few seconds. If you leave, the result will be under Today."];
  if (status === "failed") return ["no_data", "The file could not be read", error];
  const tips = analysis.quality.reasons.map((reason) => byId("retry-advice").content.querySelector(`[data-reason="${reason}"]`)?.textContent);
  if (verdict ?? analysis.wheeze_detected) {
    const share = analysis.wheeze_detected && `It was there for about ${Math.max(1, Math.round(analysis.wheeze_percent))}% of the recording.`;
    return ["warning", "Wheeze was heard", share, "Measure your peak flow, and follow your plan. If breathing is hard, get help now.", ...tips];
  }
  if (!analysis.quality.usable) return ["no_data", "Please record again", ...tips, "This recording says nothing about how you are."];
  const caution = make("p", "", make("strong", "", "This does not mean that you are fine."), " A very tight chest can be silent. Go by how you feel and by your peak flow.");
  return ["info", "No wheeze heard", caution, ...tips];
}
