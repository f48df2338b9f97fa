// Sending one form reloads the page. This carries over what was typed in the page's other forms.

const STORE = "sibilus-drafts";
const KEPT_MS = 120_000;

export function keepDrafts() {
  restore();
  addEventListener("submit", (event) => event.defaultPrevented || save(event.target));
}

function* inputs() {
  for (const form of document.querySelectorAll('main form[method="post"]')) {
    for (const input of form.querySelectorAll("input, textarea, select")) {
      if (["hidden", "password", "file", "checkbox", "radio"].includes(input.type) || !input.name) continue;
      yield [`${form.getAttribute("action")} ${input.name}`, input];
    }
  }
}

function original(input) {
  if (!input.options) return input.defaultValue;
  return ([...input.options].find((option) => option.defaultSelected) ?? input.options[0])?.value;
}

function save(sent) {
  if (!sent.closest("main")) return;
  // A form that was refused shows typed values as its defaults, so all of it is kept.
  const unsaved = (input) => input.value !== original(input) || input.form.querySelector('[role="alert"]');
  const typed = [...inputs()].filter(([, input]) => input.form !== sent && unsaved(input));
  if (!typed.length) return;
  const values = Object.fromEntries(typed.map(([name, input]) => [name, input.value]));
  sessionStorage.setItem(STORE, JSON.stringify({ at: Date.now(), values }));
}

// The text is about a patient, so it stays in the browser only until the next page has loaded.
function restore() {
  const draft = JSON.parse(sessionStorage.getItem(STORE));
  sessionStorage.removeItem(STORE);
  if (!draft || Date.now() - draft.at > KEPT_MS) return;
  for (const [name, input] of inputs()) {
    if (name in draft.values) input.value = draft.values[name];
  }
}
