// Starts the patient's page. Whenever anything changes, every view is drawn again from the state.

import "./blows.js";
import "./diary.js";
import { showHome } from "./home.js";
import { unsent } from "./outbox.js";
import { showPairing, takeCodeFromAddress } from "./pair.js";
import { showPlan } from "./plan.js";
import { stopIfLeft } from "./record.js";
import { showResult } from "./result.js";
import { changes, state } from "./state.js";
import { sync } from "./sync.js";
import { route } from "./views.js";

const RETRY_MS = 15_000;
const REFRESH_MS = 120_000;

function followAddress() {
  takeCodeFromAddress();
  route();
}

changes.addEventListener("change", () => {
  for (const step of [route, stopIfLeft, showHome, showResult, showPlan, showPairing]) step();
});

addEventListener("hashchange", followAddress);
addEventListener("online", sync);
addEventListener("offline", sync);
document.addEventListener("visibilitychange", () => document.hidden || sync());
setInterval(() => (state.reachable === false || unsent().some((item) => !item.refusal)) && sync(), RETRY_MS);
setInterval(() => document.hidden || sync(), REFRESH_MS);

followAddress();
sync();
// Without it, as on plain HTTP, the page works but cannot be opened without a connection.
navigator.serviceWorker?.register("/phone/worker.js").catch(() => {});
