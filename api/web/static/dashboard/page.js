// Small behaviours that any dashboard page asks for with a data attribute.

import { keepDrafts } from "./drafts.js";
import { keepFresh } from "./refresh.js";
import { countUrgentCases } from "./title.js";

// A patient's heading asks for itself alone. A part further down that asks for the whole page takes its place.
const freshness = [...document.querySelectorAll("[data-refresh-s]")].at(-1);
if (freshness) keepFresh(freshness);
if (document.querySelector('form[action="/sign-out"]')) countUrgentCases();
keepDrafts();

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submits]")) target.form.requestSubmit();
  if (target.matches("[data-fills]")) fill(target);
});

document.addEventListener("click", ({ target }) => {
  if (target.closest("[data-prints]")) print();
  const copier = target.closest("[data-copies]");
  if (copier) copy(document.getElementById(copier.dataset.copies), copier);
});

// Copies the chosen option's data attributes into the inputs of the same names.
function fill(select) {
  const texts = Object.entries(select.selectedOptions[0].dataset);
  const inputs = select.form.elements;
  if (texts.some(([name]) => inputs[name].value.trim()) && !confirm(select.dataset.fills)) select.value = "";
  else for (const [name, text] of texts) inputs[name].value = text;
}

async function copy(input, button) {
  input.select();
  try {
    await navigator.clipboard.writeText(input.value);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Press Ctrl+C";
  }
}
