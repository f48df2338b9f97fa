// Building the page. Text is only ever added as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter(Boolean));
  return element;
}

export function button(label, onClick) {
  return Object.assign(make("button", "button small", label), { type: "button", onclick: onClick });
}

export function icon(name) {
  return byId("icons").content.querySelector(`[data-name="${name}"] svg`).cloneNode(true);
}

export function callout(state, heading, text) {
  return make("div", `callout is-${state}`, icon(state), make("p", "", heading && make("strong", "", `${heading} `), text));
}

// Leaves the element alone if it would read the same, so that focus stays and nothing is announced twice.
export function fill(element, ...children) {
  const fresh = make("div", "", ...children);
  if (fresh.innerHTML !== element.innerHTML) element.replaceChildren(...fresh.childNodes);
}

export function fillList(section, items) {
  section.hidden = !items.length;
  fill(section.querySelector("ul"), ...items);
}

export function when(moment) {
  const options = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" };
  return new Date(moment).toLocaleString("en-GB", options);
}

export function showTrouble(form, text, ...more) {
  const place = form.querySelector(".form-trouble");
  place.replaceChildren(...(text ? [make("div", "stack", ...more, callout("warning", "", text))] : []));
  if (text) place.scrollIntoView({ block: "nearest" });
}
