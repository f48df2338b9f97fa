// Trading a one-time code for this phone's token, and giving the token up.

import { Refused, call } from "./api.js";
import { byId, showTrouble } from "./dom.js";
import { unsent } from "./outbox.js";
import { replaceKept, state, update } from "./state.js";
import { sync } from "./sync.js";
import { go } from "./views.js";

const form = byId("pair-form");

/** Moves a QR code's pairing code from the address into the form. Pairing still takes a tap. */
export function takeCodeFromAddress() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (code === null) return;
  form.elements.code.value = code;
  history.replaceState(null, "", "#pair");
}

export function showPairing() {
  const { device, name } = state.kept;
  let reason = "Your clinic gives you a code that works once. Scan it with your camera, or type it here.";
  if (state.revoked) reason = "The clinic has unpaired this phone, so nothing can be sent. Ask them for a new code.";
  if (device) reason = `This phone is already paired${name ? ` for ${name}` : ""}. A new code takes that pairing's place.`;
  byId("pair-reason").textContent = reason;
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const code = form.elements.code.value.trim();
  if (!code) return showTrouble(form, "Type the code from your clinic.");
  const button = form.querySelector("button");
  button.disabled = true;
  try {
    const name = `${/iPhone|iPad|Android/.exec(navigator.userAgent)?.[0] ?? "Web"} browser`;
    const device = await call("POST", "/v1/pairings", { json: { code, name }, token: null });
    replaceKept({ device: { id: device.id, token: device.token, patientId: device.patient_id } });
    update({ revoked: false, reachable: null, submitted: null });
    form.reset();
    showTrouble(form, "");
    go("home");
    sync();
  } catch (error) {
    const wrong = "That code is wrong, has been used or has expired. Check it, or ask your clinic for a new one.";
    showTrouble(form, error instanceof Refused ? wrong : error.message || "No connection. Try again when you have one.");
  }
  button.disabled = false;
});

byId("unpair").addEventListener("click", async () => {
  const warning = unsent().length ? " Some entries have not been sent, and cannot be until you pair again." : "";
  if (!confirm(`Unpair this phone? You will need a new code from your clinic.${warning}`)) return;
  const { id, patientId } = state.kept.device;
  await call("DELETE", `/v1/patients/${patientId}/devices/${id}`).catch(() => {});
  replaceKept({});
});
