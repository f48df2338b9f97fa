// Reminders by Web Push, or by a calendar file where push cannot be had.

import { Refused, call, download } from "./api.js";
import { byId, showTrouble } from "./dom.js";
import { _, formatList, formatTime } from "./language.js";
import { keepFor, patients, selected } from "./state.js";

const SUBSCRIBE_PATIENCE_MS = 20_000;

const form = byId("reminders-form");
const timeFields = [...form.elements.time];
const canPush = "serviceWorker" in navigator && "PushManager" in window && "Notification" in window;
/** Safari on an iPhone has `standalone`, and gives push only to a page that was opened from the home screen. */
const needsHomeScreen = !canPush && navigator.standalone === false;

const isOn = ({ reminders }) => Boolean(reminders?.subscribed) && canPush && Notification.permission === "granted";

export function showReminders() {
  const patient = selected();
  const times = patient.reminders?.times ?? [];
  timeFields.forEach((field, place) => (field.defaultValue = times[place] ?? ""));
  const spoken = formatList(times.map((time) => formatTime(`2000-01-01T${time}`)));
  let summary = times.length ? _("Reminders are on, at {times}.", { times: spoken }) : _("This phone rings for messages, but has no daily reminder.");
  if (!isOn(patient)) summary = canPush ? _("Reminders are off on this phone.") : _("This browser cannot show reminders. You can put them in your calendar instead.");
  byId("reminders-summary").textContent = summary;
  byId("home-screen-step").hidden = !needsHomeScreen;
  byId("home-screen-first").hidden = !needsHomeScreen || patients().length > 0;
  byId("reminders-on").hidden = !canPush;
  byId("reminders-on").textContent = isOn(patient) ? _("Save these times") : _("Turn on reminders");
  byId("reminders-off").hidden = !isOn(patient);
  byId("reminders-offer").hidden = !patient.reminders || isOn(patient) || Boolean(patient.remindersSettled);
}

/** A browser may replace its subscription at any time, so the clinic is given the present one at each start. */
export async function renewSubscriptions() {
  for (const patient of patients().filter(({ wantsPush }) => wantsPush)) {
    if (!canPush || Notification.permission !== "granted") return;
    await call(patient, "GET", "/reminders").then((reminders) => subscribe(patient, reminders)).catch(() => {});
  }
}

async function subscribe(patient, reminders) {
  const { pushManager } = await navigator.serviceWorker.ready;
  const options = { userVisibleOnly: true, applicationServerKey: reminders.public_key };
  const subscription = await pushManager.subscribe(options).catch(async (error) => {
    // The clinic has a new key, and the browser holds a subscription under the old one.
    if (error.name !== "InvalidStateError") throw error;
    await (await pushManager.getSubscription()).unsubscribe();
    return pushManager.subscribe(options);
  });
  await call(patient, "POST", "/push-subscriptions", { json: subscription.toJSON() });
  keepFor(patient.id, { reminders: { ...reminders, subscribed: true } });
}

function saveTimes(patient) {
  const times = [...new Set(timeFields.map((field) => field.value).filter(Boolean))].sort();
  const { timeZone: timezone } = Intl.DateTimeFormat().resolvedOptions();
  // A browser that hides its time zone gives a name that the clinic does not know. The patient's own then holds.
  return call(patient, "PUT", "/reminders", { json: { times, timezone } }).catch((error) => {
    if (error.field !== "timezone") throw error;
    return call(patient, "PUT", "/reminders", { json: { times } });
  });
}

/** Runs one of the buttons' actions. It gives what to keep about the patient, or a text that says why it failed. */
async function act(action) {
  const patient = selected();
  showTrouble(form, "");
  form.querySelector("fieldset").disabled = true;
  try {
    const outcome = await action(patient);
    if (typeof outcome === "string") showTrouble(form, outcome);
    else keepFor(patient.id, { ...outcome, remindersSettled: true, reminders: await call(patient, "GET", "/reminders") });
  } catch (error) {
    showTrouble(form, error instanceof Refused ? _("The clinic's system refused it (error {status}).", { status: error.status }) : _("No connection. Try again when you have one."));
  }
  form.querySelector("fieldset").disabled = false;
}

async function turnOn(patient) {
  // Safari asks only if this is the first thing that the tap does.
  if ((await Notification.requestPermission()) !== "granted") {
    return _("Notifications are not allowed for this page. Allow them in your browser's settings, or use the calendar file.");
  }
  const reminders = await saveTimes(patient);
  const tooSlow = new Promise((_resolve, reject) => setTimeout(reject, SUBSCRIBE_PATIENCE_MS));
  return Promise.race([subscribe(patient, reminders), tooSlow]).then(
    () => ({ wantsPush: true }),
    () => _("Reminders could not be turned on in this browser. Try again later, or use the calendar file."),
  );
}

/** The browser's own subscription stays, since another patient on this phone may use it. */
async function turnOff(patient) {
  const { subscriptions } = await call(patient, "GET", "/reminders");
  for (const { id, device_id: deviceId } of subscriptions) {
    if (deviceId === patient.device.id) await call(patient, "DELETE", `/push-subscriptions/${id}`);
  }
  return { wantsPush: false };
}

async function saveCalendarFile(patient) {
  if (!timeFields.some((field) => field.value)) return _("Choose a time first.");
  await saveTimes(patient);
  const query = new URLSearchParams({ title: _("Time for today's check-in.") });
  const href = URL.createObjectURL(await download(patient, `/reminders.ics?${query}`));
  Object.assign(document.createElement("a"), { href, download: "sibilus.ics" }).click();
  return {};
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  act(canPush ? turnOn : saveCalendarFile);
});
byId("reminders-off").addEventListener("click", () => act(turnOff));
byId("calendar-file").addEventListener("click", () => act(saveCalendarFile));
byId("reminders-not-now").addEventListener("click", () => keepFor(selected().id, { remindersSettled: true }));
