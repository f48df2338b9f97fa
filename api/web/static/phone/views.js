// One view at a time, named by the address's fragment so that the back button works.

import { byId } from "./dom.js";
import { state, update } from "./state.js";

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
  if (!state.kept.device && view !== "result") view = "pair";
  byId("views").hidden = !state.kept.device;
  if (view === current) return;
  const first = current === null;
  current = view;
  for (const section of sections) section.hidden = section.dataset.view !== view;
  for (const link of byId("views").children) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  if (!first) document.querySelector(`[data-view="${view}"] h1`).focus({ preventScroll: true });
  scrollTo(0, 0);
  update();
}
