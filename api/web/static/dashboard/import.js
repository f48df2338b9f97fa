// Sends the chosen file for a dry run, and again for the import, without leaving the page.

import { SessionEnded, fetchPage, signInLink, trouble } from "./request.js";

const form = document.getElementById("import");
const report = document.getElementById("import-report");
let dateOrder = null;

form.elements.file.addEventListener("change", () => {
  dateOrder = null;
  report.replaceChildren();
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = event.submitter;
  const body = new FormData(form);
  body.set(button.name, button.value);
  dateOrder = body.get("date_order") ?? dateOrder;
  if (dateOrder) body.set("date_order", dateOrder);
  button.disabled = true;
  report.replaceChildren(...(await send(body)));
  button.disabled = false;
  report.focus();
});

async function send(body) {
  const headers = { "x-csrf-token": form.dataset.csrf };
  try {
    const { page } = await fetchPage(form.action, { purpose: "import", timeoutMs: 120_000, method: "POST", headers, body });
    return page.getElementById(report.id)?.childNodes ?? [trouble("Not imported.", page.getElementById("cause").textContent)];
  } catch (error) {
    if (error instanceof SessionEnded) return [trouble("Your session has ended.", "Nothing was imported.", signInLink(location.pathname))];
    return [trouble("No answer came.", "Choose the file again, and retry: importing twice adds nothing.")];
  }
}
