// The action plan and the clinician's advice, as they were written.

import { call } from "./api.js";
import { button, byId, fill, fillList, make, when } from "./dom.js";
import { state } from "./state.js";
import { fetchLatest } from "./sync.js";
import { hint, written } from "./words.js";

const STEPS = { green: "Green zone: doing well", yellow: "Yellow zone: getting worse", red: "Red zone: emergency" };

export function showPlan() {
  const { guide, advice = [] } = state.kept;
  const missing = guide ? "Your clinic has not written a plan for you yet. Ask them for one." : "Your plan shows here once this phone has reached the clinic.";
  fill(byId("plan-steps"), ...(guide?.plan ? Object.keys(STEPS).map((zone) => step(zone, guide)) : [make("p", "", missing)]));
  fillList(byId("new-advice"), advice.filter((each) => !each.read_at).map(adviceRow));
  fillList(byId("all-advice"), advice.map(adviceRow));
}

function step(zone, { plan, pef_l_min: bounds }) {
  const [red, yellow] = [Math.ceil(bounds?.red_below), Math.ceil(bounds?.yellow_below)];
  const range = { green: `${yellow} or more`, yellow: `${red} to ${yellow - 1}`, red: `under ${red}` }[zone];
  return make("div", `zone-step zone-${zone}`, make("h2", "", STEPS[zone]), bounds && hint(`Peak flow ${range}`), written(plan[zone]));
}

function adviceRow({ id, drug, dose, text, created_at: sentAt, read_at: readAt }) {
  const markRead = () => call("POST", `/v1/recommendations/${id}/read`).catch(() => {}).then(fetchLatest);
  const medicine = drug && make("p", "", make("strong", "", dose ? `${drug}: ${dose}` : drug));
  const row = make("li", "", medicine, written(text), hint(when(sentAt)), !readAt && state.reachable && button("I have read this", markRead));
  row.dataset.id = id;
  return row;
}
