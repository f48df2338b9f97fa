// Small behaviours that any dashboard page asks for with a data attribute.

import { keepFresh } from "./refresh.js";

const freshness = document.querySelector("[data-refresh-s]");
if (freshness) keepFresh(freshness);

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-submits]")) target.form.requestSubmit();
});

document.addEventListener("click", ({ target }) => {
  if (target.closest("[data-prints]")) print();
  const copier = target.closest("[data-copies]");
  if (copier) copy(document.getElementById(copier.dataset.copies), copier);
});

async function copy(input, button) {
  input.select();
  try {
    await navigator.clipboard.writeText(input.value);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Press Ctrl+C";
  }
}
