// History: peak flow over its zones, symptoms and inhalers by day, and the entries that the clinic has.

import { call } from "./api.js";
import { peakFlowChart } from "./chart.js";
import { button, byId, fill, fillList, hint, make, written } from "./dom.js";
import { DANGER_SIGNS, SYMPTOMS, entryAnswers, entryTitle, listOf } from "./entries.js";
import { findingOfRecording } from "./findings.js";
import { _, formatDay, formatMoment, formatNumber } from "./language.js";
import { selected, state } from "./state.js";
import { fetchDetails, fetchLatest } from "./sync.js";

const TABLE_DAYS = 14;
const NOT_ENTERED = "–";

export function showHistory() {
  const patient = selected();
  const { days = [], recent = [], guide } = patient;
  const blown = days.some((day) => day.pef_max_l_min);
  fill(byId("peak-flow-chart"), ...(blown ? peakFlowChart(days.toReversed(), guide) : [hint(_("No blows in the last 30 days."))]));
  const diaryDays = days.slice(0, TABLE_DAYS).filter((day) => day.diary_entries);
  byId("diary-days").hidden = !diaryDays.length;
  byId("no-diary-days").hidden = diaryDays.length > 0;
  fill(byId("diary-days").tBodies[0], ...diaryDays.map(dayRow));
  const shown = recent.filter((entry) => !entry.entered_in_error && entry.examination_kind !== "night");
  fillList(byId("recent"), shown.map((entry) => entryRow(patient, entry)));
}

function dayRow({ date, symptoms, danger_signs: signs, night_waking: woken, reliever_puffs: reliever, controller_puffs: controller }) {
  const complaints = [signs.length && listOf(signs, DANGER_SIGNS), symptoms?.length && listOf(symptoms, SYMPTOMS), woken && _("Woken at night")];
  const puffs = (count) => make("td", "", count === null ? NOT_ENTERED : formatNumber(count));
  return make(
    "tr",
    "",
    Object.assign(make("th", "", formatDay(date)), { scope: "row" }),
    make("td", "", complaints.filter(Boolean).join(" · ") || (symptoms ? _("None") : NOT_ENTERED)),
    puffs(reliever),
    puffs(controller),
  );
}

function entryRow(patient, entry) {
  const { type, at, note, source } = entry;
  const title = entryTitle(type, entry);
  const finding = type === "recording" && findingOfRecording(entry);
  const canTakeBack = type !== "recording" && source === "device" && state.reachable[patient.id];
  const row = make(
    "li",
    "",
    make("strong", "", title),
    make("p", "", finding ? finding.title : entryAnswers(type, entry)),
    ...(finding ? finding.lines.map(hint) : []),
    note && written(note),
    make("div", "spread", hint(formatMoment(at)), canTakeBack && button(_("Typed it wrong?"), () => takeBack(patient, entry, title), "quiet")),
  );
  row.dataset.id = entry.id;
  return row;
}

async function takeBack(patient, { id }, title) {
  if (!confirm(`${_("Take back this entry? It will no longer count.")}\n\n${title}`)) return;
  // Staff read the reason, and the dashboard is in English.
  const json = { reason: "The patient said that it was typed wrong." };
  await call(patient, "POST", `/v1/entries/${id}/entered-in-error`, { json }).catch(() => {});
  await Promise.all([fetchLatest(patient.id), fetchDetails(patient.id)]);
}
