// Starts the patient's page. Whenever anything changes, every view is drawn again from the state.

import { showAttack } from "./attack.js";
import "./blows.js";
import { showDiary } from "./diary.js";
import { showTrouble } from "./dom.js";
import { showSite } from "./examination.js";
import { showFamily, switchTo } from "./family.js";
import { showHistory } from "./history.js";
import { showHome } from "./home.js";
import { followLanguage, language } from "./language.js";
import { showMessages } from "./messages.js";
import { unsent } from "./outbox.js";
import { showPairing, takeCodeFromAddress } from "./pair.js";
import { showPlan } from "./plan.js";
import { stopIfLeft } from "./record.js";
import { renewSubscriptions, showReminders } from "./reminders.js";
import { showResult } from "./result.js";
import { changes, patients, state, update } from "./state.js";
import { fetchDetails, sync } from "./sync.js";
import { current, route } from "./views.js";

const RETRY_MS = 15_000;
const REFRESH_MS = 120_000;
const VIEWS_OF_DETAILS = ["history", "plan", "settings"];
const DRAWING_STEPS = [route, stopIfLeft, showFamily, showHome, showResult, showDiary, showAttack, showSite, showHistory, showPlan, showMessages, showReminders, showPairing];

function followAddress() {
  takeCodeFromAddress();
  // A notification opens the page of the patient whom it was for.
  const wanted = new URLSearchParams(location.hash.slice(1)).get("patient");
  if (patients().some(({ id }) => id === wanted)) switchTo(wanted);
  route();
}

/** What was typed for one patient must never be sent for another. */
function clearForms() {
  for (const form of document.forms) form.reset();
  for (const place of document.querySelectorAll(".form-trouble")) showTrouble(place.parentElement, "");
}

/** What the page last heard may be days old, so it counts as unconfirmed until the clinic has answered again. */
function refresh() {
  update({ reachable: {} });
  sync();
  for (const { id } of patients()) fetchDetails(id);
}

function start() {
  changes.addEventListener("change", () => DRAWING_STEPS.forEach((step) => step()));
  changes.addEventListener("select", clearForms);
  changes.addEventListener("view", () => VIEWS_OF_DETAILS.includes(current) && fetchDetails(state.selectedId));
  addEventListener("hashchange", followAddress);
  addEventListener("online", refresh);
  addEventListener("offline", sync);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  setInterval(() => (Object.values(state.reachable).includes(false) || unsent().some((item) => !item.refusal)) && sync(), RETRY_MS);
  setInterval(() => document.hidden || sync(), REFRESH_MS);
  followAddress();
  refresh();
  // Without a service worker, as on plain HTTP, the page works but cannot be opened without a connection.
  navigator.serviceWorker?.register(`/phone/worker.js?lang=${language}`).then(renewSubscriptions, () => {});
  navigator.serviceWorker?.addEventListener("message", ({ data }) => {
    if (data.open) location.hash = data.open;
    sync();
  });
}

if (!followLanguage()) start();
