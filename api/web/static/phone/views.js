// One view at a time, named by the address's fragment so that the back button works.

import { byId } from "./dom.js";
import { changes, selected, state, update } from "./state.js";

export let current = null;

export function go(view) {
  if (location.hash !== `#${view}`) history.pushState(null, "", `#${view}`);
  route();
}

export function route() {
  const sections = [...document.querySelectorAll("[data-view]")];
  const wanted = location.hash.slice(1);
  const known = sections.some((section) => section.dataset.view === wanted) && (wanted !== "result" || state.submitted);
  let view = known ? wanted : "home";
  if (!selected().device && view !== "result") view = "pair";
  byId("views").hidden = !selected().device;
  byId("open-settings").hidden = !selected().device;
  if (view === current) return;
  const first = current === null;
  current = view;
  for (const section of sections) section.hidden = section.dataset.view !== view;
  for (const link of byId("views").children) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  const section = sections.find((each) => each.dataset.view === view);
  if (!first) (section.querySelector("[data-first]") ?? section.querySelector("h1")).focus({ preventScroll: true });
  scrollTo(0, 0);
  changes.dispatchEvent(new Event("view"));
  update();
}

// An iPhone opens its keyboard only for a field that is focused during the tap, and `hashchange` comes after it.
document.addEventListener("click", (event) => {
  const view = event.target.closest("a[href^='#']")?.hash.slice(1);
  if (!view) return;
  event.preventDefault();
  go(view);
});
