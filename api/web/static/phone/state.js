// What this phone remembers: its pairing, and the last that it heard from the clinic.

const KEY = "sibilus.phone.v1";

export const changes = new EventTarget();

/** `device` is {token, id, patientId}. The others are the API's replies, as of `heardAt`. */
export const state = { reachable: null, revoked: false, kept: load() };

export function update(news) {
  Object.assign(state, news);
  changes.dispatchEvent(new Event("change"));
}

export function keep(news) {
  replaceKept({ ...state.kept, ...news });
}

export function replaceKept(kept) {
  try {
    localStorage.setItem(KEY, JSON.stringify(kept));
  } catch {
    // Storage is full or forbidden. The pairing then lasts as long as the page.
  }
  update({ kept });
}

function load() {
  try {
    return JSON.parse(localStorage.getItem(KEY)) ?? {};
  } catch {
    return {};
  }
}

// Another tab paired, unpaired, or heard from the clinic.
addEventListener("storage", (event) => event.key === KEY && update({ kept: load() }));
