// Sending an entry for the selected patient.

import { showTrouble } from "./dom.js";
import * as outbox from "./outbox.js";
import { selected, update } from "./state.js";
import { fetchLatest } from "./sync.js";
import { current, go } from "./views.js";

/** Shows the advice first, and only then goes to the network. `options` are those of `outbox.prepare`. */
export async function submit(form, kind, content, options) {
  const item = outbox.prepare(selected(), kind, content, options);
  if (form) showTrouble(form, "");
  // The entry is in the outbox before its result is drawn, so the result already counts it.
  const sending = outbox.submit(item);
  update({ submitted: item });
  go("result");
  await sending;
  // A refused file is still in the patient's hands, and they are looking at why. Anything else stays listed.
  if (item.refusal && form?.id === "file-form" && current === "result") await outbox.discard(item);
  await fetchLatest(item.patientId);
}
